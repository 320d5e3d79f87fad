"""From whatever a user hands in as an agent to one record, and from that to the agent."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cec_gym import CECError, InputError
from cec_gym.envs.joint.kind import JointKind
from cec_gym.settings.config import Arguments
from cec_gym.support import checks

from .core.agent import Acting, Agent, BuiltIn, adopted
from .core.environments import (
    Env,
    kind_of,
    may_change_reward,
    spaces_of,
    with_plain_spaces,
    wrappers_of,
)
from .core.origins import Provenance
from .core.task import Task
from .core.tuned import SHIPPED as SHIPPED_SETTINGS
from .core.user_modules import user_module
from .learning.importing.device_policies import DevicePolicies
from .learning.importing.policy import Policy
from .learning.importing.sb3_agents import agent_from_live_model, agent_from_model, trained_assisted
from .learning.importing.sb3_files import files_behind, is_zoo_run, load_saved, zoo_task
from .learning.importing.sb3_model import SB3Model, is_sb3_model
from .learning.policies import mlp_policy
from .learning.policies.loading import agent_from_policy, shipped_ppo
from .learning.policies.policy_files import SHIPPED as SHIPPED_WEIGHTS
from .learning.training import runs
from .registry import AGENTS, read_tuned
from .tasks.allocation.assisted_agent import AssistedAgent, assisted_view
from .tasks.joint.paired import Paired, completed

_USE_POLICY = (
    "For a model from any library, compare cec_agents.Policy(function, env), where the function "
    "gives the model's action for one NumPy observation"
)


@dataclass(frozen=True)
class AgentSpec:
    """All that is known of an agent before it is built."""

    build: Callable[..., object]  # from an environment and settings
    algorithm: type | None = None  # its class
    routing: Arguments = field(default_factory=dict)  # that it is defined with
    fitted: bool = False  # a user trained or tuned it, so it may have met the start of their trace
    # Whether it acts inside an id's wrappers that change the spaces. Users' own agents do.
    acts_inside: Callable[[Env], bool] = lambda env: False
    # Whether it trained with assistance, so that it fits this assisted environment.
    fits_assisted: Callable[[Env], bool] = lambda env: False
    half: str | None = None  # of the joint task, that it can take on alone
    files: tuple[Path, ...] = ()  # whose contents decide how it acts
    module: Path | None = None  # that defines it, if it is an object in memory
    weights: Callable[[], bytes] = bytes  # of a model in memory
    halves: tuple["AgentSpec", ...] = ()  # of a pair
    plans: bool = False  # it declares that it looks ahead with `fork`
    trained_on: Callable[[], Task] | None = None
    label: str = ""
    source: str | None = None  # the text that names it, unless it is an object in memory

    def make(self, env: Env, **settings: object) -> Acting:
        if self.half and isinstance(kind_of(env), JointKind):
            return completed(env, self.half, lambda half: self.make(half, **settings))
        if (view := assisted_view(env)) and self.fits_assisted(view):
            return AssistedAgent(env, lambda own: self.make(own, **settings))
        _check_call(f"cannot call {self.label}(env, ...)", self.build, env, **settings)
        built = self.build(env, **settings)
        if not (isinstance(built, Acting) and callable(built.act)):
            raise _no_agent(self.label)
        if reset := getattr(built, "reset", None):
            _check_call(f"cannot call {self.label}.reset(seed=...)", reset, seed=0)
        return built

    def env_for(self, task: Task, **more: object) -> Env:
        """Make the environment, with the agent's own routing unless the user or the id set one."""
        env = task.routed_by(self.routing).make(**more)
        if kind_of(env).config.assisted and not (self.fits_assisted(env) or self.acts_inside(env)):
            if task.metric == "reward":
                raise InputError(
                    f"{self.label} acts without assistance, so it would not get that reward. "
                    "Rank by the regret, or compare with assisted=False"
                )
            return self.env_for(task, **more | {"assisted": False})
        plain = with_plain_spaces(env)
        if plain is env or self.acts_inside(env):
            return env
        left_out = wrappers_of(env)[len(wrappers_of(plain)) - 1 :]
        if task.metric == "reward" and any(map(may_change_reward, left_out)):
            raise InputError(
                f"{self.label} acts inside this environment's wrappers that change a space, so it "
                "would not get their reward. Put the wrapper of the reward inside those"
            )
        return plain

    def prepare(self, task: Task, **more: object) -> tuple[Agent, Env]:
        env = self.env_for(task, **more)
        return adopted(self.make(env)), env


