"""The spec that `gym.make` leaves on an environment, kept fit for `to_json`."""

import dataclasses
import enum
import os
import pkgutil
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec, load_env_creator

from ..errors import InputError
from .kind import TaskKind


class KeepsPlainSpec:
    """A base of environments, whose `spec` then holds no path, enum or small array."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and dataclasses.replace(spec, kwargs=_plain(spec.kwargs))


def _plain(value: object) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size < 10**5):
        return value.tolist()
    if type(value) is dict:
        return {key: _plain(item) for key, item in value.items()}
    if type(value) is list or type(value) is tuple:
        return type(value)(map(_plain, value))
    return value


def kind_class_of(spec: EnvSpec) -> type[TaskKind] | None:
    """Return the id's kind of task, or None if only making it would tell, as with a function."""
    maker = spec.entry_point
    return getattr(load_env_creator(maker) if isinstance(maker, str) else maker, "kind_class", None)


def parallel_class_of(env_id: str) -> type:
    """Return the PettingZoo environment of a registered id."""
    ours = {
        name: spec for name, spec in gym.registry.items() if "cec_gym." in str(spec.entry_point)
    }
    kinds = {name: kind_class_of(spec) for name, spec in ours.items()}
    faces = {name: kind.parallel_env for name, kind in kinds.items() if kind and kind.parallel_env}
    if (name := str(env_id).removeprefix("cec_gym:")) not in faces:
        raise InputError(f"parallel_env takes {' or '.join(faces)}, got {env_id!r}")
    found: type = pkgutil.resolve_name(faces[name])
    return found
