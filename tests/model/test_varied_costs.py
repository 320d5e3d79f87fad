"""Cost coefficients, a cost of the hosts' own, and noise on the capacities."""

import copy

import cvxpy as cp
import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import reference
from conftest import above_idle, play, random_actions

import cec_agents
import cec_gym
from cec_gym import CECWarning, InputError

DRAWN = {"cost_coefficient": (0.3, 2.5)}
MIXED = [
    {"cost": "exp", "compute_cost": "exp", **DRAWN},
    {"cost": "linear", "compute_cost": "mm1", "total_rate": 30, **DRAWN},
    {"cost": "mm1", "compute_cost": "exp", "total_rate": 15, **DRAWN},
    {"cost": "expm1", "compute_cost": "linear"},
]


def square(flow, capacity):
    return 0.5 + (flow / capacity) ** 2


@pytest.mark.parametrize("arguments", [*MIXED, {"cost": "exp", "compute_cost": square, **DRAWN}])
@pytest.mark.parametrize("topology", ["er", "wireless"])
def test_the_optimum_agrees_with_cvxpy(arguments, topology, monkeypatch):
    monkeypatch.setitem(reference.COSTS, square, (lambda load: 0.5 + cp.square(load), None))
    world = {"events": [{"kind": "rewire", "step": 2}]}
    if topology == "wireless":
        world = {"topology": "wireless", "topology_options": {"speed_mps": 20}}
    env = gym.make("CEC-v0", **arguments, **world).unwrapped
    kinds = arguments["cost"], arguments["compute_cost"]
    env.reset(seed=1)
    for action in random_actions(4):
        info = env.step(action)[4]
    cost = reference.routing_cost(env.graph, info["allocation"], kinds, overload=True)
    assert info["cost"] == pytest.approx(cost, abs=1e-5 * above_idle(info))
    best = reference.joint_optimum(env.graph, env.utilities, env.config.total_rate, kinds, True)
    assert info["optimal_utility"] == pytest.approx(best, abs=1e-4 * above_idle(info))


def chain(**link):
    graph = nx.DiGraph([("a", "b", {"capacity": 4, **link})])
    graph.nodes["a"].update(version=None, ingress=10)
    graph.nodes["b"].update(version=0, capacity=5)
    return {"topology": graph, "versions": 1, "total_rate": 2}


@pytest.mark.parametrize(
    ("arguments", "exponents"),
    [
        (chain() | {"cost_coefficient": 3}, (0.6, 1.5, 0.4)),
        (chain(cost_coefficient=3), (0.2, 1.5, 0.4)),
        (chain(cost_coefficient=3) | {"cost_coefficient": 2}, (0.4, 1.5, 0.4)),
        (chain(price=3) | {"cost_coefficient": "price"}, (0.2, 1.5, 0.4)),
    ],
)
def test_a_coefficient_is_the_papers_and_leaves_the_hosts_and_the_loads_alone(arguments, exponents):
    info = gym.make("CEC-v0", **arguments).reset(seed=0)[1]
    assert info["cost"] == pytest.approx(np.exp(exponents).sum())
    assert info["max_load"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "arguments",
    [
        {"cost_coefficient": 0},
        {"cost_coefficient": (2, 1)},
        {"cost_coefficient": "price"},
        chain() | {"cost_coefficient": "price"},
        chain(cost_coefficient=-1),
        {"compute_cost": "delay"},
    ],
)
def test_a_bad_value_is_refused_by_name(arguments):
    with pytest.raises(InputError, match=r"cost_coefficient|compute_cost"):
        gym.make("CEC-v0", **arguments)


def test_a_link_keeps_its_draw_when_it_returns_and_the_graph_gives_the_same_costs():
    env = gym.make("CECMobile-v0", topology_options={"speed_mps": 20}, **DRAWN).unwrapped
    env.reset(seed=0)
    drawn = {}
    for _ in range(40):
        info = env.step(np.zeros(3))[4]
        for *link, own in env.graph.edges(data="cost_coefficient"):
            assert drawn.setdefault(tuple(link), own) == own
    quartiles = np.percentile(list(drawn.values()), [0, 25, 50, 75, 100])
    assert quartiles == pytest.approx(np.linspace(0.3, 2.5, 5), abs=0.2)
    again = gym.make("CEC-v0", topology=env.graph, cost="expm1", total_rate=env.config.total_rate)
    assert again.reset(seed=0)[1]["cost"] == pytest.approx(info["cost"], rel=1e-5)


