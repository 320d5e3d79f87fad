import warnings

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import play

import cec_agents
import cec_gym


def built_in_costs(seed, rounds, **arguments):
    infos = play(gym.make("CEC-v0", **arguments), np.zeros((rounds, 3)), seed)[1]
    return [info["cost"] for info in infos]


@pytest.mark.parametrize("topology", ["er", "geant"])
@pytest.mark.parametrize("step", [None, 0.3])
def test_devices_acting_alone_match_the_built_in_router(topology, step):
    pytest.importorskip("pettingzoo")
    env = cec_gym.parallel_env(topology=topology, max_episode_steps=50)
    for seed in range(3):
        devices = {name: cec_agents.DeviceOMDRT(step) for name in env.possible_agents}
        observations, infos = env.reset(seed=seed)
        costs = [infos["source"]["cost"]]
        while env.agents:
            assert all(observations[name] in env.observation_space(name) for name in env.agents)
            actions = {name: devices[name].act(observations[name]) for name in env.agents}
            observations, _, _, _, infos = env.step(actions)
            costs.append(infos["source"]["cost"])
        expected = built_in_costs(seed, 50, topology=topology, routing="omd-rt", routing_step=step)
        assert costs == pytest.approx(expected, rel=1e-9)


def test_pettingzoo_checks_pass():
    checks = pytest.importorskip("pettingzoo.test")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checks.parallel_api_test(cec_gym.parallel_env(max_episode_steps=20), num_cycles=30)
        checks.parallel_seed_test(cec_gym.parallel_env, num_cycles=10)


@pytest.mark.parametrize("name", ["omd-rt", "sgp"])
def test_routers_as_agents_match_the_built_in_ones(name):
    env = gym.make("CECRouting-v0")
    agent = cec_agents.make(name, env)
    for seed in range(3):
        observation, _ = env.reset(seed=seed)
        agent.reset()
        costs = []
        for _ in range(60):
            observation, reward, _, _, info = env.step(agent.act(observation))
            assert observation in env.observation_space
            costs.append(info["cost"])
        assert costs[:8] == pytest.approx(built_in_costs(seed, 8, routing=name)[1:], rel=1e-5)
        assert reward == pytest.approx(info["idle_cost"] - info["cost"])
        assert info["optimal_cost"] == pytest.approx(built_in_costs(seed, 0)[0])
        assert -1e-6 <= info["regret"] / -reward <= 0.01


@pytest.mark.parametrize("length", [4, 140])
def test_a_trap_costs_a_finite_amount_and_loses_no_traffic(length):
    graph = nx.path_graph(length)
    nx.set_node_attributes(graph, None, "version")
    graph.nodes[0]["ingress"] = 10
    graph.nodes[length - 1]["version"] = 0
    env = gym.make("CECRouting-v0", topology=graph, total_rate=1)
    slots = env.unwrapped.slots
    env.reset(seed=0)
    onwards = env.step(1.0 * (slots.head > slots.tail))
    observation, reward, _, _, info = env.step(1.0 * (slots.head < slots.tail))
    assert (onwards[4]["trapped"], info["trapped"]) == (False, True)
    assert onwards[4]["regret"] == pytest.approx(0, abs=1e-9)
    assert -1e30 < reward < onwards[1]
    assert slots.unpack(observation).rate[0, length - 1] == pytest.approx(1, rel=1e-6)


def test_wild_actions_and_events_never_lose_traffic():
    events = [
        {"kind": "rewire", "rate": 0.1},
        {"kind": "device_failure", "rate": 0.2, "duration": 3},
    ]
    env, rng = (
        gym.make("CECRouting-v0", topology="abilene", events=events),
        np.random.default_rng(0),
    )
    env.reset(seed=0)
    for _ in range(100):
        observation, _, _, _, info = env.step(rng.uniform(-1, 1, env.action_space.shape) ** 51)
        assert observation in env.observation_space
        seen = env.unwrapped.slots.unpack(observation)
        assert (seen.rate * (seen.compute > 0)).sum(1) == pytest.approx(
            info["allocation"], rel=1e-5
        )
        assert info["regret"] >= -1e-6 * info["cost"]


def test_what_does_not_fit_says_so():
    with pytest.raises(cec_gym.InputError, match="the agent is the router"):
        gym.make("CECRouting-v0", routing="sgp")
    for name, cause in (
        ("gs-oma", "cannot act in the routing task"),
        ("ppo", "no ppo policy ships"),
    ):
        with pytest.raises(cec_gym.InputError, match=cause):
            cec_agents.make(name, gym.make("CECRouting-v0"))


def test_the_router_agent_uses_the_very_first_slot_too():
    agent, built_in = (
        cec_agents.compare(["omd-rt"], env_id, 1, max_episode_steps=20, topology="abilene").regrets[
            "omd-rt"
        ][0]
        for env_id in ("CECRouting-v0", "CEC-v0")
    )
    np.testing.assert_allclose(np.diff(agent), np.diff(built_in), atol=1e-3)


def test_sgp_keeps_its_lead_over_omd_rt_when_links_fail():
    def regrets(env_id, rate):
        events = [{"kind": "link_failure", "rate": rate, "duration": 30}]
        agents, arguments = ["sgp", "omd-rt"], {"events": events, "max_episode_steps": 100}
        result = cec_agents.compare(agents, env_id, 12, **arguments).regrets
        if env_id == "CEC-v0":  # less what the even split loses on the exact router
            even = cec_agents.compare(["uniform"], env_id, 12, **arguments).regrets["uniform"]
            result = {name: regret - even for name, regret in result.items()}
        return [np.median(regret.mean(1)) for regret in result.values()]

    (agent, omd_rt_agent), (built_in, _) = regrets("CECRouting-v0", 0.1), regrets("CEC-v0", 0.1)
    assert agent < min(2 * built_in, 0.6 * omd_rt_agent)  # an agent meets each failure unprepared
    sgp, omd_rt = regrets("CEC-v0", 0.5)
    assert sgp < 0.6 * omd_rt


@pytest.mark.parametrize("env_id", ["CECRouting-v0", "CECJoint-v0"])
@pytest.mark.parametrize(
    "arguments",
    [
        {"topology": "wireless", "nodes": 10},
        {"topology": "abilene", "events": [{"kind": "link_failure", "rate": 0.4, "duration": 3}]},
    ],
)
def test_our_batch_equals_gymnasiums_loop(env_id, arguments):
    ours = gym.make_vec(env_id, 3, max_episode_steps=7, threads=2, **arguments)
    loop = gym.make_vec(env_id, 3, "sync", max_episode_steps=7, **arguments)
    assert np.array_equal(ours.unwrapped.slots.head, loop.envs[0].unwrapped.slots.head)
    assert np.array_equal(ours.reset(seed=4)[0], loop.reset(seed=4)[0])
    ours.action_space.seed(0)
    for _ in range(17):
        action = ours.action_space.sample()
        (*one, info), (*other, expected) = ours.step(action), loop.step(action)
        assert all(map(np.array_equal, one, other))
        assert info.keys() == expected.keys()
        assert all(np.array_equal(info[key], expected[key]) for key in info)
