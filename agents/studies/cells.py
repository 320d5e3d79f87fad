"""One cell of a benchmark: an agent on a block of episodes, or a training run."""

import hashlib
import io
import json
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import cec_gym
from cec_gym.errors import require
from cec_gym.files.writing import write_atomically
from cec_gym.settings.profiles import names_a_profile_file
from cec_gym.support import checks
from cec_gym.topologies.locations import names_a_file

from .. import registry
from ..evaluation.episodes import Outcome, play, with_note
from ..evaluation.tasks import Task
from ..learning import runs
from ..learning.sb3_files import files_behind
from .comparison import warn_if_seen
from .run_plans import plan_run
from .training_run import TrainingRun

FORMAT_VERSION = 1
SCORING = 2  # goes up when a correction changes what a cell would hold, so that it is run again


@dataclass(frozen=True)
class Cell:
    agent: str
    task: Task
    seeds: range

    def run(self) -> Outcome:
        actor, env = registry.prepare(self.agent, self.task)
        warn_if_seen(self.agent, actor, self.task, self.seeds)
        return with_note(play(self.agent, actor, env, self.seeds), actor, env)


@dataclass(frozen=True)
class Training:
    algorithm: str
    task: Task
    seed: int
    steps: int | None
    folder: Path

    def run(self) -> None:
        """An unfinished run starts again: resuming would not give the same policy."""
        torch = require("torch", "train")
        torch.set_num_threads(1)  # sums on several threads depend on how many there are
        plan, envs = plan_run([self.task], self.algorithm, self.seed, "cec benchmark", self.steps)
        runs.check_folder(self.folder, overwrite=True)
        TrainingRun(plan, envs, self.folder, quiet=True).train()

    def is_done(self) -> bool:
        if not (self.folder / runs.RECORD).exists():
            return False
        run = runs.read_run(self.folder)
        return run.steps_done >= run.steps


def fingerprint(task: Task, agent: str = "", *more: Any) -> str:
    """Changes with anything that could change a result, so a stale cell is never reused."""
    digest = hashlib.sha256(
        json.dumps([cec_gym.__version__, task.to_json(), more], sort_keys=True).encode()
    )
    topology, trace = task.arguments.get("topology"), task.arguments.get("trace") or {}
    profile = task.arguments.get("profile")
    for file in [
        topology if names_a_file(topology) else None,
        trace.get("file"),
        profile if names_a_profile_file(profile) else None,
        *_agent_files(agent),
    ]:
        if file is not None and os.path.isfile(file):
            digest.update(Path(file).read_bytes())
    return digest.hexdigest()[:20]


def _agent_files(agent: str) -> list[Any]:
    if agent in registry.AGENTS:
        package = Path(registry.__file__).parent
        return [package / "baselines" / "tuned.json", *sorted(package.rglob("*.npz"))]
    if halves := registry.halves_of(agent):
        return [file for half in halves for file in _agent_files(half)]
    agent = os.path.expanduser(agent)
    if os.path.isfile(Path(agent, runs.POLICY)):
        return [Path(agent, runs.POLICY)]
    for saved in (agent, f"{agent}.zip"):
        if os.path.isdir(saved) or (saved.endswith(".zip") and os.path.isfile(saved)):
            return files_behind(Path(saved))
    if not agent or os.path.isfile(agent):
        return [agent]
    return [getattr(registry.user_module(agent), "__file__", None)]


def write_cell(path: Path, outcome: Outcome) -> None:
    buffer = io.BytesIO()
    np.savez(
        buffer,
        format_version=FORMAT_VERSION,
        **{k: v for k, v in vars(outcome).items() if v is not None},
    )
    write_atomically(path, buffer.getvalue())


def read_cell(path: Path) -> Outcome | None:
    """None if it is missing or damaged, so that it is run again."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            values = {key: array if array.ndim else array.item() for key, array in stored.items()}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
    checks.format_version(str(path), values, FORMAT_VERSION)
    return Outcome(**{key: values[key] for key in Outcome.__dataclass_fields__ if key in values})
