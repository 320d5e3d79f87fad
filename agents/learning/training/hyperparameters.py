"""Each algorithm's defaults, and the check on what `--param` sets."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

from cec_gym import InputError
from cec_gym.support import checks

from ...core.methodology import Methodology
from .runs import algorithm_class

DEFAULT_STEPS = {
    "ppo": 1_500_000,
    "apg": 1_200_000,
    "a2c": 2_000_000,
    "sac": 150_000,
    "td3": 200_000,
    "recurrent-ppo": 400_000,
}
_OFF_POLICY = {
    "n_envs": 16,
    "gamma": 0.9,
    "buffer_size": 300_000,
    "gradient_steps": 2,
    "learning_starts": 1000,
    "policy_kwargs": {"net_arch": [64, 64]},
}
# Where we depart from the defaults in the algorithm's own signature.
_RECIPES: dict[str, dict[str, Any]] = {
    "ppo": {
        "n_envs": 128,
        "n_steps": 64,
        "batch_size": 2048,
        "n_epochs": 3,
        "gamma": 0.99,
        "gae_lambda": 0.9,
    },
    "apg": {"n_envs": 32, "hidden": 48, "init": None},
    "a2c": {
        "n_envs": 128,
        "n_steps": 8,
        "gamma": 0.95,
        "gae_lambda": 0.8,
        "normalize_advantage": True,
    },
    "sac": _OFF_POLICY | {"ent_coef": "auto_0.01"},
    "td3": _OFF_POLICY | {"action_noise": 0.1},
    "recurrent-ppo": {
        "n_envs": 32,
        "n_steps": 32,
        "batch_size": 256,
        "n_epochs": 4,
        "gamma": 0.95,
        "gae_lambda": 0.8,
        "policy_kwargs": {"lstm_hidden_size": 64, "log_std_init": -2},
    },
}
_SB3_LEARNING_RATE = 1e-3
_CURVE = {"evaluations": 10, "eval_episodes": 16}
# These shape the run, and are no arguments of the algorithm.
OF_THE_RUN = ("n_envs", "normalize", "hidden", "init", *_CURVE)
_SET_BY_US = ("seed", "device", "verbose", "tensorboard_log", "stats_window_size")
_LOWEST = {"learning_starts": 0, "evaluations": 0, "gradient_steps": -1, "sde_sample_freq": -1}
_HIGHEST = {"n_envs": 2**12, "hidden": 1024, "buffer_size": 10**7, "eval_episodes": 10**4}
_FRACTIONS = ("gamma", "gae_lambda", "tau")


def with_defaults(
    algorithm: str,
    methodology: Methodology,
    given: Mapping[str, object],
    of_task: Mapping[str, object],
) -> dict[str, Any]:
    """Return what a run records: our defaults, with the checked values of `given` on top."""
    is_apg = algorithm == "apg"
    signature = _defaults_of(
        gradient_training(methodology).train if is_apg else algorithm_class(algorithm)
    )
    ours = signature if is_apg else {"learning_rate": _SB3_LEARNING_RATE, "normalize": False}
    values = {**ours, **_RECIPES[algorithm], **_CURVE, **of_task}
    known = signature | values
    for name, value in given.items():
        checks.choice(f"hyperparameter of {algorithm}", name, known)
        values[name] = _checked(name, value, known[name])
    return values


def gradient_training(methodology: Methodology) -> ModuleType:
    """Return the module with the task's `environments`, `first_weights` and `train` for `apg`."""
    if methodology.gradient_training is None:
        raise InputError("apg needs a gradient, which only plain fluid allocation and routing have")
    return importlib.import_module(methodology.gradient_training)


def _defaults_of(function: Callable[..., object]) -> dict[str, Any]:
    return {
        name: parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is not parameter.empty
        and not (name in _SET_BY_US or name.startswith("_") or "_buffer_" in name)
    }


def _checked(name: str, value: object, default: Any) -> object:
    """Check a hyperparameter. The kind of value follows from the default's."""
    where = f"--param {name}"
    if name == "policy_kwargs":
        if not isinstance(value, Mapping):
            raise InputError(f"{where} takes its own names, as in policy_kwargs.net_arch=[64,64]")
        return {**(default or {}), **value}
    if name == "init":
        return None if value is None else str(value)
    if isinstance(default, bool):
        return checks.flag(where, value)
    if isinstance(default, int):
        return checks.integer(where, value, _LOWEST.get(name, 1), _HIGHEST.get(name, 10**9))
    automatic = isinstance(default, str) and isinstance(value, str) and value.startswith("auto")
    if automatic or (default is None and value is None):
        return value
    if name == "learning_rate" or name.startswith("max_grad"):
        return checks.positive(where, value)
    lowest = -1e6 if name == "target_entropy" else 0.0
    return checks.number(where, value, lowest, 1.0 if name in _FRACTIONS else 1e6)
