"""Finding an environment's id in Gymnasium's registry, and making many of it."""

from typing import Any, SupportsFloat

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from cec_gym.envs.registration import IDS
from cec_gym.settings.config import Arguments
from cec_gym.simulation.batch import Info
from cec_gym.support import checks

from .environments import VectorEnv, Wrapper
from .user_modules import import_users


def make_many(spec: EnvSpec, count: int, mode: AutoresetMode, arguments: Arguments) -> VectorEnv:
    """Return the id's native vector environment, or else Gymnasium's loop over single ones."""
    options: dict[str, Any] = {"autoreset_mode": mode}
    if spec.vector_entry_point is None or spec.additional_wrappers:
        options = {"vectorization_mode": "sync", "vector_kwargs": options}
        options["wrappers"] = [_WithoutRequests]
    return gym.make_vec(spec.id, count, **options, **arguments)


class _WithoutRequests(Wrapper):
    """Leaves `requests` out of `info`, as Gymnasium cannot stack arrays of varying length."""

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, {key: info[key] for key in info if key != "requests"}

    def step(self, action: object) -> tuple[Any, SupportsFloat, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        info = {key: info[key] for key in info if key != "requests"}
        return observation, reward, terminated, truncated, info


def is_ours(spec: EnvSpec) -> bool:
    return str(spec.entry_point).startswith("cec_gym.")


def registered_spec(env_id: str) -> EnvSpec:
    """Return the id's spec. "module:Id" imports the module first, also from the working folder."""
    module, _, name = env_id.rpartition(":")
    if module:
        import_users(module, env_id)
    if name not in gym.registry:
        checks.choice("environment", name, IDS)
    return gym.registry[name]
