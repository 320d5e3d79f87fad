import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import above_idle, play
from soak import check_flow

from cec_gym.model.costs import COSTS
from cec_gym.routing import flows

TOPOLOGIES = ["er", "abilene", "balanced-tree", "fog", "geant"]
EVEN = np.zeros(3)


def gaps(seed, rounds, router, **network):
    """The excess over the optimal cost above idle at each round, checking the flows on the way."""
    best = gym.make("CEC-v0", **network).reset(seed=seed)[1]
    env = gym.make("CEC-v0", **network, **router).unwrapped
    infos = [env.reset(seed=seed)[1]]
    for _ in range(rounds):
        infos.append(env.step(EVEN)[4])
        check_flow(env, infos[-1])
    assert infos[-1]["routing_rounds"] == rounds * router.get("routing_rounds", 1)
    excess = np.array([info["cost"] - best["cost"] for info in infos]) / above_idle(best)
    assert excess.min() > -1e-6
    return excess


@pytest.mark.parametrize("network", [{"capacity_range": (0, 20)}, {"total_rate": 180}])
def test_omd_rt_is_within_one_percent_after_50_rounds(network):
    assert (
        sum(gaps(seed, 50, {"routing": "omd-rt"}, **network)[-1] <= 0.01 for seed in range(50))
        >= 48
    )


def test_an_unstable_fixed_step_still_conserves_flow():
    router = {"routing": "omd-rt", "routing_step": 2}
    assert max(gaps(seed, 50, router, total_rate=180)[-1] for seed in range(10)) > 0.01


def test_omd_rt_converges_on_a_network_solved_by_sweeps():
    network = {"nodes": 200, "edge_probability": 0.02, "total_rate": 480}
    assert gaps(0, 50, {"routing": "omd-rt"}, **network)[-1] <= 0.01


def test_fixed_step_is_the_papers_update():
    graph = nx.Graph()
    graph.add_nodes_from([(0, {"ingress": 2}), (1, {"ingress": 4})], version=0, capacity=1)
    env = gym.make(
        "CEC-v0", topology=graph, cost="linear", total_rate=1, routing="omd-rt", routing_step=3
    )
    marginal = np.array([1 / 2 + 1, 1 / 4 + 1])
    fractions = np.exp(-3 * marginal) / np.exp(-3 * marginal).sum()
    costs = [info["cost"] for info in play(env, [[1]])[1]]
    assert costs == pytest.approx([marginal.mean(), fractions @ marginal])


@pytest.mark.parametrize("nodes", [25, 140])
def test_marginal_costs_are_the_derivatives_of_the_cost(nodes):
    env = gym.make("CEC-v0", routing="omd-rt", nodes=nodes, edge_probability=5 / nodes).unwrapped
    env.reset(seed=0)
    world, rates = env._simulation.episode().world, np.full(3, 5.0)
    network, forwarding = world.network, world.forwarding

    def cost():
        flows.follow_fractions(network, forwarding)
        return flows.carry(network, forwarding, rates)

    base = cost()
    flows.broadcast_marginals(network, forwarding)
    marginal, visits = forwarding.link_marginal[1].copy(), forwarding.visits[1].copy()
    checked = 0
    for link in np.flatnonzero(network.usable[1, :-1] & network.usable[1, 1:])[:25]:
        if network.tail[link] == network.tail[link + 1]:
            forwarding.fraction[1, link : link + 2] += [1e-5, -1e-5]
            slope = (cost() - base) / 1e-5
            forwarding.fraction[1, link : link + 2] -= [1e-5, -1e-5]
            expected = 5 * visits[network.tail[link]] * (marginal[link] - marginal[link + 1])
            assert slope == pytest.approx(expected, rel=1e-2, abs=1e-4)
            checked += 1
    assert checked > 10


def test_gallagers_fixed_step_is_his_published_update():
    graph = nx.Graph()
    graph.add_nodes_from([(0, {"ingress": 2}), (1, {"ingress": 4})], version=0, capacity=1)
    router = {"routing": "gallager", "routing_step": 3}
    env = gym.make("CEC-v0", topology=graph, cost="linear", total_rate=5, **router)
    marginal = np.array([1 / 2 + 1, 1 / 4 + 1])
    moved = 3 * (marginal[0] - marginal[1]) / 5
    cost = play(env, [[1]])[1][1]["cost"]
    assert cost == pytest.approx(5 * marginal @ [0.5 - moved, 0.5 + moved])


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("name", ["sgp", "gallager"])
def test_a_projecting_router_is_within_one_percent_after_500_rounds(name, topology):
    router = {"routing": name, "routing_rounds": 50}
    assert max(gaps(seed, 10, router, topology=topology)[-1] for seed in range(20)) <= 0.01


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("cost", [cost for cost in COSTS if cost != "linear"])
def test_sgp_never_raises_the_cost_under_its_bound(topology, cost):
    for seed in range(4):
        excess = gaps(
            seed,
            60,
            {"routing": "sgp", "sgp_scaling": "bound"},
            topology=topology,
            cost=cost,
            total_rate=15,
        )
        assert np.diff(excess).max() <= 1e-12 * (1 + excess[0])
        assert excess[-1] < excess[0] or excess[0] < 1e-6


@pytest.mark.parametrize(
    "router",
    [{"routing": "sgp"}, {"routing": "sgp", "sgp_scaling": "bound"}, {"routing": "gallager"}],
)
def test_a_projecting_router_stays_loop_free_through_events(router):
    events = [{"kind": "rewire", "step": 40}, {"kind": "link_failure", "rate": 0.3, "duration": 5}]
    env = gym.make("CEC-v0", total_rate=150, events=events, **router).unwrapped
    for seed in range(4):
        env.reset(seed=seed)
        for _ in range(80):
            env.step(env.np_random.uniform(0, 1, 3))
            world = env._simulation.episode().world
            for used in world.forwarding.fraction > 0:
                links = zip(world.network.tail[used], world.network.head[used], strict=True)
                assert nx.is_directed_acyclic_graph(nx.DiGraph(list(links)))


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "mean"),
    [
        ("abilene", 11, 14, 15),
        ("balanced-tree", 15, 14, 10),
        ("fog", 19, 30, 10),
        ("geant", 22, 33, 10),
    ],
)
def test_named_topologies(name, nodes, edges, mean):
    env = gym.make("CEC-v0", topology=name).unwrapped
    env.reset(seed=0)
    assert (len(env.graph), env.graph.number_of_edges()) == (nodes, 2 * edges)
    assert nx.is_strongly_connected(env.graph)
    assert np.mean(env.config.capacity_range) == mean


@pytest.mark.parametrize("name", ["er", "scale-free", "geometric", "grid"])
@pytest.mark.parametrize("nodes", [3, 30, 400])
def test_generated_topologies_are_connected(name, nodes):
    sparse = {"edge_probability": min(4 / (nodes - 1), 0.2)} if name == "er" else {}
    env = gym.make("CEC-v0", topology=name, nodes=nodes, optimum=False, **sparse).unwrapped
    for seed in range(3):
        env.reset(seed=seed)
        assert len(env.graph) == nodes
        assert nx.is_strongly_connected(env.graph)
        assert env.graph.number_of_edges() < 6 * nodes
