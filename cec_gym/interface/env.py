"""What the single environments share: one simulated instance, its seeding and its spec."""

import copy
from typing import Any, ClassVar, Self

import gymnasium as gym

from ..errors import InputError, warn
from ..settings.config import Arguments
from ..simulation.batch import Info
from ..support import checks
from ..support.arrays import Floats32
from .actions import as_numbers
from .instances import METADATA, InstanceView
from .kind import TaskKind
from .specs import KeepsPlainSpec

Step = tuple[Floats32, float, bool, bool, Info]


class SimulatedEnv(KeepsPlainSpec, InstanceView, gym.Env[Floats32, Any]):
    """A batch of one, behind Gymnasium's interface. A subclass names its kind of task."""

    kind_class: ClassVar[type[TaskKind]]
    metadata = METADATA

    def __init__(
        self, render_mode: str | None = None, defaults: Arguments | None = None, **arguments: object
    ) -> None:
        kind = self.kind_class.of(arguments, defaults)
        super().__init__(kind, kind.simulation(), 0, render_mode)
        self.action_space, self.observation_space = kind.action_space(), kind.layout.space()
        self.metadata = copy.deepcopy(METADATA)  # Gymnasium's vector environments write in it
        self._shape = self.action_space.shape or ()
        self._check = kind.action_check()

    @classmethod
    def inside(cls, env: gym.Env[Any, Any]) -> Self:
        """Return the environment under all wrappers."""
        if not isinstance(inner := innermost(env), cls):
            raise InputError(f"{env.unwrapped} is not built on one of cec-gym's simulations")
        return inner

    def reset(
        self, *, seed: int | None = None, options: dict[str, object] | None = None
    ) -> tuple[Floats32, Info]:
        if seed is not None:
            seed = checks.integer("seed", seed, 0, 2**128)
        if options:
            warn(f"reset ignores the options {list(options)}; gym.make takes all settings")
        super().reset(seed=seed)
        self._simulation.reset({0: seed}, self.np_random, self.np_random_seed)
        observation, info = self._simulation.observations[0].copy(), self._simulation.first_info()
        if self._viewer:
            self._show(info, first=True)
        return observation, info

    def step(self, action: object) -> Step:
        self._check(numbers := as_numbers(action, self._shape))
        simulation = self._simulation
        simulation.actions[0] = numbers
        simulation.step_one()
        info = simulation.first_info()
        if self._viewer:
            self._show(info)
        return simulation.observations[0].copy(), simulation.rewards.item(0), False, False, info

    def fork(self, seed: int) -> Self:
        """Return an environment in the present state, with a future that is drawn afresh.

        Noise, arrivals, service times, movement and chance events follow from `seed`. The hidden
        instance, traces and scripted events are the original's, which stays as it was. A fork has
        no wrappers, so no time limit either, and it does not render.
        """
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _viewer=None, render_mode=None, _np_random=None)
        # The original's seed would let a planner play the true episode again.
        twin._np_random_seed = checks.integer("seed", seed, 0, 2**128)
        twin._simulation = self._simulation.fork(twin._np_random_seed)
        twin.action_space = copy.copy(self.action_space)
        vars(twin.action_space)["_np_random"] = None  # its samples must not shift the original's
        return twin


def innermost(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """Return the environment under all wrappers, or the one of ours that a user's own holds."""
    held = (value.unwrapped for value in vars(env.unwrapped).values() if isinstance(value, gym.Env))
    ours = (inner for inner in (env.unwrapped, *held) if "task_kind" in vars(inner))
    return next(ours, env.unwrapped)
