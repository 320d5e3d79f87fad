"""An allocation agent and a routing agent, acting as one in CECJoint-v0."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from cec_gym import InputError
from cec_gym.envs.joint.kind import JointKind
from cec_gym.envs.routing.slots import Slots
from cec_gym.interface.actions import as_numbers, checked_numbers
from cec_gym.interface.kind import TaskKind
from cec_gym.model.simplex import project
from cec_gym.support.arrays import Floats, Floats32

from ...core.agent import Acting, Agent, BatchedAct, adopted
from ...core.environments import Env, StandIn, attribute_of, kind_of
from ...core.reference import Uniform
from ...evaluation.lockstep import is_fit_for_lockstep
from ..routing.observed_network import ObservedNetwork
from ..routing.routers import OMDRT


class Paired(Agent):
    """The allocation is chosen first. The router is then shown what CECRouting-v0 would show it
    under those rates, which is the order of the paper's single loop."""

    def __init__(
        self, env: Env, allocator: Callable[[Env], Acting], router: Callable[[Env], Acting]
    ) -> None:
        if not isinstance(kind := kind_of(env), JointKind):
            raise InputError("a pair of agents acts in CECJoint-v0")
        super().__init__(env)
        self._own_layout, self._routing = kind.allocation.layout, _RoutingHalf(kind, env)
        self.allocator, self.router = allocator(_Half(kind.allocation, env)), router(self._routing)
        self._halves = adopted(self.allocator), adopted(self.router)
        self.fitted = any(half.fitted for half in self._halves)
        self._provenance, self._kind = self._halves[0]._provenance, kind
        self._plays_in_lockstep = all(map(is_fit_for_lockstep, self._halves)) and (
            type(self.router) is not Uniform  # only a router that acts on a batch gains by it
        )

    def reset(self, seed: int | None = None) -> None:
        self._routing.observed.forget()
        for half in self._halves:
            half.reset(seed=seed)

    def act(self, observation: Floats32) -> Floats32:
        action, shown = self._allocate(observation)
        weights = as_numbers(self.router.act(shown), self._routing.action_space.shape or ())
        return np.concatenate([action, weights], dtype=np.float32)

    def _allocate(self, observation: Floats32) -> tuple[Floats, Floats32]:
        """Return the allocator's action, and what the router is to see under it."""
        own, routing = np.split(self.checked(observation), [self._own_layout.size])
        action = checked_numbers(
            self.allocator.act(own.astype(np.float32)), (self._own_layout.versions,)
        )
        return action, self._routing.under(
            routing, action, self._own_layout.utility_and_rate(own)[1]
        )

    def _batched(self, seeds: list[int], kind: TaskKind) -> BatchedAct | None:
        if not (route := self._halves[1]._batched(seeds, self._routing.task_kind)):
            return None
        twins = [copy.copy(self) for _ in seeds]
        for twin, seed in zip(twins, seeds, strict=True):
            twin.allocator = allocator = copy.deepcopy(self._halves[0])
            twin._routing = _RoutingHalf(self._kind, StandIn(kind))
            allocator.reset(seed=seed)

        def act(rows: Floats32) -> Floats32:
            actions, shown = zip(*map(Paired._allocate, twins, rows), strict=True)
            return np.hstack([actions, route(np.array(shown))], dtype=np.float32)

        return act

    def _algorithm_class(self) -> type:
        """Return the allocator's class if it acts over OMD-RT, as OMAD does in the joint task."""
        return type(self.allocator if type(self.router) is OMDRT else self)


def completed(env: Env, half: str, make: Callable[[Env], Acting]) -> Paired:
    """Return an allocating agent over OMD-RT, or a routing one under the even split."""
    return Paired(env, make, OMDRT) if half == "allocation" else Paired(env, Uniform, make)


class _Half(StandIn):
    """Has the spaces of one half of the task, and the whole environment's view of the truth."""

    def __init__(self, kind: TaskKind, env: Env) -> None:
        super().__init__(kind, env)
        # An attribute that is an environment would make this pass for a wrapper of the whole task.
        self._attribute_of_whole = functools.partial(attribute_of, env)

    def __getattr__(self, name: str) -> Any:
        if name not in ("links", "graph", "next_optimal_allocation"):
            raise AttributeError(f"one half of a pair cannot read {name}")
        return self._attribute_of_whole(name)


class _RoutingHalf(_Half):
    slots: Slots

    def __init__(self, kind: JointKind, env: Env) -> None:
        super().__init__(kind.routing, env)
        self.observed = ObservedNetwork(kind.config, kind.routing.layout)

    def under(self, observation: Floats, action: Floats, total_rate: float) -> Floats32:
        """Return the routing observation again, with the same fractions under a new allocation."""
        observed, shares = self.observed, np.clip(action, -1.0, 1.0)
        project(shares, 0.0)
        observed.read(self.slots.unpack(observation), total_rate)
        reachable = observed.network.reached > 0
        shares = shares * reachable if (shares * reachable).any() else reachable.astype(float)
        rates = total_rate * shares / (shares.sum() or 1.0)
        observed.measure(rates)
        self.exact_observation = self.slots.pack(observed.network, observed.forwarding, rates)
        return np.asarray(self.exact_observation, np.float32)

    def link_slopes(self) -> Floats:
        return np.asarray(self.slots.slopes(self.observed.network, self.observed.forwarding))
