"""The learned router and its rule: what they know, where they converge, and their gradients."""

import functools
import json

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import python

import cec_agents
from cec_agents.tasks.routing.gnn import network, rounds
from cec_agents.tasks.routing.gnn.arcs import Arcs
from cec_agents.tasks.routing.gnn.rounds import Setting
from cec_gym import InputError

ID = "CECRouting-v0"
SITES = {"topology": "grid", "nodes": 9, "devices": {0: {"rate": 9}, 8: {"rate": 6}}, "instance": 1}


def regrets(agent, steps, seed=0, **arguments):
    env = gym.make(ID, max_episode_steps=steps, **arguments)
    router, observation, found = cec_agents.make(agent, env), env.reset(seed=seed)[0], []
    for _ in range(steps):
        observation, _, _, _, info = env.step(router.act(observation))
        found.append(info["regret"] / (info["optimal_cost"] - info["idle_cost"]))
    return np.array(found)


@pytest.mark.parametrize("name", ["gnn", "newton"])
def test_a_device_needs_only_its_own_links_and_what_its_neighbours_announce(name, monkeypatch):
    """Each device acts again with every other device's numbers scrambled, and hears a recording."""
    env = gym.make(ID, nodes=12, edge_probability=0.3)
    agent, slots, observation = (
        cec_agents.make(name, env),
        env.unwrapped.slots,
        env.reset(seed=0)[0],
    )
    for _ in range(2):
        observation = env.step(agent.act(observation))[0]
    memory, recording, rng, hear = agent._kept, [], np.random.default_rng(0), Arcs.heard
    monkeypatch.setattr(Arcs, "heard", lambda *said: recording.append(hear(*said)) or recording[-1])
    whole = agent.act(observation).reshape(3, -1)
    numbers = sum(np.prod(heard.shape[1:], dtype=int) for heard in recording)
    assert numbers == 3 * rounds.EXCHANGES + (network.MESSAGE if name == "gnn" else 0)
    for device in range(slots.source + 1):
        own_slots, own_node = slots.tail == device, np.arange(slots.source + 1) == device
        scrambled = observation.astype(float)
        for field in slots.unpack(scrambled):
            is_own = own_slots if field.shape[-1] == len(own_slots) else own_node
            field *= np.where(is_own, 1.0, rng.uniform(0.5, 2.0, field.shape))
        slots.unpack(scrambled).rate[:, -1] = slots.unpack(observation).rate[:, -1]  # announced
        agent._kept = rounds.Memory._make(
            part * np.where(np.tile(is_own, 3), 1, 0.5).astype(np.float32)[:, None]
            for part, is_own in zip(memory, (own_slots, own_node), strict=True)
        )
        monkeypatch.setattr(Arcs, "heard", lambda *_, replay=list(recording): replay.pop(0))
        alone = agent.act(scrambled).reshape(3, -1)
        assert alone[:, own_slots] == pytest.approx(whole[:, own_slots], abs=1e-6)
        assert not np.allclose(alone, whole, atol=1e-3)


@pytest.mark.parametrize("name, steps", [("gnn", 10_000), ("newton", 400)])
def test_in_a_still_world_the_regret_goes_to_zero_and_stays(name, steps):
    assert regrets(name, steps)[300:].max() < 1e-5


@pytest.mark.parametrize(
    "arguments",
    [
        SITES,
        {"cost": "linear"},
        {"cost": lambda flow, capacity: (flow / capacity) ** 2 + flow / capacity, "nodes": 10},
        {"topology": "abilene", "versions": 1, "total_rate": 20},
    ],
    ids=["sites", "linear", "own cost", "one version"],
)
def test_it_converges_in_other_worlds(arguments):
    assert regrets("gnn", 200, **arguments)[-1] < 1e-3


def test_it_copes_with_no_traffic_and_no_network():
    events = [{"kind": "device_failure", "step": 2, "device": d, "duration": 2} for d in range(4)]
    arguments = {"topology": nx.cycle_graph(4), "events": events, "trace": [5, 0, 5, 5, 5, 0, 5]}
    result = cec_agents.compare(["gnn", "newton"], ID, 3, max_episode_steps=14, **arguments)
    assert all(np.isfinite(own).all() for own in result.regrets.values())


@pytest.mark.parametrize(
    "arguments, most",
    [({}, 0.35), ({"topology": "geant", "total_rate": 30}, 0.5), ({"topology": "wireless"}, 0.8)],
)
def test_it_beats_the_best_rule_on_unseen_networks(arguments, most):
    result = cec_agents.compare(["gnn", "newton", "sgp", "omd-rt"], ID, 16, **arguments)
    ours, *rules = (row["iqm_regret"] for row in result.rows)
    assert ours < most * min(rules)


