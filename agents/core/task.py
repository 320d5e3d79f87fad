"""An environment id with its arguments: what a command runs on, and what a run folder records."""

import functools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.vector import AutoresetMode

from cec_gym import InputError
from cec_gym.interface.env import innermost
from cec_gym.interface.kind import TaskKind
from cec_gym.interface.specs import kind_class_of
from cec_gym.settings.arguments import given_arguments, owners
from cec_gym.settings.config import DEFAULTS, Arguments
from cec_gym.settings.scenarios import with_paths_from, with_site_traces
from cec_gym.settings.traces import trace_options
from cec_gym.support import checks

from .argument_values import plain, with_value
from .environments import Env, VectorEnv, horizon_of, kind_of
from .methodology import METRICS, Methodology, methodology_of
from .registered import is_ours, make_many, registered_spec

_MAKE_ARGUMENTS = ("max_episode_steps", "render_mode", "disable_env_checker", "defaults")


@dataclass(frozen=True)
class Task:
    env_id: str = "CEC-v0"
    arguments: Arguments = field(default_factory=dict)
    name: str = ""
    metric: str = "regret"  # by which agents are ranked on it

    def __post_init__(self) -> None:
        checks.choice("metric", self.metric, METRICS)

    @staticmethod
    def of(env_id: str, arguments: Arguments, metric: str = "regret") -> "Task":
        """Return the task, with any scenario file read and every path made absolute."""
        if not isinstance(env_id, str):
            raise InputError("give the environment by name, such as 'CEC-v0', then its arguments")
        env_id = env_id.removeprefix("cec_gym:")
        spec = registered_spec(env_id)
        outer = {key: arguments[key] for key in _MAKE_ARGUMENTS if arguments.get(key) is not None}
        if "max_episode_steps" in outer:
            steps = outer["max_episode_steps"]
            outer["max_episode_steps"] = checks.integer("max_episode_steps", steps, 1)
        if not is_ours(spec):  # a user's may take arguments of its own
            known = {*DEFAULTS, *owners(), *_MAKE_ARGUMENTS, "scenario"}
            outer |= {key: value for key, value in arguments.items() if key not in known}
        inner = given_arguments(
            {k: v for k, v in arguments.items() if k not in (*_MAKE_ARGUMENTS, *outer)}
        )
        name = Path(arguments["scenario"]).stem if arguments.get("scenario") else env_id
        shown = [
            f"{key}={checks.show.repr(arguments[key])}" for key in arguments if key != "scenario"
        ]
        name += f" ({', '.join(shown)})" if shown else ""
        return Task(env_id, with_paths_from(Path.cwd(), inner) | outer, name, metric)

    @staticmethod
    def named(id_or_file: str) -> "Task":
        if id_or_file.lower().endswith((".yaml", ".yml", ".json")):
            return Task.fitting({"scenario": id_or_file})
        return Task.of(id_or_file, {})

    @staticmethod
    def fitting(arguments: Arguments) -> "Task":
        """Return the task on CEC-v0, or on the id that alone takes one of these arguments."""
        task = Task.of("CEC-v0", arguments)
        ids = [env_id for name, env_id in owners().items() if name in task.arguments]
        return replace(task, env_id=ids[-1]) if ids else task

    def make(self, **more: object) -> Env:
        try:
            env = gym.make(registered_spec(self.env_id).id, **{**self.arguments, **more})
        except TypeError as error:
            raise InputError(str(error)) from error
        if not hasattr(innermost(env), "task_kind"):
            raise InputError(
                f"unknown environment {env.unwrapped}: it is not built on one of cec-gym's"
            )
        return env

    def make_vec(self, count: int, mode: AutoresetMode, **more: object) -> VectorEnv:
        return make_many(registered_spec(self.env_id), count, mode, {**self.arguments, **more})

    def kind(self) -> TaskKind:
        return self._kind

    @functools.cached_property
    def _kind(self) -> TaskKind:
        spec = registered_spec(self.env_id)
        if not (is_ours(spec) and (kind_class := kind_class_of(spec))):  # only making it tells
            return kind_of(self.make())
        given = spec.kwargs | dict(self.arguments)
        inner = {key: value for key, value in given.items() if key not in _MAKE_ARGUMENTS}
        with warnings.catch_warnings():  # an agent may bring the router that these are for
            warnings.filterwarnings("ignore", "(routing_rounds|routing_step|sgp_scaling) .* only")
            return kind_class.of(inner, given.get("defaults"))

    def routed_by(self, routing: Arguments) -> "Task":
        """Return the task with an agent's own `routing`, unless the user or the id set one."""
        kind = self.kind()
        wanted = {key: value for key, value in routing.items() if key not in kind.config.given}
        is_open = not (kind.agent_is_router or "routing" in kind.config.given)
        if is_open and any(kind.config.arguments.get(key) != wanted[key] for key in wanted):
            return replace(self, arguments={**self.arguments, **wanted})
        return self

    def __getstate__(self) -> dict[str, object]:
        """Leave out the kind, which may hold whole traces. A worker makes it again."""
        return {name: value for name, value in vars(self).items() if name != "_kind"}

    @property
    def methodology(self) -> Methodology:
        usual = methodology_of(self.kind())
        return usual.by_reward() if self.metric == "reward" else usual

    @property
    def has_functions(self) -> bool:
        """Whether an argument is a function, which cannot be stored or sent to a worker."""
        utility = self.arguments.get("utility")
        utilities = utility if checks.is_sequence(utility) else ()
        return any(map(callable, [*map(self.arguments.get, ("cost", "compute_cost")), *utilities]))

    @property
    def horizon(self) -> int:
        """The steps in an episode."""
        steps = (
            self.arguments.get("max_episode_steps")
            or registered_spec(self.env_id).max_episode_steps
        )
        return steps or horizon_of(self.make())

    @property
    def trace(self) -> dict[str, Any] | None:
        """The options of its trace, which may come with the id."""
        registered = registered_spec(self.env_id).kwargs
        of_id = given_arguments({k: v for k, v in registered.items() if k in ("trace", "scenario")})
        trace = self.arguments.get("trace", of_id.get("trace"))
        return None if trace is None else trace_options(trace)

    @property
    def traces(self) -> list[dict[str, Any]]:
        """The options of that trace, and of those in `devices`."""
        found = [self.trace] if self.trace else []
        with_site_traces(self.arguments, lambda trace: found.append(trace_options(trace)))
        return found

    def with_values(self, values: Iterable[tuple[str, object]]) -> "Task":
        """Return the task with some arguments set. A name may be nested, as in
        devices.server.capacity."""
        arguments = dict(self.arguments)
        for name, value in values:
            if name.startswith("trace."):
                arguments["trace"] = trace_options(arguments.get("trace", {}))
            if name.startswith("devices.") and "devices" not in arguments:  # the id may have some
                arguments["devices"] = self._devices_of_id()
            arguments = with_value(arguments, name.split("."), value)
        return replace(self, arguments=Task.of(self.env_id, arguments).arguments)

    def _devices_of_id(self) -> object:
        """Our own ids have none, and need not be made to tell."""
        spec = registered_spec(self.env_id)
        if is_ours(spec) and not {"scenario", "devices"} & set(spec.kwargs):
            return None
        with warnings.catch_warnings(action="ignore"):
            return self.kind().config.arguments["devices"]

    def on_part(self, part: str) -> "Task":
        """Return the task on the "train" or "test" part of its traces, unless the user chose
        one."""

        def cut(trace: dict[str, Any]) -> dict[str, Any]:
            return trace if {"part", "offset"} & set(trace) else trace | {"part": part}

        if all(cut(trace) is trace for trace in self.traces):
            return self
        arguments = with_site_traces(self.arguments, lambda trace: cut(trace_options(trace)))
        return replace(
            self, arguments=arguments | ({"trace": cut(self.trace)} if self.trace else {})
        )

    def to_json(self) -> dict[str, Any]:
        stored = {"env_id": self.env_id, "name": self.name, "arguments": plain(self.arguments)}
        return stored | ({} if self.metric == "regret" else {"metric": self.metric})
