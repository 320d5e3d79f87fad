"""`apg` beside Thompson sampling on settings that it has no weights for: docs/results.md.

    python benchmarks/drawn_settings.py [--seed N] [--settings N] [WEIGHTS ...]

Seed 1 chooses among weights, and seed 2 tests them. Training draws with seeds far above both.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from results import ROOT, fill_in, markdown

import cec_agents
from cec_agents.core.task import Task
from cec_agents.tasks.allocation.apg.drawn_settings import changed_setting
from cec_agents.tasks.allocation.apg.policy import RecurrentPolicy
from cec_gym import CECWarning
from cec_gym.settings.config import Config

EPISODES, LONG_EPISODE, LONG_EVERY = 24, 2000, 8
TOO_FAR_BEHIND = 1.25
NEAR_THE_DEFAULT: tuple[Mapping[str, object], ...] = (
    *({"noise": noise} for noise in (0.51, 1)),
    *({"nodes": 40}, {"versions": 5}, {"total_rate": 90}, {"cost": "mm1"}, {"topology": "fog"}),
    {"nodes": 60, "versions": 10, "edge_probability": 0.08},
    {"trace": [50, 55, 60, 70, 65, 55]},
    {"utility": "sqrt", "noise": 1},
)


class Setting(NamedTuple):
    config: Config
    steps: int
    is_drawn: bool
    ratios: list[float]  # of each of the weights' IQM regret to Thompson sampling's


GROUPS: dict[str, Callable[[Setting], bool]] = {
    "Near `CEC-v0`": lambda one: not one.is_drawn,
    "Drawn": lambda one: one.is_drawn,
    "Drawn, with 9 to 16 versions": lambda one: one.is_drawn and one.config.versions > 8,
    "Drawn, with noise over 1": lambda one: one.is_drawn and one.config.noise > 1,
    f"Drawn, for {LONG_EPISODE:,} steps": lambda one: one.steps == LONG_EPISODE,
    "All": lambda one: True,
}


def measured(task: Task, steps: int, is_drawn: bool, seed: int, weights: list[str]) -> Setting:
    agents = {"thompson": "thompson", **{w: partial(RecurrentPolicy, weights=w) for w in weights}}
    with warnings.catch_warnings(action="ignore", category=CECWarning):
        rival, *ours = cec_agents.compare(
            agents, task.env_id, EPISODES, 1000 * seed, max_episode_steps=steps, **task.arguments
        ).rows
        kind = task.kind()
    ratios = [row["iqm_regret"] / rival["iqm_regret"] for row in ours]
    return Setting(kind.config, steps, is_drawn, ratios)


def table(weights: list[str], seed: int, count: int) -> list[list[str]]:
    settings = [
        measured(Task("CEC-v0", own), 300, False, seed, weights) for own in NEAR_THE_DEFAULT
    ]
    for number in range(count):
        task = changed_setting(np.random.default_rng([seed, number]))
        steps = LONG_EPISODE if number % LONG_EVERY == 0 else 300
        settings.append(measured(task, steps, True, seed, weights))
    lines = [["Settings", "How many", *(f"`{name}`" for name in weights)]]
    for name, belongs in GROUPS.items():
        if ratios := [one.ratios for one in settings if belongs(one)]:
            cells = (
                f"{np.exp(np.log(own).mean()):.2f}; {np.sum(own > TOO_FAR_BEHIND)} far behind"
                for own in np.array(ratios).T
            )
            lines.append([name, str(len(ratios)), *cells])
    worst = np.max([one.ratios for one in settings], 0)
    return [*lines, ["The worst", "1", *(f"{ratio:.2f}" for ratio in worst)]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "weights", nargs="*", default=["general", "drawn", "CEC-v0"], help="names or files"
    )
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--settings", type=int, default=40)
    flags = parser.parse_args()
    made = markdown(table(flags.weights, flags.seed, flags.settings))
    print(made)
    if len(sys.argv) == 1:
        fill_in(ROOT / "docs" / "results.md", {"weights": made}, marker="drawn settings")
