"""The bound starts from its last flow, so it must stay right through any sequence of changes."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

CHANGES = {
    "bursts": [{"kind": "burst", "rate": 0.1, "factor": 4, "duration": 3, "per_site": True}],
    "cycles": [{"kind": "daily_cycle", "period": 9, "amplitude": 0.95, "per_site": True}],
    "a collapse": [
        {"kind": "load_change", "step": 3, "factor": 1e-6},
        {"kind": "load_change", "step": 6, "factor": 1e6},
    ],
    "failures": [
        {"kind": "link_failure", "rate": 0.5, "duration": 4},
        {"kind": "device_failure", "rate": 0.2, "duration": 4},
        {"kind": "capacity_fluctuation", "sigma": 0.5, "every": 2},
        {"kind": "rewire", "rate": 0.1},
    ],
}


def most_served(graph, versions):
    """Return the rate that the hosts of these versions can serve together, by networkx."""
    flows = nx.DiGraph(graph.edges(data=True))
    flows.add_nodes_from(["source", "sink"])
    for device, own in graph.nodes(data=True):
        flows.add_edge("source", device, capacity=own.get("rate", 0.0))
        if own["version"] in versions:
            flows.add_edge(device, "sink", capacity=own["capacity"])
    return nx.maximum_flow_value(flows, "source", "sink", flow_func=nx.flow.edmonds_karp)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("changes", CHANGES)
def test_the_best_allocation_is_a_maximum_flow_at_every_step(changes, seed):
    env = gym.make(
        "CECOffloading-v0",
        nodes=24,
        load=0.4 + 0.4 * seed,
        link_mbps=(5, 150),
        events=CHANGES[changes],
    )
    env.reset(seed=seed)
    allocations = []
    for _ in range(15):
        allocations.append(env.step(np.zeros(24))[4]["optimal_allocation"])
        graph = env.unwrapped.graph
        expected = [most_served(graph, range(least, 5)) for least in range(4, -1, -1)]
        assert allocations[-1][::-1].cumsum() == pytest.approx(expected, rel=1e-8)
    assert len(np.unique(np.round(allocations, 6), axis=0)) > 1