def make(agent: object, env: Env, **settings: object) -> Any:
    """Return an agent for `env`, with `reset(seed)` and `act(observation)`.

    `agent` is a name ("gs-oma", "omad", "thompson", "apg", "ppo", ...: the manual's Agents page
    has all), the folder of a training run, a policy's .npz, a file that `cec tune` wrote,
    "module:Class", a class that takes `env`, an SB3 model or its .zip, an RL Zoo run folder,
    a `Policy`, or an agent as it is.
    """
    if not hasattr(env, "action_space"):
        raise InputError(f"make() takes an environment from gym.make, got {checks.show.repr(env)}")
    return resolve(agent).make(env, **settings)


class pair:
    """An allocation agent over a routing agent, for CECJoint-v0. Each is whatever `make` takes.

    As text, it is "allocation+routing", such as "gs-oma+my_module:Router".
    """

    def __init__(self, allocation: object, routing: object) -> None:
        self._given = allocation, routing
        first, second = self._halves = resolve(allocation), resolve(routing)
        self.label, self.fitted = f"{first.label}+{second.label}", first.fitted or second.fitted

    def __reduce__(self) -> tuple[type["pair"], tuple[object, object]]:
        return pair, self._given

    def __call__(self, env: Env) -> Paired:
        return Paired(env, self._halves[0].make, self._halves[1].make)


def resolve(agent: object) -> AgentSpec:
    """`agent` is whatever `make` takes."""
    if isinstance(agent, AgentSpec):
        return agent
    if isinstance(agent, str | os.PathLike):
        return replace(_from_text(agent), label=label_of(agent), source=os.fspath(agent))
    if isinstance(agent, functools.partial) and "routing" not in vars(agent):
        inner = resolve(agent.func)
        build = functools.partial(inner.build, *agent.args, **agent.keywords)
        return replace(inner, label=label_of(agent), build=build, source=None)
    own = agent.policy if isinstance(agent, Policy | DevicePolicies) else agent
    file = getattr(inspect.getmodule(own), "__file__", None)
    return replace(
        _from_object(agent),
        label=label_of(agent),
        module=Path(file) if file and not is_sb3_model(own) else None,
        weights=SB3Model(own).weights if is_sb3_model(own) else bytes,
        plans=getattr(agent, "plans", False) is True,
    )


def label_of(agent: object) -> str:
    if isinstance(agent, functools.partial):
        settings = ", ".join(f"{name}={checks.show.repr(v)}" for name, v in agent.keywords.items())
        return f"{label_of(agent.func)}({settings})"
    if isinstance(agent, str | os.PathLike):
        return str(getattr(AGENTS.get(os.fspath(agent)), "label", os.fspath(agent)))
    return str(getattr(agent, "label", None) or getattr(agent, "__name__", type(agent).__name__))


def _from_object(agent: object) -> AgentSpec:
    if isinstance(agent, pair):
        first, second = agent._halves
        files = first.files + second.files
        return AgentSpec(agent, fitted=agent.fitted, files=files, halves=agent._halves)
    if isinstance(agent, Policy | DevicePolicies):
        has_no_wrappers = isinstance(agent, Policy) and agent.env is None
        spec = AgentSpec(agent, fitted=True, acts_inside=lambda env: has_no_wrappers)
        return (
            replace(spec, fits_assisted=agent._fits_assisted) if isinstance(agent, Policy) else spec
        )
    if agent is shipped_ppo:
        return AgentSpec(shipped_ppo, half="allocation")
    routing = getattr(agent, "routing", None)
    algorithm = agent if isinstance(agent, type) else type(agent)
    spec = AgentSpec(
        lambda env: agent,
        algorithm,
        routing if isinstance(routing, Mapping) else {},
        fitted=not isinstance(agent, type) and getattr(agent, "fitted", False) is True,
        acts_inside=lambda env: not issubclass(algorithm, BuiltIn),
    )
    if isinstance(agent, type):
        return replace(spec, build=agent, half=agent._half if issubclass(agent, Agent) else None)
    if isinstance(agent, Acting):
        return spec
    if is_sb3_model(agent):
        model = SB3Model(agent)
        return AgentSpec(
            functools.partial(agent_from_live_model, model),
            fitted=True,
            acts_inside=lambda env: model.env is None and bool(model.frames(*spaces_of(env))),
            fits_assisted=functools.partial(trained_assisted, model, model.env),
        )
    if callable(agent):
        return replace(spec, build=_explaining(agent), algorithm=None)
    raise _no_agent(checks.show.repr(agent))


