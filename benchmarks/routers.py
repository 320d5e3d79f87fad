"""What the routers' decisions cost.

python benchmarks/routers.py
"""

import time
from collections.abc import Callable

import gymnasium as gym
import networkx as nx
import numpy as np
from timing import side_by_side

import cec_agents
from cec_gym.topologies.generators import connected_er


def of_size(nodes: int) -> dict[str, object]:
    """Return one fixed network, since drawn links would need a slot for every pair."""
    graph: nx.Graph[int] = nx.Graph(
        connected_er(nodes, 4 / (nodes - 1), np.random.default_rng(0)).tolist()
    )
    return {"topology": graph, "total_rate": 2.4 * nodes}


def acting(name: str, **arguments: object) -> Callable[[], float]:
    env = gym.make("CECRouting-v0", **arguments)  # type: ignore[arg-type]
    agent = cec_agents.make(name, env)

    def measure() -> float:
        observation, seconds = env.reset(seed=0)[0], 0.0
        agent.reset()
        for _ in range(100):
            began = time.perf_counter()
            action = agent.act(observation)
            seconds += time.perf_counter() - began
            observation = env.step(action)[0]
        return seconds / 100

    return measure


if __name__ == "__main__":
    side_by_side("sgp, beside gnn", acting("sgp"), acting("gnn"), 15)
    small, large = (acting("gnn", **of_size(nodes)) for nodes in (100, 1000))
    side_by_side("gnn on 100 devices, beside 1,000", small, large, 5)
