"""`apg` beside Thompson sampling on settings drawn from its training range: docs/results.md.

    python benchmarks/drawn_settings.py [--seed N] [--settings N] [WEIGHTS ...]

Seed 1 chooses among weights, and seed 2 tests them. Training draws with seeds far above both.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import cec_agents
from cec_agents.learning.policies.recurrent_policy import RecurrentPolicy
from cec_agents.tasks.drawn_settings import changed_setting
from cec_gym import CECWarning
from cec_gym.settings.config import Config

EPISODES, LONG_EPISODE, LONG_EVERY = 24, 2000, 8
TOO_FAR_BEHIND = 1.25


class Setting(NamedTuple):
    config: Config
    steps: int
    changing: bool
    ratios: list[float]  # of each of the weights' IQM regret to Thompson sampling's


GROUPS: dict[str, Callable[[Setting], bool]] = {
    "All": lambda one: True,
    "2 to 4 versions": lambda one: one.config.versions <= 4,
    "5 to 8 versions": lambda one: 4 < one.config.versions <= 8,
    "9 to 16 versions": lambda one: one.config.versions > 8,
    "Noise under 0.2": lambda one: one.config.noise < 0.2,
    "Noise from 0.2 to 1": lambda one: 0.2 <= one.config.noise <= 1,
    "Noise over 1": lambda one: one.config.noise > 1,
    "`log` utility": lambda one: one.config.arguments["utility"] == "log",
    "Another utility": lambda one: one.config.arguments["utility"] != "log",
    "`mm1` cost": lambda one: one.config.cost == "mm1",
    "Events or a trace": lambda one: one.changing,
    "An iterative router": lambda one: one.config.routing != "optimal",
    f"{LONG_EPISODE:,} steps": lambda one: one.steps == LONG_EPISODE,
}


def measured(seed: int, number: int, weights: list[str]) -> Setting:
    task = changed_setting(np.random.default_rng([seed, number]))
    steps = LONG_EPISODE if number % LONG_EVERY == 0 else 300
    agents = {"thompson": "thompson", **{w: partial(RecurrentPolicy, weights=w) for w in weights}}
    with warnings.catch_warnings(action="ignore", category=CECWarning):
        rival, *ours = cec_agents.compare(
            agents, task.env_id, EPISODES, 1000 * seed, max_episode_steps=steps, **task.arguments
        ).rows
        kind = task.kind()
    ratios = [row["iqm_regret"] / rival["iqm_regret"] for row in ours]
    return Setting(kind.config, steps, kind.changing, ratios)


def table(weights: list[str], seed: int, count: int) -> list[list[str]]:
    settings = [measured(seed, number, weights) for number in range(count)]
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
    parser.add_argument("weights", nargs="*", default=["drawn", "general"], help="names or files")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--settings", type=int, default=40)
    flags = parser.parse_args()
    for line in table(flags.weights, flags.seed, flags.settings):
        print("|", " | ".join(line), "|")
