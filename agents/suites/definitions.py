"""The suites as they are stored: each task's settings, and the regrets that scores are set by."""

import functools
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from cec_gym.settings.config import Arguments
from cec_gym.support import checks
from cec_gym.support.arrays import Floats

from ..core.task import Task

LATEST = 1
# Far from the seeds of comparisons. An agent is told only a seed's lowest 32 bits, so it cannot
# make the same episode for itself.
_FIRST_SEED = 2**47


@dataclass(frozen=True)
class Suite:
    name: str
    version: int
    env_id: str
    reference: str  # the agent whose score is 1
    naive: str  # the agent that does nothing
    floor: float  # of a regret
    episodes: int  # in each setting
    settings: dict[str, Arguments]  # the default first

    def seeds(self, episodes: int | None = None) -> range:
        """Return the seeds of all episodes, or of the first so many."""
        count = self.episodes if episodes is None else checks.integer("episodes", episodes, 1)
        return range(_FIRST_SEED, _FIRST_SEED + min(count, self.episodes))

    def task(self, setting: str) -> Task:
        arguments = dict(self.settings[setting])
        if "scenario" in arguments:
            arguments["scenario"] = folder_of(self.version) / arguments["scenario"]
        return replace(Task.of(self.env_id, arguments), name=f"{self.name}, {setting}")

    def stored_regrets(self, role: str) -> Floats:
        """Return the regrets of the "reference" or of the "naive" agent, by [setting, episode]."""
        stored = json.loads((folder_of(self.version) / f"{self.name}.json").read_text("utf-8"))
        return np.array([stored[role][setting] for setting in self.settings])


def folder_of(version: int) -> Path:
    return Path(__file__).with_name(f"v{version}")


@functools.cache
def suites(version: int = LATEST) -> dict[str, Suite]:
    stored = yaml.safe_load((folder_of(version) / "suites.yaml").read_text("utf-8"))
    return {name: Suite(name, version, **own) for name, own in stored.items()}
