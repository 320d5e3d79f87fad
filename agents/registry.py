"""From a name, a run folder, `module:Class`, a class or a model to an agent."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cec_gym import InputError, checks

from .agent import Env
from .baselines.best_fixed import BestFixed
from .baselines.gs_oma import GSOMA
from .baselines.gs_oma_decay import DecayingGSOMA
from .baselines.omad import OMAD
from .baselines.oracle import Oracle
from .baselines.reference import Random, Uniform
from .baselines.routers import OMDRT, SGP
from .baselines.spsa import SPSA
from .baselines.thompson import Thompson
from .learning.array_policy import ArrayPolicy
from .learning.runs import agent_from_run
from .learning.sb3_agents import agent_from_model, is_sb3_model

AGENTS: dict[str, Any] = {
    "ppo": ArrayPolicy,
    "thompson": Thompson,
    "gs-oma": GSOMA,
    "gs-oma-decay": DecayingGSOMA,
    "spsa": SPSA,
    "omad": OMAD,
    "omd-rt": OMDRT,
    "sgp": SGP,
    "best-fixed": BestFixed,
    "uniform": Uniform,
    "random": Random,
    "oracle": Oracle,
}


def make(agent: Any, env: Env, **settings: Any) -> Any:
    """An agent for `env`, with `reset(seed)` and `act(observation)`.

    `agent` is a name, the folder of a training run, a policy's .npz, a file that `cec tune`
    wrote, "module:Class", a class that takes `env`, an SB3 model, or an agent as it is.
    """
    build = factory(agent)
    try:
        inspect.signature(build).bind(env, **settings)
    except TypeError as error:
        raise InputError(
            f"cannot make {label(agent)} from env and these settings: {error}"
        ) from None
    built = build(env, **settings)
    if not callable(getattr(built, "act", None)):
        raise InputError(f"{label(agent)} is not an agent: it has no method act(observation)")
    return built


def factory(agent: Any) -> Callable[..., Any]:
    if isinstance(agent, str) and agent in AGENTS:
        return AGENTS[agent]  # type: ignore[no-any-return]
    if isinstance(agent, str | os.PathLike):
        return _from_text(os.fspath(agent))
    if not isinstance(agent, type) and hasattr(agent, "act"):
        return _Ready(agent)
    if is_sb3_model(agent):
        return lambda env: agent_from_model(agent, env)
    if callable(agent):
        return agent  # type: ignore[no-any-return]
    raise InputError(
        f"{checks.show.repr(agent)} is not an agent: it has no method act(observation)"
    )


def routing_of(agent: Any) -> Mapping[str, Any]:
    """The routing arguments that an agent is defined with."""
    routing = getattr(factory(agent), "routing", {})
    return routing if isinstance(routing, Mapping) else {}


def label(agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return str(getattr(AGENTS.get(os.fspath(agent)), "label", os.fspath(agent)))
    return str(getattr(agent, "label", None) or getattr(agent, "__name__", type(agent).__name__))


class _Ready:
    """A factory that hands out an agent that already exists, or one with stored settings."""

    def __init__(self, agent: Any, settings: Mapping[str, Any] | None = None) -> None:
        self._agent, self._settings = agent, settings
        self.routing = getattr(agent, "routing", {})

    def __call__(self, env: Env, **settings: Any) -> Any:
        if self._settings is None:
            checks.mapping("the settings of an agent that already exists", settings, ())
            return self._agent
        return self._agent(env, **{**self._settings, **settings})


def _from_text(text: str) -> Callable[..., Any]:
    path = Path(text).expanduser()
    if os.path.isdir(path):
        return lambda env: agent_from_run(path, env)
    if path.suffix == ".npz":
        return lambda env: ArrayPolicy(env, path)
    if path.suffix == ".json":
        from .studies.tuning import read_tuned

        name, settings = read_tuned(path)
        return _Ready(AGENTS[name], settings)
    module, colon, attribute = text.rpartition(":")
    if colon and module and attribute.isidentifier():
        return _import(module, attribute)
    if os.sep in text or "/" in text:
        raise InputError(f"there is no run folder {text}")
    raise InputError(f"unknown agent {text!r}; {checks.suggestion(text, AGENTS)}")


def _import(module_name: str, attribute: str) -> Callable[..., Any]:
    """`module` may be a file. The working folder is searched too, as `python -m` would."""
    folder = Path.cwd()
    if module_name.endswith(".py"):
        folder, module_name = Path(module_name).resolve().parent, Path(module_name).stem
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        found = getattr(importlib.import_module(module_name), attribute)
    except (ImportError, AttributeError, SyntaxError, TypeError) as error:
        raise InputError(f"cannot import {module_name}:{attribute}: {error}") from None
    return factory(found)
