"""What an agent has learnt, to and from JSON data."""

import functools
import inspect
import math
from collections import deque
from typing import Any

import numpy as np
from gymnasium.spaces import Space

from cec_gym import InputError
from cec_gym.simulation.observation import AllocationLayout

from ..tasks.serving.headroom import Headroom
from .migrations import agent_state_from_version_1


def capture(agent: object) -> dict[str, object]:
    return {name: _encode(name, getattr(*_owner(agent, name))) for name in _names(agent)}


def restore(agent: object, stored: dict[str, Any], format_version: int) -> None:
    state = {name: _decode(value) for name, value in stored.items()}
    listed = getattr(agent, "memory", None)
    if format_version == 1:
        state = agent_state_from_version_1(listed, state)
    if format_version < 5 and isinstance(agent, Headroom) and "in_doubt" in agent.memory:
        state["in_doubt"] = agent.in_doubt  # it had no such memory, and so no doubts
    if isinstance(listed, tuple) and set(state) != set(listed):
        raise ValueError(f"it holds {sorted(state)}, and this agent needs {sorted(listed)}")
    for name, value in state.items():
        if not isinstance(listed, tuple) and (not name.isidentifier() or name.startswith("__")):
            raise ValueError(f"{name!r} is not an attribute")
        owner, attribute = _owner(agent, name)
        fresh = getattr(owner, attribute, None)
        # Kernels do not check bounds, so a built-in agent's arrays must keep their form.
        fixed = isinstance(listed, tuple) and isinstance(fresh, np.ndarray)
        if fixed and (np.shape(value), getattr(value, "dtype", None)) != (fresh.shape, fresh.dtype):  # type: ignore[union-attr]
            raise ValueError(f"{name} has the wrong shape or type")
        if isinstance(fresh, np.random.Generator) and not isinstance(value, type(fresh)):
            raise ValueError(f"{name} is not the state of a random generator")
        if isinstance(owner, tuple):  # a field of a named tuple
            getattr(owner, attribute)[...] = value
        else:
            setattr(owner, attribute, value)


def _names(agent: object) -> tuple[str, ...]:
    """Return the agent's own `memory` list, or else every attribute but the environment and its
    spaces."""
    listed = getattr(agent, "memory", None)
    if isinstance(listed, tuple):
        return listed
    return tuple(
        name
        for name, value in vars(agent).items()
        if not (
            hasattr(value, "action_space")
            or isinstance(value, Space | AllocationLayout)
            or inspect.isroutine(value)
        )
    )


def _owner(agent: object, name: str) -> tuple[Any, str]:
    *path, attribute = name.split(".")
    return functools.reduce(getattr, path, agent), attribute


def _encode(name: str, value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {
            "array": _encode(name, value.ravel().tolist()),
            "shape": value.shape,
            "dtype": value.dtype.name,
        }
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {"fields": {field: _encode(name, value[field]) for field in value.dtype.names}}
    if isinstance(value, np.random.Generator) and isinstance(value.bit_generator, np.random.PCG64):
        return {"pcg64": value.bit_generator.state}
    if isinstance(value, dict):
        return {"dict": [_encode(name, list(item)) for item in value.items()]}
    if isinstance(value, list | tuple | deque):
        items = [_encode(name, item) for item in value]
        if isinstance(value, deque):
            return {"deque": items, "maxlen": value.maxlen}
        return items if isinstance(value, list) else {"tuple": items}
    raise InputError(
        f"the agent's attribute {name!r} holds a {type(value).__name__}, which JSON cannot; "
        "name the attributes to save in a tuple called `memory`"
    )


def _decode(stored: Any) -> Any:
    if isinstance(stored, list):
        return [_decode(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    if "array" in stored:
        return np.array(_decode(stored["array"]), stored["dtype"]).reshape(stored["shape"])
    if "fields" in stored:
        columns = {field: _decode(column) for field, column in stored["fields"].items()}
        fields = [(field, column.dtype) for field, column in columns.items()]
        return np.asarray(np.rec.fromarrays(list(columns.values()), fields))
    if "pcg64" in stored:
        rng = np.random.default_rng()
        rng.bit_generator.state = stored["pcg64"]
        return rng
    if "deque" in stored:
        return deque(_decode(stored["deque"]), stored["maxlen"])
    ((kind, content),) = stored.items()
    kinds: dict[str, Any] = {"float": float, "dict": dict, "tuple": tuple}
    return kinds[kind](_decode(content))
