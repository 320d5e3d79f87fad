"""From a name, a run folder, `module:Class`, a class or a model to an agent."""

import dataclasses
import functools
import importlib
import importlib.util
import inspect
import os
import sys
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cec_gym import CECError, InputError
from cec_gym.support import checks

from .agent import Env, is_joint_task, setting
from .baselines.backoff import Backoff
from .baselines.bayes_probe import BayesProbe
from .baselines.best_fixed import BestFixed
from .baselines.defaults import read_tuned
from .baselines.gs_oma import GSOMA
from .baselines.gs_oma_decay import DecayingGSOMA
from .baselines.headroom import Headroom
from .baselines.marginal import Marginal
from .baselines.omad import OMAD
from .baselines.oracle import Oracle
from .baselines.paired import Paired
from .baselines.reference import Fastest, MostAccurate, Random, Uniform
from .baselines.routers import OMDRT, SGP
from .baselines.spsa import SPSA
from .baselines.thompson import Thompson
from .evaluation.origins import Origin
from .evaluation.recording import without_translation
from .evaluation.tasks import Task
from .learning.array_policy import ArrayPolicy, LearnedAgent
from .learning.mlp_policy import MlpPolicy
from .learning.policies import DevicePolicies, Policy
from .learning.recurrent_policy import RecurrentPolicy
from .learning.runs import RECORD, agent_from_policy, agent_from_run
from .learning.sb3_agents import agent_from_live_model, agent_from_model, fits, is_sb3_model
from .learning.sb3_files import load_saved


def _shipped_ppo(env: Env, path: Any = None) -> Any:
    """The stock policy where there is telemetry, and otherwise the one on the features."""
    if path is not None:
        return agent_from_policy(Path(path), env)
    return MlpPolicy(env) if setting(env, "feedback", None) == "telemetry" else ArrayPolicy(env)


AGENTS: dict[str, Any] = {
    "apg": RecurrentPolicy,
    "ppo": _shipped_ppo,
    "thompson": Thompson,
    "bayes-probe": BayesProbe,
    "gs-oma": GSOMA,
    "gs-oma-decay": DecayingGSOMA,
    "spsa": SPSA,
    "omad": OMAD,
    "omd-rt": OMDRT,
    "sgp": SGP,
    "headroom": Headroom,
    "marginal": Marginal,
    "backoff": Backoff,
    "fastest": Fastest,
    "most-accurate": MostAccurate,
    "best-fixed": BestFixed,
    "uniform": Uniform,
    "random": Random,
    "oracle": Oracle,
}
_OURS = (*(kind for kind in AGENTS.values() if isinstance(kind, type)), LearnedAgent, MlpPolicy)
_USE_POLICY = (
    "For a model from any library, compare cec_agents.Policy(function, env), where the function "
    "gives the model's action for one NumPy observation"
)


def make(agent: Any, env: Env, **settings: Any) -> Any:
    """An agent for `env`, with `reset(seed)` and `act(observation)`.

    `agent` is a name ("gs-oma", "omad", "thompson", "apg", "ppo", ...: the manual's Agents page
    has all), the folder of a training run, a policy's .npz, a file that `cec tune` wrote,
    "module:Class", a class that takes `env`, an SB3 model or its .zip, an RL Zoo run folder,
    a `Policy`, or an agent as it is.
    """
    if not hasattr(env, "action_space"):
        raise InputError(f"make() takes an environment from gym.make, got {checks.show.repr(env)}")
    build = factory(agent)
    if is_joint_task(env) and (halves := _joint_halves(build, settings)):
        return Paired(env, *halves)
    _check_call(f"cannot call {label(agent)}(env, ...)", build, env, **settings)
    try:
        built = build(env, **settings)
    except Exception as error:
        # A function of an observation, or a network, fails in its own way on an environment.
        if isinstance(error, CECError) or class_of(build) or _is_ours(build):
            raise
        raise _no_agent(label(agent), f"called with an environment, it raised {error!r}") from error
    if not callable(getattr(built, "act", None)):
        raise _no_agent(label(agent))
    if hasattr(built, "reset"):
        _check_call(f"cannot call {label(agent)}.reset(seed=...)", built.reset, seed=0)
    return built


