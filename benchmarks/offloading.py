"""CECOffloading-v0 beyond its defaults, and what a request costs in each task with queues.

    python benchmarks/offloading.py

This times them. `results.py` makes the table and the figure of the gaps from `SETTINGS`.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from timing import side_by_side

import cec_agents
from cec_gym.rendering.style import save_figure

AGES = (0, 1, 2, 4, 8, 16)
SETTINGS: dict[str, dict[str, object]] = {
    **{f"`report_age={age}`": {"report_age": age} for age in AGES},
    "Half the load": {"load": (0.15, 0.225)},
    "One and a half times the load": {"load": (0.45, 0.675)},
    "Moving wireless devices": {"topology": "wireless"},
}


def draw_ages(by_age: Sequence[Mapping[str, Mapping[str, Any]]], path: Path) -> None:
    """`by_age` has a comparison's rows, by the agent, for each of `AGES`."""
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    for agent in by_age[0]:
        axes.plot(AGES, [rows[agent]["iqm_regret"] for rows in by_age], marker="o", label=agent)
    axes.set(xlabel="age of the reports, in slots of 50 ms", ylabel="IQM gap", ylim=(0, None))
    figure.legend(loc="outside right center")
    save_figure(figure, path)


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


if __name__ == "__main__":
    serving = per_request("CECServing-v0", "headroom", 32, 30)
    small = per_request("CECOffloading-v0", "congestion-price", 32, 100)
    side_by_side("a request in CECServing-v0, beside CECOffloading-v0", serving, small, 5)
    for env_id, agent, steps in (
        ("CECOffloading-v0", "congestion-price", 100),
        ("CECPlacement-v0", "unchanged", 10),
    ):
        sizes = [
            per_request(env_id, agent, n, steps, nodes=d)
            for n, d in ((32, 12), (4, 120), (1, 1200))
        ]
        side_by_side(f"{env_id} with 12 devices, beside 120", sizes[0], sizes[1], 3)
        side_by_side(f"{env_id} with 120 devices, beside 1,200", sizes[1], sizes[2], 3)
