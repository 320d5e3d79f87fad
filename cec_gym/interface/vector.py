"""The native vector environment behind `gym.make_vec`."""

import copy
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..errors import InputError
from ..settings.config import Arguments
from ..simulation.batch import Info
from ..support import checks
from ..support.arrays import Flags, Floats, Floats32
from ..support.memory import check_fits
from .actions import as_numbers
from .instances import METADATA, InstanceView, bytes_per_instance, default_threads
from .kind import TaskKind
from .specs import KeepsPlainSpec


class SimulatedVectorEnv(KeepsPlainSpec, VectorEnv[Floats32, Any, Any]):
    """`num_envs` environments of one task, stepped in compiled code on `threads` threads.

    Gives exactly what as many single environments would, for any number of threads. Takes their
    arguments, and any of Gymnasium's three autoreset modes. `reset(seed=s)` seeds s, s + 1, ...
    """

    kind_class: ClassVar[type[TaskKind]]

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: str | None = None,
        defaults: Arguments | None = None,
        disable_env_checker: bool | None = None,  # `gym.make`'s; there is no checker here
        task_kind: TaskKind | None = None,  # in place of the arguments, if they have been read
        **arguments: object,
    ) -> None:
        self.task_kind = kind = task_kind or self.kind_class.of(arguments, defaults)
        self.config = kind.config
        vars(self).update(kind.attributes)
        self.num_envs = checks.integer("num_envs", num_envs, 1, 2**16)
        if isinstance(autoreset_mode, str):
            checks.choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = copy.deepcopy(METADATA) | {"autoreset_mode": self.autoreset_mode}
        if max_episode_steps not in (None, -1):
            max_episode_steps = checks.integer("max_episode_steps", max_episode_steps, 1)
        self._max_episode_steps = max_episode_steps
        if threads is None:
            threads = default_threads(kind, self.num_envs)
        threads = min(checks.integer("threads", threads, 1), self.num_envs)
        self.single_action_space = kind.action_space()
        self.single_observation_space = kind.layout.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        if self.num_envs > 1:
            size = self.num_envs * bytes_per_instance(kind)
            check_fits(f"{self.num_envs:,} environments", size, "lower num_envs")
        self._simulation = kind.simulation(self.num_envs, threads)
        self.render_mode = render_mode
        self.instances = [_Member(self, index) for index in range(self.num_envs)]
        self._check = kind.action_check()
        self._ended = np.zeros(self.num_envs, np.bool_)

    @property
    def _horizon(self) -> float:
        """The steps of an episode. As in `gym.make`, None stands for the limit in the id's spec."""
        if self._max_episode_steps is None and self.spec:
            return self.spec.max_episode_steps or np.inf
        return np.inf if self._max_episode_steps in (None, -1) else self._max_episode_steps

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, Info]:
        given: Any = seed
        if given is None:
            given = [None] * self.num_envs
        elif not checks.is_sequence(given):
            given = range(checks.integer("seed", given, 0, 2**128), int(given) + self.num_envs)
        chosen = np.array((options or {}).get("reset_mask", [True] * self.num_envs), np.bool_)
        if len(given) != self.num_envs or chosen.shape != (self.num_envs,):
            raise InputError(f"seed and reset_mask need one entry for each of {self.num_envs} envs")
        seeds = [None if one is None else checks.integer("seed", one, 0, 2**128) for one in given]
        super().reset(seed=seeds[0])
        self._restart(chosen, seeds)
        self._ended = self._ended & ~chosen
        return self._simulation.observations.copy(), self._info(chosen)

    def step(self, actions: object) -> tuple[Floats32, Floats, Flags, Flags, Info]:
        simulation = self._simulation
        numbers = as_numbers(actions, simulation.actions.shape)
        self._check(numbers)
        if self.autoreset_mode == AutoresetMode.DISABLED and self._ended.any():
            raise InputError("autoreset is disabled: reset the environments that have ended")
        simulation.actions[:] = numbers
        simulation.step_all(skip=self._ended)
        rewards = np.where(self._ended, 0.0, simulation.rewards)
        self._show(~self._ended)
        self._restart(self._ended)
        truncated = simulation.steps >= self._horizon
        final = {}
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            self._ended = truncated.copy()
        elif truncated.any():
            last = np.full(self.num_envs, None, object)
            for index in np.flatnonzero(truncated):
                last[index] = simulation.observations[index].copy()
            final = {"final_obs": last, "final_info": self._info(truncated)}
            final |= {f"_{key}": truncated.copy() for key in final}
            self._restart(truncated)
        never = np.zeros(self.num_envs, np.bool_)
        return simulation.observations.copy(), rewards, never, truncated, self._info(~never) | final

    def unpack(self, observations: ArrayLike) -> tuple[object, ...]:
        """Return the fields of the observations by name, each with the environments in front."""
        return self.instances[0].unpack(observations)

    def call(self, name: str, *arguments: object, **options: object) -> tuple[Any, ...]:
        """Return an attribute of each environment, called if it can be, as Gymnasium's own do."""
        found = (instance.get_wrapper_attr(name) for instance in self.instances)
        return tuple(item(*arguments, **options) if callable(item) else item for item in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def render(self) -> tuple[Any, ...] | None:
        return self.call("render") if self.render_mode else None

    def close_extras(self, **options: object) -> None:
        for instance in self.instances:
            instance.close()

    def _restart(self, chosen: Flags, seeds: Sequence[int | None] | None = None) -> None:
        if chosen.any():
            wanted = {i: seeds[i] if seeds else None for i in np.flatnonzero(chosen).tolist()}
            self._simulation.reset(wanted, self.np_random, self.np_random_seed or 0)
            self._show(chosen, first=True)

    def _show(self, chosen: Flags, first: bool = False) -> None:
        if self.render_mode:
            infos = self._simulation.infos()
            for index in np.flatnonzero(chosen):
                self.instances[index]._show(
                    {key: rows[index] for key, rows in infos.items()}, first
                )

    def _info(self, present: Flags) -> Info:
        info = self._simulation.infos()
        if not present.all():
            for values in info.values():
                values[~present] = 0
        return info | {f"_{key}": present.copy() for key in info}


class _Member(InstanceView):
    """Answers for one of the environments as a single one would, but cannot be stepped."""

    def __init__(self, envs: SimulatedVectorEnv, index: int) -> None:
        super().__init__(envs.task_kind, envs._simulation, index, envs.render_mode)
        self.action_space, self.observation_space = (
            envs.single_action_space,
            envs.single_observation_space,
        )
        self._envs = envs

    @property
    def unwrapped(self) -> "_Member":
        return self

    def get_wrapper_attr(self, name: str) -> Any:
        if name == "np_random_seed":
            return self.last_seed
        return getattr(self._envs if name in ("spec", "metadata") else self, name)

    def has_wrapper_attr(self, name: str) -> bool:
        return name in ("np_random_seed", "spec", "metadata") or hasattr(self, name)