@pytest.mark.parametrize("arguments", MIXED)
def test_marginal_costs_agree_with_finite_differences(arguments):
    env = gym.make("CECRouting-v0", nodes=12, edge_probability=0.4, **arguments).unwrapped
    seen = env.slots.unpack(env.reset(seed=0)[0])
    tail, checked = env.slots.tail, 0
    for version, one in np.argwhere(seen.marginal > 0)[::3]:
        others = np.flatnonzero((tail == tail[one]) & (seen.marginal[version] > 0))
        if (other := others[0]) == one:
            continue
        move = np.zeros_like(seen.fraction)
        move[version, [one, other]] = 1e-5, -1e-5
        up, down = (
            copy.deepcopy(env).step((seen.fraction + sign * move).ravel())[4]["cost"]
            for sign in (1, -1)
        )
        marginal = seen.marginal[version]
        expected = seen.rate[version, tail[one]] * (marginal[one] - marginal[other])
        assert (up - down) / 2e-5 == pytest.approx(expected, rel=1e-3, abs=1e-4 * marginal[one])
        checked += 1
    assert checked > 10


@pytest.mark.parametrize("arguments", [*MIXED[:2], {"compute_cost": square, **DRAWN}])
@pytest.mark.parametrize("router", ["omd-rt", "sgp", "gallager", "newton", "gnn"])
def test_every_router_nears_the_optimum_of_these_costs(router, arguments):
    env = gym.make("CECRouting-v0", **arguments)
    agent, observation = cec_agents.make(router, env), env.reset(seed=0)[0]
    agent.reset(0)
    for _ in range(100):
        observation, *_, info = env.step(agent.act(observation))
    assert info["regret"] < 0.02 * (info["optimal_cost"] - info["idle_cost"])


def test_gnn_keeps_off_the_hosts_barrier_from_its_first_steps():
    setting = {"cost": "linear", "compute_cost": "mm1", "total_rate": 45, "max_episode_steps": 30}
    assert cec_agents.compare(["gnn"], "CECRouting-v0", 12, **setting).rows[0]["mean_regret"] < 5


def test_a_queue_is_full_where_its_coefficient_puts_the_barrier(recwarn):
    cec_gym.solve(cost="mm1", cost_coefficient=0.2, total_rate=70)
    assert not any("queue is full" in str(said.message) for said in recwarn)
    with pytest.warns(CECWarning, match="queue is full"):
        cec_gym.solve(cost="mm1", cost_coefficient=4, total_rate=25)
    with pytest.warns(CECWarning, match="compute_cost=mm1 avoids"):
        cec_gym.solve(cost="mm1", compute_cost="exp", total_rate=50)


def test_what_is_assumed_of_a_links_coefficient_is_said():
    graph = nx.cycle_graph(6)
    graph.edges[0, 1]["price"] = 5
    with pytest.warns(CECWarning, match="some links have no 'price'"):
        gym.make("CEC-v0", topology=graph, cost_coefficient="price")
    with pytest.raises(InputError, match="it is an event"):
        gym.make("CEC-v0", capacity_noise=0.1)


def test_sgps_published_bound_allows_for_the_coefficients():
    env = gym.make("CEC-v0", routing="sgp", sgp_scaling="bound", **MIXED[2])
    assert (np.diff([info["cost"] for info in play(env, np.zeros((20, 3)))[1]]) < 0).all()


def test_capacity_noise_has_no_mean_and_no_memory_and_the_optimum_follows_it():
    noisy = [{"kind": "capacity_noise", "sigma": 0.4}]
    still, env = (gym.make("CEC-v0", events=events).unwrapped for events in ([], noisy))
    still.reset(seed=0), env.reset(seed=0)

    def capacities(of):
        return np.array([own for *_, own in of.graph.edges(data="capacity")])

    noise, means = [], capacities(still)
    for _ in range(200):
        info = env.step(np.zeros(3))[4]
        noise.append(capacities(env) / means - 1)
    noise = np.array(noise)
    assert abs(noise.mean()) < 0.01 and abs((noise[1:] * noise[:-1]).mean()) < 0.005
    assert [noise.std(), noise[0].std()] == pytest.approx([0.4, 0.4], rel=0.25)
    assert noise.std() == pytest.approx(0.4, rel=0.03)
    best = reference.joint_optimum(env.graph, env.utilities, 60)
    assert info["optimal_utility"] == pytest.approx(best, abs=1e-4 * above_idle(info))
