"""What a training run will do, checked before any folder is touched."""

import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

from cec_gym import InputError
from cec_gym.errors import require
from cec_gym.support import checks

from ..core.argument_values import plain
from ..core.environments import kind_of
from ..core.task import Task
from ..evaluation.seeds import first_training_seed
from ..learning.training import runs
from ..learning.training.hyperparameters import DEFAULT_STEPS, gradient_training, with_defaults
from ..learning.training.training_env import TrainingEnv

_PACKAGES = ("cec-gym", "gymnasium", "numpy", "numba", "stable-baselines3", "torch")


def plan_run(
    tasks: Sequence[Task],
    algorithm: str,
    seed: int,
    command: str,
    steps: int | None = None,
    reward: str | None = None,
    raw: bool = False,
    parameters: Mapping[str, object] | None = None,
) -> tuple[runs.Run, Any]:
    """Return the record of a new run, and its environments."""
    require("stable_baselines3", "train")
    checks.choice("algorithm", algorithm, runs.ALGORITHMS)
    first_training_seed(seed)
    parameters = parameters or {}
    if tasks[0].metric == "reward":
        reward = reward or "own"
    if algorithm == "apg" and (raw or reward):
        raise InputError(
            "apg trains on the utility's gradient, so --raw, --reward and --metric do not apply"
        )
    methodology = tasks[0].methodology
    own = methodology.own_network if algorithm in ("ppo", "a2c") else None
    raw = raw or not all(own or task.methodology.trains_on_features for task in tasks)
    shared = algorithm in ("ppo", "a2c") and not raw
    if len(tasks) > 1 and not (shared or algorithm == "apg"):
        raise InputError("training on several scenarios needs apg, or ppo or a2c with the features")
    if shared and (parameters.get("policy_kwargs") or parameters.get("use_sde")):
        raise InputError("policy_kwargs and use_sde need SB3's own policy: add --raw")
    usual_steps = methodology.training_steps(DEFAULT_STEPS[algorithm])
    run = runs.Run(
        algorithm=algorithm,
        seed=seed,
        steps=usual_steps if steps is None else checks.integer("steps", steps),
        reward="gradient" if algorithm == "apg" else reward or "regret",
        tasks=[task.to_json() for task in tasks],
        features=None if raw else {"name": own and own.name},
        command=command,
        hyperparameters=with_defaults(
            algorithm, methodology, parameters, methodology.hyperparameters(algorithm)
        ),
        versions={"python": platform.python_version()}
        | {p: metadata.version(p) for p in _PACKAGES},
    )
    envs = environments_of(run)
    if algorithm == "apg":
        configs = [kind_of(scenario).config for scenario in envs]
        run.features = {"name": gradient_training(methodology).NAME}
    else:
        configs = [scenario.kind.config for scenario in envs.scenarios]
        if seen := envs.scenarios[0].features:
            run.features = {"name": seen.name, "width": seen.width, "directions": seen.directions}
    run.resolved_configs = [plain(config.arguments) for config in configs]
    return run, envs


def environments_of(run: runs.Run) -> Any:
    """Return one vector environment for SB3, and one for each scenario for apg."""
    tasks = [run.task(index).on_part("train") for index in range(len(run.tasks))]
    count = run.hyperparameters["n_envs"]
    if run.algorithm != "apg":
        raw = run.features is None or not tasks[0].methodology.trains_on_features
        return TrainingEnv(tasks, max(count // len(tasks), 1), run.reward, raw)
    return [gradient_training(task.methodology).environments(task, count) for task in tasks]
