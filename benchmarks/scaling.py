"""What a request costs in the tasks with queues, as the network grows.

python benchmarks/scaling.py
"""

import itertools
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from timing import side_by_side

import cec_agents

TURNS = 9
BATCHES = {12: 32, 120: 4, 1200: 1}  # how many environments, by their devices


def per_request(
    env_id: str, agent: str, count: int, steps: int, **arguments: Any
) -> Callable[[], float]:
    """Time a batch on one thread, without its reset and its agents."""
    envs, single = (
        gym.make_vec(env_id, count, threads=1, **arguments),
        gym.make(env_id, **arguments),
    )

    def measure() -> float:
        observations, seconds = envs.reset(seed=0)[0], 0.0
        agents = [cec_agents.make(agent, single) for _ in range(count)]
        for _ in range(steps):
            actions = np.array(
                [own.act(row) for own, row in zip(agents, observations, strict=True)]
            )
            began = time.perf_counter()
            observations, *_, info = envs.step(actions)
            seconds += time.perf_counter() - began
        return float(seconds / info["arrived"].sum())

    return measure


def growth(env_id: str, agent: str, steps: int) -> None:
    sizes = {
        nodes: per_request(env_id, agent, n, steps, nodes=nodes) for nodes, n in BATCHES.items()
    }
    for small, large in itertools.pairwise(sizes):
        name = f"{env_id} under {agent} with {small} devices, beside {large:,}"
        side_by_side(name, sizes[small], sizes[large], TURNS)


if __name__ == "__main__":
    serving = per_request("CECServing-v0", "headroom", 32, 30)
    offloading = per_request("CECOffloading-v0", "congestion-price", 32, 100)
    side_by_side("CECServing-v0, beside CECOffloading-v0", serving, offloading, TURNS)
    growth("CECOffloading-v0", "congestion-price", 100)
    growth("CECPlacement-v1", "unchanged", 10)
    # A mix of versions is the dispatcher's hard case: the accurate hosts are full, or far away.
    growth("CECPlacement-v1", "forecast", 20)
    nearest, every = (
        per_request("CECPlacement-v1", "forecast", 1, 10, nodes=1200, nearest_hosts=hosts)
        for hosts in (32, 1200)
    )
    side_by_side("the 32 nearest of 1,200 hosts, beside all of them", nearest, every, 3)