def _from_text(source: str | os.PathLike[str]) -> AgentSpec:
    text = os.fspath(source)
    if isinstance(source, str) and text in AGENTS:
        files = (SHIPPED_SETTINGS, *sorted(SHIPPED_WEIGHTS.rglob("*.npz")))
        return replace(resolve(AGENTS[text]), files=files)
    path, halves = Path(text).expanduser(), text.split("+")
    is_file = any(map(os.path.exists, (str(path), f"{path}.zip", str(path).rpartition(":")[0])))
    if len(halves) == 2 and all(halves) and not is_file:
        return resolve(pair(*halves))
    if os.path.isfile(path / runs.RECORD):
        return AgentSpec(
            functools.partial(runs.agent_from_run, path),
            fitted=True,
            fits_assisted=lambda env: runs.read_run(path).is_assisted(),
            files=(path / runs.POLICY, *files_behind(path / runs.MODEL)),
            trained_on=lambda: runs.read_run(path).task(),
        )
    if os.path.isdir(path) or path.suffix == ".zip":
        return _saved_model(path)
    if path.suffix == ".npz":
        return AgentSpec(
            functools.partial(agent_from_policy, path),
            fitted=True,
            fits_assisted=functools.partial(mlp_policy.fits, path),
            files=(path,),
        )
    if path.suffix == ".json":
        return _tuned(path)
    if module := user_module(text):
        name = checks.choice(f"name in {text}", text.rpartition(":")[2], dir(module))
        return replace(resolve(getattr(module, name)), files=(Path(module.__file__ or ""),))
    if os.path.isfile(f"{path}.zip"):  # as SB3's `save` was given it
        return _saved_model(Path(f"{path}.zip"))
    if os.path.isfile(path):
        raise _no_agent(text, "cec-gym does not know this kind of file")
    if os.sep in text or "/" in text:
        raise InputError(f"there is no run folder {text}")
    raise InputError(f"unknown agent {text!r}; {checks.suggestion(text, AGENTS)}")


def _saved_model(path: Path) -> AgentSpec:
    loaded = functools.cache(functools.partial(load_saved, path))

    def build(env: Env) -> Agent:
        model, setup = loaded()
        return agent_from_model(model, env, setup)

    folder, trained_on = path if path.is_dir() else path.parent, None
    if (folder / runs.RECORD).exists():
        trained_on = resolve(folder).trained_on
    elif is_zoo_run(folder):
        trained_on = functools.partial(zoo_task, folder)
    return AgentSpec(
        build,
        fitted=True,
        acts_inside=lambda env: bool(loaded()[0].frames(*spaces_of(env))),
        fits_assisted=lambda env: trained_assisted(loaded()[0], None, env),
        files=tuple(files_behind(path)) if path.exists() else (),
        trained_on=trained_on,
    )


def _tuned(path: Path) -> AgentSpec:
    """Return a baseline with the settings that `cec tune` stored in a file."""
    algorithm, stored, task = read_tuned(path)
    spec = resolve(algorithm)

    def build(env: Env, **settings: object) -> Agent:
        agent = algorithm(env, **{**stored, **settings})
        if task:  # the file leaves out the routing that the agent is defined with
            agent._provenance = Provenance("tuned for", [task.routed_by(spec.routing)])
        return agent

    return replace(spec, build=build, fitted=True, files=(path,))


def _explaining(factory: Callable[..., object]) -> Callable[..., object]:
    """Wrap a factory with a clear error, for when it is really a function of an observation."""

    @functools.wraps(factory, updated=())
    def build(*arguments: object, **settings: object) -> object:
        try:
            return factory(*arguments, **settings)
        except CECError:
            raise
        except (TypeError, ValueError, AttributeError) as error:
            cause = f"called with an environment, it raised {error!r}"
            raise InputError(
                f"{label_of(factory)} made no agent: {cause}. {_USE_POLICY}"
            ) from error

    return build


def _no_agent(name: str, cause: str = "it has no method act(observation)") -> InputError:
    return InputError(f"{name} is not an agent: {cause}. {_USE_POLICY}")


def _check_call(
    failure: str, function: Callable[..., object], /, *arguments: object, **options: object
) -> None:
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError as error:
        raise InputError(f"{failure}: {error}" + ("" if options else f". {_USE_POLICY}")) from None
    except ValueError:  # it is written in C, and has no signature
        raise _no_agent(label_of(function)) from None