def test_it_is_the_router_of_a_pair_and_an_allocator_can_be_tuned_over_it(cec):
    result = cec_agents.compare(["thompson+gnn", "omad"], "CECJoint-v0", 8)
    assert result.rows[0]["ratio"] < 0.4
    brief = "--env", "CECJoint-v0", "--episodes", 2, "--max-episode-steps", 6
    cec("tune", "spsa+gnn", *brief, "--trials", 2, "--out", "t.json")
    assert "t.json+gnn" in cec("compare", "t.json+gnn", *brief).out
    with pytest.raises(InputError, match="This is the allocation task"):
        cec_agents.make("gnn", gym.make("CEC-v0"))


def test_it_acts_without_torch():
    code = "import sys, cec_agents; cec_agents.compare(['gnn'], 'CECRouting-v0', 1)\n"
    assert python("-c", code + "print('torch' in sys.modules)").split() == ["False"]


def central_difference(function, direction, size):
    return float(function(size * direction) - function(-size * direction)) / (2 * size)


@pytest.mark.parametrize(
    "arguments",
    [{"nodes": 8, "edge_probability": 0.4}, SITES, {"topology": "wireless", "nodes": 8}],
)
def test_every_field_has_the_derivative_that_finite_differences_give(arguments):
    torch = pytest.importorskip("torch")
    envs = cec_agents.DifferentiableRouting(gym.make_vec(ID, 2, total_rate=8, **arguments))
    random = functools.partial(torch.rand, generator=torch.Generator().manual_seed(0))
    first = envs.reset(seed=0)[0]
    weights, direction = (
        0.3 + 0.5 * random(first.fraction.shape),
        random(first.fraction.shape) - 0.5,
    )
    for field in ("fraction", "marginal", "flow", "rate", "node_marginal", "reward"):

        def outcome(change, field=field):
            envs.reset(seed=0)
            seen, reward = envs.step(weights + change)[:2]
            values = (seen._asdict() | {"reward": reward})[field].double()
            return (values.flatten() * torch.arange(values.numel()).cos()).sum()

        change = torch.zeros_like(weights, requires_grad=True)
        outcome(change).backward()
        expected = central_difference(outcome, direction, 0.01)
        assert float((change.grad * direction).sum()) == pytest.approx(expected, rel=0.01), field


def test_the_weights_gradient_through_three_rounds_agrees_with_finite_differences():
    torch = pytest.importorskip("torch")
    from cec_agents.tasks.routing.gnn.training import TorchArcs

    envs = cec_agents.DifferentiableRouting(
        gym.make_vec(ID, 1, nodes=8, edge_probability=0.5, total_rate=20)
    )
    rng, setting = np.random.default_rng(0), Setting.of(envs.envs.task_kind)
    start = network.new_weights(8, rng)
    start["last"] += rng.normal(0, 0.1, start["last"].shape).astype(np.float32)
    start["last_bias"][0] = -1.5  # short steps, so that few fractions reach their kink at 0
    first = np.concatenate([values.ravel() for values in start.values()])

    def cost(change):
        parts = (torch.from_numpy(first) + change).split([w.size for w in start.values()])
        weights = {
            name: part.view(start[name].shape) for name, part in zip(start, parts, strict=True)
        }
        seen = envs.reset(seed=0)[0]
        memory = rounds.new_memory(TorchArcs.of(envs.slots, seen), seen)
        for _ in range(3):
            steer = functools.partial(network.steer, weights)
            action, memory = rounds.run_round(
                TorchArcs.of(envs.slots, seen), seen, memory, setting, steer
            )
            seen, reward = envs.step(action[None])[:2]
        return -reward.sum()

    change = torch.zeros(len(first), requires_grad=True)
    cost(change).backward()
    direction = change.grad / change.grad.norm()
    assert central_difference(cost, direction, 0.003) == pytest.approx(
        float(change.grad.norm()), rel=0.02
    )


def test_training_learns_resumes_and_acts_alike_in_numpy(cec):
    torch = pytest.importorskip("torch")
    from cec_agents.tasks.routing.gnn.training import TorchArcs

    own = "--set", "nodes=12", "--set", "edge_probability=0.3", "--max-episode-steps", 20
    brief = "--param", "evaluations=1", "--param", "eval_episodes=8", "--episodes", 0
    cec("train", "--env", ID, "--algo", "apg", *own, *brief, "--steps", 2000, "--out", "run")
    printed = cec("train", "--resume", "run", "--steps", 3000, "--episodes", 8)
    assert "newton" in printed.out
    with open("run/learning_curve.csv") as curve:
        first, *_, last = (float(line.split(",")[1]) for line in curve.readlines()[1:])
    assert last < 0.5 * first
    assert json.loads(cec("compare", "run", "--episodes", 1, "--json").out)["env_id"] == ID

    envs = cec_agents.DifferentiableRouting(gym.make_vec(ID, 2))
    agent, env = cec_agents.make("run", gym.make(ID)), gym.make(ID)
    steer = functools.partial(
        network.steer, {n: torch.from_numpy(w) for n, w in agent._weights.items()}
    )
    seen, observation = envs.reset(seed=0)[0], env.reset(seed=1)[0]
    memory = rounds.new_memory(TorchArcs.of(envs.slots, seen), seen)
    for _ in range(3):
        action, memory = rounds.run_round(
            TorchArcs.of(envs.slots, seen), seen, memory, agent._setting, steer
        )
        seen, own = envs.step(action.view(2, -1))[0], agent.act(observation)
        observation = env.step(own)[0]
        assert action.view(2, -1)[1].numpy() == pytest.approx(own, abs=1e-3)