class pair:
    """An allocation agent over a routing agent, for CECJoint-v0. Each is whatever `make` takes.

    As text, it is "allocation+routing", such as "gs-oma+my_module:Router".
    """

    def __init__(self, allocation: Any, routing: Any) -> None:
        self._halves = allocation, routing
        self.label = "+".join(map(label, self._halves))
        self.fitted = any(map(was_fitted, self._halves))
        self.kind = class_of(allocation) if class_of(routing) is OMDRT else None

    def __call__(self, env: Env) -> Paired:
        allocation, routing = (functools.partial(make, half) for half in self._halves)
        return Paired(env, allocation, routing)


def _joint_halves(build: Any, settings: Mapping[str, Any]) -> tuple[Any, Any] | None:
    """Alone in the joint task, a shipped router gets the even split, and an allocator OMD-RT."""
    own, kind = functools.partial(make, build, **settings), class_of(build)
    if kind and issubclass(kind, OMDRT | SGP):
        return Uniform, own
    allocates = kind and issubclass(kind, _OURS) and not issubclass(kind, Uniform | Random)
    if isinstance(build, pair | _Existing) or not (allocates or build is _shipped_ppo):
        return None
    return own, OMDRT


def kind_of(actor: Any) -> type:
    """Over OMD-RT, a pair is of its allocator's kind: that is how OMAD acts in the joint task."""
    return type(
        actor.allocator if isinstance(actor, Paired) and type(actor.router) is OMDRT else actor
    )


def _check_call(failure: str, function: Any, /, *arguments: Any, **options: Any) -> None:
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError as error:
        raise InputError(f"{failure}: {error}" + ("" if options else f". {_USE_POLICY}")) from None


def factory(agent: Any) -> Callable[..., Any]:
    if isinstance(agent, str) and agent in AGENTS:
        return AGENTS[agent]  # type: ignore[no-any-return]
    if isinstance(agent, str | os.PathLike):
        return _from_text(os.fspath(agent))
    if not isinstance(agent, type) and hasattr(agent, "act"):
        return _Existing(agent)
    if is_sb3_model(agent):
        return _Model(agent)
    if callable(agent):
        return agent  # type: ignore[no-any-return]
    raise _no_agent(checks.show.repr(agent))


def _no_agent(name: str, cause: str = "it has no method act(observation)") -> InputError:
    return InputError(f"{name} is not an agent: {cause}. {_USE_POLICY}")


def _is_ours(build: Any) -> bool:
    return str(getattr(_unwrapped(build), "__module__", "")).startswith("cec_agents.")


def prepare(agent: Any, task: Task, **more: Any) -> tuple[Any, Env]:
    """The agent and the environment that it acts in."""
    env = env_for(agent, task, **more)
    return make(agent, env), env


def env_for(agent: Any, task: Task, **more: Any) -> Env:
    """With the routing that the agent is defined with, unless the user or the id has set one."""
    build, env = _unwrapped(factory(agent)), task.make(**more)
    config, defined = env.unwrapped.config, getattr(build, "routing", {})
    if isinstance(defined, Mapping) and not (config.agent_routes or "routing" in config.given):
        wanted = {key: value for key, value in defined.items() if key not in config.given}
        if any(config.arguments.get(key) != value for key, value in wanted.items()):
            env = task.make(**wanted, **more)
    plain = without_translation(env)
    return env if plain is env or _takes_translated(build, env) else plain


def _takes_translated(build: Any, env: Env) -> bool:
    """Whether it acts inside an id's wrappers that change the spaces. Users' own agents do."""
    if isinstance(build, _Model):
        return build.fits(env)
    if isinstance(build, Policy):
        return build.env is None
    kind = class_of(build)
    ours = (
        build is _shipped_ppo
        or isinstance(build, _Stored | DevicePolicies | pair)
        or (kind and issubclass(kind, _OURS))
    )
    return not ours


def _unwrapped(build: Any) -> Any:
    while isinstance(build, functools.partial) and not hasattr(build, "routing"):
        build = build.func
    return build


def class_of(agent: Any) -> type | None:
    """What kind of agent it is, as far as that is known before it is built."""
    build = _unwrapped(factory(agent))
    return build if isinstance(build, type) else getattr(build, "kind", None)


def was_fitted(agent: Any) -> bool:
    """Whether a user trained or tuned it, so that it may have met the start of their trace."""
    build = _unwrapped(factory(agent))
    return not isinstance(build, type) and getattr(build, "fitted", False) is True


def label(agent: Any) -> str:
    if isinstance(agent, functools.partial):
        settings = ", ".join(f"{name}={checks.show.repr(v)}" for name, v in agent.keywords.items())
        return f"{label(agent.func)}({settings})"
    if isinstance(agent, str | os.PathLike):
        return str(getattr(AGENTS.get(os.fspath(agent)), "label", os.fspath(agent)))
    return str(getattr(agent, "label", None) or getattr(agent, "__name__", type(agent).__name__))


