"""`blend` and `apg` beside Thompson sampling, on drawn settings: docs/results.md.

    python benchmarks/drawn_settings.py [--seed N] [--settings N] [AGENT ...]

Seed 1 chooses among agents, and seed 2 tests them. Training draws with seeds far above both.
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from results import ROOT, fill_in, markdown

import cec_agents
from cec_agents.core.task import Task
from cec_agents.learning.policies.policy_files import SHIPPED, read_policy, write_policy
from cec_agents.tasks.allocation import blend
from cec_agents.tasks.allocation.apg.drawn_settings import changed_setting
from cec_gym import CECWarning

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
    steps: int
    is_drawn: bool
    ratios: list[float]  # of each agent's IQM regret to Thompson sampling's


GROUPS: dict[str, Callable[[Setting], bool]] = {
    "Near `CEC-v0`": lambda one: not one.is_drawn,
    "Drawn": lambda one: one.is_drawn,
    f"Drawn, for {LONG_EPISODE:,} steps": lambda one: one.steps == LONG_EPISODE,
}


def measured(task: Task, steps: int, is_drawn: bool, seed: int, names: list[str]) -> Setting:
    agents = ["thompson", *names]
    with warnings.catch_warnings(action="ignore", category=CECWarning):
        rival, *ours = cec_agents.compare(
            agents, task.env_id, EPISODES, 1000 * seed, max_episode_steps=steps, **task.arguments
        ).rows
    ratios = [row["iqm_regret"] / rival["iqm_regret"] for row in ours]
    return Setting(steps, is_drawn, ratios)


def halves_of_blend(folder: Path) -> dict[str, str]:
    """Write `blend` with one trained part, and return the two files by their labels."""
    trained, untrained = read_policy(SHIPPED / "blend.npz")[1], blend.Blend.untrained
    halves = {
        "Its priors only": {**untrained, "priors": trained["priors"]},
        "Its network only": {**trained, "priors": untrained["priors"]},
    }
    for label, weights in halves.items():
        write_policy(folder / f"{label}.npz", weights, blend.NAME, "")
    return {label: str(folder / f"{label}.npz") for label in halves}


def table(agents: Mapping[str, str], seed: int, count: int) -> list[list[str]]:
    """`agents` are by their labels."""
    names = list(agents.values())
    settings = [measured(Task("CEC-v0", own), 300, False, seed, names) for own in NEAR_THE_DEFAULT]
    for number in range(count):
        task = changed_setting(np.random.default_rng([seed, number]))
        steps = LONG_EPISODE if number % LONG_EVERY == 0 else 300
        settings.append(measured(task, steps, True, seed, names))
    lines = [["Settings", "How many", *agents]]
    for name, belongs in GROUPS.items():
        if group := [one.ratios for one in settings if belongs(one)]:
            cells = (
                f"{np.exp(np.log(own).mean()):.2f}; {np.sum(own > TOO_FAR_BEHIND)} far behind"
                for own in np.array(group).T
            )
            lines.append([name, str(len(group)), *cells])
    worst = np.max([one.ratios for one in settings], 0)
    lines.append(["The worst", "1", *(f"{ratio:.2f}" for ratio in worst)])
    return lines


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agents", nargs="*")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--settings", type=int, default=40)
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        usual = {"`blend`": "blend", **halves_of_blend(Path(scratch))}
        usual |= {"`blend-rule`": "blend-rule", "`apg`": "apg"}
        chosen = {f"`{name}`": name for name in flags.agents} or usual
        made = markdown(table(chosen, flags.seed, flags.settings))
    print(made)
    if len(sys.argv) == 1:
        fill_in(ROOT / "docs" / "results.md", {"agents": made}, marker="drawn settings")