def regrets_of(name, steps, seed, **arguments):
    env = gym.make("CECRouting-v0", **arguments)
    agent, (observation, _) = cec_agents.make(name, env), env.reset(seed=seed)
    infos = []
    for _ in range(steps):
        observation, *_, info = env.step(agent.act(observation))
        infos.append(info)
    least = infos[-1]["optimal_cost"] - infos[-1]["idle_cost"]
    return np.array([info["regret"] for info in infos]), least


@pytest.mark.parametrize("power", [2, 4])
def test_it_converges_under_a_cost_that_is_flat_at_no_flow(power):
    regrets, least = regrets_of("gnn", 400, 2, cost=lambda flow, size: (flow / size) ** power)
    assert regrets[-50:].max() < 1e-3 * least


def test_a_cost_need_only_hold_up_to_the_total_rate():
    world = {"cost": lambda flow, size: flow / (size - flow), "capacity_range": (10, 19)}
    regrets, least = regrets_of("gnn", 60, 0, total_rate=8, **world)
    assert regrets[-1] < 1e-3 * least


@pytest.mark.parametrize("name", ["gnn", "newton"])
def test_a_rewire_traps_no_traffic(name):
    events = [{"kind": "rewire", "step": 20}]
    assert max(regrets_of(name, 30, seed, events=events)[0].sum() for seed in range(4)) < 1e4


def test_under_mm1_it_is_no_worse_than_omd_rt():
    result = cec_agents.compare(
        ["gnn", "omd-rt"], "CECRouting-v0", 24, cost="mm1", max_episode_steps=15
    )
    regret = {row["agent"]: row["iqm_regret"] for row in result.rows}
    assert regret["gnn"] < regret["omd-rt"]


def test_on_a_large_network_it_is_no_worse_than_omd_rt():
    graph = nx.random_regular_graph(4, 600, seed=0)
    ours, theirs = (
        regrets_of(name, 20, 0, topology=graph, total_rate=1440)[0] for name in ("gnn", "omd-rt")
    )
    assert ours.sum() < theirs.sum() and ours[-1] < theirs[-1]


@pytest.mark.parametrize("name", ["gnn", "newton"])
def test_among_fast_devices_it_beats_the_even_split(name):
    moving = {"topology": "wireless", "cost": "expm1", "topology_options": {"speed_mps": 20}}
    result = cec_agents.compare([name, "uniform"], ID, 6, max_episode_steps=40, **moving)
    ours, even = (np.log(own.mean(1)).mean() for own in result.regrets.values())
    assert ours < even


@pytest.mark.parametrize("name", ["gnn", "newton"])
def test_it_leaves_a_trap_in_one_round(name):
    env = gym.make(ID, topology="grid", nodes=16, versions=2)
    agent, slots, observation = (
        cec_agents.make(name, env),
        env.unwrapped.slots,
        env.reset(seed=0)[0],
    )
    for _ in range(10):
        observation = env.step(action := agent.act(observation))[0]
    seen, weights = slots.unpack(observation), action.reshape(2, -1).copy()
    relays = np.append(seen.compute[1, :-1] == 0, False)
    between_relays = relays[slots.tail] & relays[slots.head] & (seen.marginal[1] > 0)
    slot = np.argmax(between_relays * seen.rate[1, slots.tail])
    ends = [slots.tail[slot], slots.head[slot]]
    leaving = np.isin(slots.tail, ends)
    weights[1, leaving] = np.isin(slots.head[leaving], ends)
    observation, _, _, _, trapped = env.step(weights.ravel())
    assert trapped["trapped"] and trapped["regret"] > 1e4
    assert env.step(agent.act(observation))[4]["regret"] < 100


def test_it_has_a_note_outside_what_it_trained_on():
    usual, heavy = (
        cec_agents.compare(["gnn"], ID, 1, max_episode_steps=1, **own).rows[0]["note"]
        for own in ({}, {"total_rate": 600})
    )
    assert not usual and "other values of 'total_rate'" in heavy
