"""What each router does with single requests."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import play
from test_serving import INSTANT, network, run

import cec_agents
from cec_gym.routing.routers import ROUTERS

ADAPTIVE = [name for name in ROUTERS if name != "shortest-path"]


def missed_at_the_end(graph, rate, routing, **arguments):
    settings = {"step_seconds": 2, "deadline_ms": 500, "buffer": 64, "routing": routing}
    infos = run(graph, rate, 60, **settings | arguments)[1]
    return np.mean([info["missed"] for info in infos[-20:]])


@pytest.mark.parametrize("routing", ROUTERS)
def test_hosts_are_loaded_by_their_capacity(routing):
    """An even split gives the slow host 50 requests a second, of which it serves 20."""
    graph = network([(0, 1, 1000), (0, 2, 1000)], {1: (0, 200), 2: (0, 20)})
    expected = 0.5 if routing == "shortest-path" else 0.0  # what it serves is late
    assert missed_at_the_end(graph, 100, routing) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("routing", ADAPTIVE)
def test_a_longer_route_relieves_a_narrow_link(routing):
    graph = network([(0, 2, 50), (0, 1, 500), (1, 2, 500)], {2: (0, 1000)})
    assert missed_at_the_end(graph, 100, routing) < 0.03


@pytest.mark.parametrize("routing", ROUTERS)
def test_requests_go_round_a_failed_link(routing):
    graph = network([(0, 2, 500), (0, 1, 500), (1, 2, 500)], {2: (0, 1000)})
    failure = [{"step": 20, "kind": "link_failure", "link": [0, 2]}]
    assert missed_at_the_end(graph, 100, routing, events=failure) < 0.01


@pytest.mark.filterwarnings("ignore:.*does not weigh delays")
def test_only_the_queue_aware_router_avoids_a_long_delay():
    graph = network([(0, 1, INSTANT), (0, 2, INSTANT)], {1: (0, 500), 2: (0, 500)})
    graph.edges[0, 2]["delay_ms"] = 600
    assert missed_at_the_end(graph, 100, "queue-aware") == 0
    assert missed_at_the_end(graph, 100, "optimal") == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("topology", ["er", "abilene", "grid"])
def test_the_queue_aware_routers_links_hold_no_loop(topology):
    events = [{"kind": "link_failure", "rate": 0.5, "duration": 5}]
    env = gym.make(
        "CECServing-v0", topology=topology, routing="queue-aware", events=events, load=0.7
    )
    for seed in range(4):
        play(env, np.zeros((6, 5)), seed)
        world = env.unwrapped._simulation.episode().world
        tail, head = world.network.tail, world.network.head
        for opened in world.forwarding.fraction[:, : len(tail)] > 0:
            routes = nx.DiGraph(zip(tail[opened], head[opened], strict=True))
            assert nx.is_directed_acyclic_graph(routes)
            assert routes.has_node(world.network.source)


@pytest.mark.parametrize("arguments", [{}, {"load": 0.6}, {"topology": "abilene"}])
def test_with_headroom_the_queue_aware_router_is_no_worse_than_the_optimal(arguments):
    aware, optimal = (
        cec_agents.compare(
            ["headroom"], "CECServing-v0", 6, max_episode_steps=40, routing=routing, **arguments
        ).rows[0]
        for routing in ("queue-aware", "optimal")
    )
    assert aware["mean_regret"] < optimal["mean_regret"]
    assert aware["latency_p99_ms"] < 1.1 * optimal["latency_p99_ms"]
