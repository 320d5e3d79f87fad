"""The folder that a training run saves, and the agent that it holds."""

import shutil
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cec_gym import InputError
from cec_gym.errors import require
from cec_gym.readers.files.documents import read_json
from cec_gym.support import checks
from cec_gym.support.writing import json_text, write_atomically

from ...core.agent import Agent
from ...core.environments import Env
from ...core.task import Task
from ..importing.sb3_agents import agent_from_model
from ..importing.sb3_files import load_saved
from ..policies.loading import agent_from_policy

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

FORMAT_VERSION = 1
# The name on the command line, then the module and the class.
SB3_ALGORITHMS = {
    "ppo": ("stable_baselines3", "PPO"),
    "a2c": ("stable_baselines3", "A2C"),
    "sac": ("stable_baselines3", "SAC"),
    "td3": ("stable_baselines3", "TD3"),
    "recurrent-ppo": ("sb3_contrib", "RecurrentPPO"),
}
RECORD, MODEL, POLICY, REPLAY, LOGS = "run.json", "model.zip", "policy.npz", "replay.pkl", "logs"
CHECKPOINT = "checkpoint.pt"  # apg's, in place of MODEL
STATISTICS = "vecnormalize.pkl"
CURVE, CURVE_PLOT = "learning_curve.csv", "learning_curve.png"
ALGORITHMS = (*SB3_ALGORITHMS, "apg")
COMPARISON = ("comparison.json", "comparison.csv", "regret.png")


@dataclass
class Run:
    """The contents of run.json."""

    algorithm: str
    seed: int
    steps: int
    reward: str
    tasks: list[dict[str, Any]]  # as given; the first is the one that the run is compared on
    features: dict[str, Any] | None  # None: raw observations and absolute actions
    command: str
    steps_done: int = 0
    resolved_configs: list[dict[str, Any]] = field(default_factory=list)
    hyperparameters: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    def task(self, index: int = 0) -> Task:
        return Task(**self.tasks[index])

    def is_assisted(self) -> bool:
        return any(config.get("assisted") for config in self.resolved_configs)

    def has_score(self) -> bool:
        return self.task().metric == "reward" or self.task().arguments.get("optimum") is not False

    def write(self, folder: Path) -> None:
        write_atomically(
            folder / RECORD, json_text({"format_version": FORMAT_VERSION, **asdict(self)})
        )


def read_run(folder: Path) -> Run:
    path = folder / RECORD
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no {RECORD}")
    document = read_json(path, 2**28)
    checks.format_version(str(path), document, FORMAT_VERSION)
    keys = ["format_version", *Run.__dataclass_fields__]
    checks.mapping(str(path), document, keys, required=keys)
    checks.choice(f"algorithm in {path}", document["algorithm"], ALGORITHMS)
    return Run(**{key: document[key] for key in keys[1:]})


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that a new run may not go in."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        if not (folder / RECORD).is_file():
            raise InputError(
                f"{folder} already exists and is not a run folder; choose another --out"
            )
        if not overwrite:
            raise InputError(
                f"{folder} already holds a run; pass --resume, --overwrite or another --out"
            )


def clear_folder(folder: Path) -> None:
    """Make `folder` ready for a new run. Only a run's own files are ever deleted."""
    for name in (MODEL, CHECKPOINT, POLICY, REPLAY, STATISTICS, CURVE, CURVE_PLOT, *COMPARISON):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / LOGS, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)


def has_checkpoint(folder: Path) -> bool:
    return (folder / MODEL).exists() or (folder / CHECKPOINT).exists()


def algorithm_class(name: str) -> "type[BaseAlgorithm]":
    module, attribute = SB3_ALGORITHMS[name]
    algorithm: type[BaseAlgorithm] = getattr(require(module, "train"), attribute)
    return algorithm


def agent_from_run(folder: Path, env: Env) -> Agent:
    run = read_run(folder)
    agent: Agent
    if (folder / POLICY).exists() or run.algorithm == "apg":
        agent = agent_from_policy(folder / POLICY, env)
    else:
        model, setup = load_saved(folder / MODEL)
        agent = agent_from_model(model, env, setup)
    agent._provenance = replace(agent._provenance, sources=[Task(**task) for task in run.tasks])
    return agent
