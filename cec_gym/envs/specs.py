"""The spec that `gym.make` leaves on an environment, kept fit for `to_json`."""

import dataclasses
import enum
import os
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec


def serialisable(spec: EnvSpec | None) -> EnvSpec | None:
    return spec and dataclasses.replace(spec, kwargs=_plain(spec.kwargs))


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