class _Existing:
    """A factory that hands out an agent that already exists."""

    def __init__(self, agent: Any) -> None:
        self._agent = agent
        self.kind, self.routing = type(agent), getattr(agent, "routing", {})
        self.fitted = getattr(agent, "fitted", False)

    def __call__(self, env: Env, **settings: Any) -> Any:
        checks.mapping("the settings of an agent that already exists", settings, ())
        return self._agent


class _Tuned:
    """A factory for a baseline with the settings that `cec tune` stored in a file."""

    fitted = True

    def __init__(self, path: Path) -> None:
        name, self._settings, self._task = read_tuned(path)
        self.kind = AGENTS[name]
        self.routing = self.kind.routing

    def __call__(self, env: Env, **settings: Any) -> Any:
        agent = self.kind(env, **{**self._settings, **settings})
        if task := self._task:  # the file leaves out the routing that the agent is defined with
            own = {} if task.kind == "joint" else self.routing
            task = dataclasses.replace(task, arguments={**own, **task.arguments})
            agent.origin = Origin("tuned for", [task])
        return agent


class _Stored:
    """A factory for one of our run folders or policy files."""

    fitted = True

    def __init__(self, load: Callable[[Path, Env], Any], path: Path) -> None:
        self._load, self._path = load, path

    def __call__(self, env: Env) -> Any:
        return self._load(self._path, env)


class _Model:
    """A factory for an SB3 model, in memory or saved."""

    fitted = True

    def __init__(self, source: Any) -> None:
        self._source = source

    def fits(self, env: Env) -> bool:
        """Whether it acts on `env` as it is, with no wrappers of its own to bring."""
        if isinstance(self._source, Path):
            return fits(load_saved(self._source)[0], env)
        return getattr(self._source, "env", None) is None and fits(self._source, env)

    def __call__(self, env: Env) -> Any:
        if not isinstance(self._source, Path):
            return agent_from_live_model(self._source, env)
        model, setup = load_saved(self._source)
        return agent_from_model(model, env, setup)


def _from_text(text: str) -> Callable[..., Any]:
    path = Path(text).expanduser()
    if halves := halves_of(text):
        return pair(*halves)
    if os.path.isfile(path / RECORD):
        return _Stored(agent_from_run, path)
    if os.path.isdir(path) or path.suffix == ".zip":
        return _Model(path)
    if path.suffix == ".npz":
        return _Stored(agent_from_policy, path)
    if path.suffix == ".json":
        return _Tuned(path)
    if module := user_module(text):
        attribute = checks.choice(f"name in {text}", text.rpartition(":")[2], dir(module))
        return factory(getattr(module, attribute))
    if os.path.isfile(f"{path}.zip"):  # as SB3's `save` was given it
        return _Model(Path(f"{path}.zip"))
    if os.path.isfile(path):
        raise _no_agent(text, "cec-gym does not know this kind of file")
    if os.sep in text or "/" in text:
        raise InputError(f"there is no run folder {text}")
    raise InputError(f"unknown agent {text!r}; {checks.suggestion(text, AGENTS)}")


def halves_of(text: str) -> list[str]:
    """The two agents of "allocation+routing", or none for any other text."""
    halves = text.split("+")
    is_file = any(
        os.path.exists(os.path.expanduser(name))
        for name in (text, f"{text}.zip", text.rpartition(":")[0])
    )
    return halves if len(halves) == 2 and all(halves) and not is_file else []


def user_module(text: str) -> Any:
    """The module of "module:Class", or None for any other text. It may be a file, and the
    working folder is searched too, as `python -m` would."""
    name, colon, attribute = text.rpartition(":")
    if not (colon and name and attribute.isidentifier()) or os.path.exists(text):
        return None
    file = Path(name).expanduser().resolve() if name.endswith(".py") else None
    folder = str(file.parent if file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        return _load_file(file) if file else importlib.import_module(name)
    except (ImportError, OSError, SyntaxError, TypeError) as error:
        raise InputError(f"cannot import {text}: {error}") from None


@functools.cache
def _load_file(file: Path) -> Any:
    """Under a name of its own, as two files may share a stem."""
    spec = importlib.util.spec_from_file_location(f"{file.stem}_{zlib.crc32(bytes(file)):x}", file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
