"""Making, saving and resuming the Stable-Baselines3 model of a run."""

import copy
import io
import pickle
import pkgutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_normalize

from cec_gym import InputError
from cec_gym.errors import warn
from cec_gym.support.writing import write_atomically

from ...core.environments import wrappers_of
from ..importing.training_setup import changes_observations_or_actions
from ..policies.mlp_policy import NAME as MLP_NAME
from ..policies.mlp_policy import mlp_arrays
from ..policies.policy_files import write_policy
from ..shared_policy import SharedPolicy
from . import runs


def policy_for(run: runs.Run) -> tuple[str | type[ActorCriticPolicy], dict[str, Any]]:
    """Return the policy's class and its keyword arguments."""
    if run.algorithm not in ("ppo", "a2c") or run.features is None:
        return "MlpLstmPolicy" if run.algorithm == "recurrent-ppo" else "MlpPolicy", {}
    if own := run.task().methodology.own_network:
        return pkgutil.resolve_name(own.sb3_policy), {}
    return SharedPolicy, {"directions": run.features["directions"]}


def new_model(run: runs.Run, hyperparameters: Mapping[str, Any], envs: VecEnv) -> BaseAlgorithm:
    options = copy.deepcopy(dict(hyperparameters))  # SAC writes in its policy_kwargs
    rate = options["learning_rate"]
    options["learning_rate"] = LinearSchedule(rate, rate / 20, 1.0)
    policy, arguments = policy_for(run)
    options |= {"policy_kwargs": arguments} if arguments else {}
    if options.get("action_noise") is not None:
        zeros = np.zeros(envs.action_space.shape or ())
        options["action_noise"] = NormalActionNoise(zeros, zeros + options["action_noise"])
    try:
        algorithm: Callable[..., BaseAlgorithm] = runs.algorithm_class(run.algorithm)
        return algorithm(policy, envs, seed=run.seed, device="cpu", **options)
    except (AssertionError, TypeError, ValueError, RuntimeError, MemoryError) as error:
        raise InputError(f"{run.algorithm} refuses these hyperparameters: {error}") from None


def saved_model(run: runs.Run, folder: Path, envs: VecEnv) -> BaseAlgorithm:
    normaliser = unwrap_vec_normalize(envs)
    if (folder / runs.STATISTICS).exists():
        if normaliser is None:
            raise InputError(
                f"{folder} trained under VecNormalize: resume it with the script that began it"
            )
        saved = pickle.loads((folder / runs.STATISTICS).read_bytes())
        vars(normaliser).update(
            {name: vars(saved)[name] for name in ("obs_rms", "ret_rms") if name in vars(saved)}
        )
    try:  # this unpickles, so it can run code
        model = runs.algorithm_class(run.algorithm).load(folder / runs.MODEL, envs, "cpu")
    except (OSError, ValueError, RuntimeError, AssertionError) as error:
        raise InputError(f"cannot load {folder / runs.MODEL}: {error}") from None
    model.set_random_seed((run.seed + model.num_timesteps) % 2**32)
    if isinstance(model, OffPolicyAlgorithm):
        if (folder / runs.REPLAY).exists():
            model.load_replay_buffer(folder / runs.REPLAY)
        elif model.num_timesteps:
            warn(f"{folder} has no {runs.REPLAY}, so the buffer fills anew before learning")
            model.learning_starts = model.num_timesteps + run.hyperparameters["learning_starts"]
    return model


def check_storable(envs: VecEnv) -> None:
    """Refuse a wrapper of the user's. A run folder keeps only VecNormalize and VecFrameStack."""
    for wrapper in filter(
        changes_observations_or_actions, wrappers_of(getattr(envs.unwrapped, "env", None))
    ):
        raise InputError(
            f"a run folder cannot keep {type(wrapper).__name__}, so its policy would act "
            "without it. Train outside `watching`, and compare the model itself"
        )


def save_model(model: BaseAlgorithm, run: runs.Run, folder: Path) -> None:
    """Save the model. The replay buffer goes first, so that a kill leaves none older than it."""
    if isinstance(model, OffPolicyAlgorithm):
        partial = folder / f"partial-{runs.REPLAY}"
        model.save_replay_buffer(partial)
        partial.replace(folder / runs.REPLAY)
    if normaliser := model.get_vec_normalize_env():
        write_atomically(folder / runs.STATISTICS, pickle.dumps(normaliser))
    buffer = io.BytesIO()
    model.save(buffer)
    write_atomically(folder / runs.MODEL, buffer.getvalue())
    is_ours = type(model.policy) in (SharedPolicy, policy_for(run)[0])
    if is_ours and run.features and not (normaliser and normaliser.norm_obs):
        arrays = model.policy.actor_arrays()  # type: ignore[operator]
        write_policy(folder / runs.POLICY, arrays, run.features["name"], run.command)
    elif not run.features and (layers := mlp_arrays(model)):
        write_policy(folder / runs.POLICY, layers, MLP_NAME, run.command)


class BetweenUpdates(BaseCallback):
    def __init__(self, function: Callable[[], None]) -> None:
        super().__init__()
        self._function = function

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self._function()
