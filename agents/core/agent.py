"""What an agent is, and the base classes of the shipped ones."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, NoReturn, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from cec_gym import InputError
from cec_gym.interface.kind import Layout, TaskKind
from cec_gym.settings.config import Arguments
from cec_gym.support import checks
from cec_gym.support.arrays import Floats, Floats32, Values

from .environments import Env, kind_of, spaces_of
from .origins import Provenance

ONE_OMD_RT_ROUND = {"routing": "omd-rt", "routing_rounds": 1}
Step = Callable[[Any], Floats32]  # from an action to the next observation
BatchedAct = Callable[[Floats32], ArrayLike]  # from every episode's observation to its action
# What `cec tune` searches: each setting's lowest value, a first guess and its highest value.
# Bounds written as whole numbers give whole numbers.
Search = Mapping[str, tuple[float, float, float]]


@runtime_checkable
class Acting(Protocol):
    """All that a user's agent must have. It may also have `reset` and the traits of `Agent`."""

    def act(self, observation: Any, /) -> Any: ...


class Agent:
    """Acts step by step on the plain environment's observations."""

    # The `gym.make` arguments of the routing that the algorithm is defined with.
    routing: ClassVar[Arguments] = {}
    # The attributes that change as it acts, which a controller saves. None: all plain data.
    memory: tuple[str, ...] | None = None
    # Whether it reads more of the observation than the shares, the utility and the rate.
    # None: it may.
    uses_telemetry: bool | None = None
    # Whether a user trained or tuned it, so that it may have met the start of their trace.
    fitted = False
    # Whether it looks ahead with `env.unwrapped.fork`. In a suite, only then may it.
    plans = False

    # Users' subclasses have private names too, so these must be unusual ones.
    _provenance = Provenance()
    _is_told_the_truth = False
    _acts_locally = False  # each site's choice is known to rest on that site's row alone
    # The part of the joint task that it can take on alone, while a default takes the other.
    _half: Literal["allocation", "routing"] | None = None
    # Whether copies of it may play a comparison's episodes at once.
    _plays_in_lockstep = False
    # In a live system, measurements may come late. An agent that fits a model learns from any
    # split, and can go through a history again. One that probes needs that of its last action.
    _learns_from: Literal["any split", "its last split"] | None = None

    def __init__(self, env: Env) -> None:
        actions, observations = spaces_of(env)
        self.versions = int(sum((actions.shape or ())[:1]))
        self._observation_shape, self._action_type = observations.shape, actions.dtype
        self._layout: Layout = kind_of(env).layout
        self.rng = np.random.default_rng()

    def unpack(self, observation: ArrayLike) -> tuple[object, ...]:
        """Return the observation's fields by name, such as `shares`, `utility` and `next_rate`."""
        return self._layout.unpack(self.checked(observation))

    def checked(self, observation: ArrayLike) -> Floats:
        """Return one environment's observation as an array, or else a clear error."""
        try:
            array = np.asarray(observation, np.float64)
        except (TypeError, ValueError):
            array = None
        if array is None or array.shape != self._observation_shape:
            raise InputError(
                f"act() takes one observation of shape {self._observation_shape}, got "
                f"{checks.show.repr(observation)}; predict() takes a batch"
            )
        return array

    def reset(self, seed: int | None = None) -> None:
        """Forget the episode. A seed restarts the agent's own randomness."""
        if seed is not None:
            self.rng = np.random.default_rng(seed)

    def act(self, observation: Floats32) -> Values:
        """Return the action for `env.step`. Call it once a step, as the agent learns from each
        call."""
        raise NotImplementedError

    def _play_until_stopped(self, observation: Floats32, step: Step) -> NoReturn:
        """Act until `step` raises, which is how an episode ends."""
        while True:
            observation = step(self.act(observation))

    def _batched(self, seeds: list[int], kind: TaskKind) -> BatchedAct | None:
        """Return a function that acts in an episode for each seed at once, exactly as copies of
        this agent would, but more quickly. None if there is no such way."""
        return None

    def _algorithm_class(self) -> type:
        """Return the class by which a comparison finds its reference row."""
        return type(self)

    def _set_measured_rate(self, rate: float) -> None:
        """Note the total rate of the coming measurement, where a live system did not announce
        it."""

    def predict(
        self,
        observation: ArrayLike,
        state: list[Self] | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> tuple[Floats32, list[Self] | None]:
        """Act through SB3's interface, for `evaluate_policy`. The state is one copy of the agent
        per env.

        `deterministic` changes nothing: for these agents, randomness is how they probe.
        """
        rows = np.asarray(observation)
        if rows.ndim == 1:
            if episode_start is not None and np.any(episode_start):
                self.reset()
            return self.act(rows), state
        starts = np.broadcast_to(state is None or np.asarray(episode_start, np.bool_), len(rows))
        state = state or [copy.deepcopy(self) for _ in rows]
        for twin, start in zip(state, starts, strict=True):
            if start:
                twin.reset(seed=int(self.rng.integers(2**63)))
        return np.array([twin.act(row) for twin, row in zip(state, rows, strict=True)]), state


class _Adopted(Agent):
    """A user's object behind our interface. Its traits are read here, once."""

    def __init__(self, own: Acting) -> None:
        self._own = own
        self.fitted = getattr(own, "fitted", None) is True
        self.uses_telemetry = getattr(own, "uses_telemetry", None)

    def reset(self, seed: int | None = None) -> None:
        if reset := getattr(self._own, "reset", None):
            reset(seed=seed)

    def act(self, observation: Floats32) -> Any:
        return self._own.act(observation)


def adopted(agent: Acting) -> Agent:
    return agent if isinstance(agent, Agent) else _Adopted(agent)


class BuiltIn(Agent):
    """The base of the shipped agents, which read the plain observation."""

    name: ClassVar[str]
    search: ClassVar[Search | None] = None  # None: it has nothing to tune
    settings: Mapping[str, Any] = {}  # those in force, which a controller saves
    memory: tuple[str, ...] = ()
    uses_telemetry = False
    _plays_in_lockstep = _acts_locally = True
