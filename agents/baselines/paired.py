"""An allocation agent and a routing agent, acting as one in CECJoint-v0."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cec_gym import InputError
from cec_gym.envs.spaces import allocation_spaces, as_numbers, refuse_nan
from cec_gym.model.simplex import project
from cec_gym.support.arrays import Floats, Floats32

from ..agent import Agent, Env, is_joint_task, public
from .observed_network import ObservedNetwork


class Paired(Agent):
    """The allocation is chosen first. The router is then shown what CECRouting-v0 would show it
    under those rates, which is the order of the paper's single loop."""

    def __init__(
        self, env: Env, allocator: Callable[[Env], Any], router: Callable[[Env], Any]
    ) -> None:
        if not is_joint_task(env):
            raise InputError("a pair of agents acts in CECJoint-v0")
        super().__init__(env)
        self._config = public(env, "config")
        self._routing = RoutingHalf(env)
        self.allocator, self.router = allocator(_AllocationHalf(env)), router(self._routing)
        self.fitted = any(getattr(half, "fitted", False) for half in (self.allocator, self.router))
        self.origin = getattr(self.allocator, "origin", None)
        self.remark = getattr(self.allocator, "remark", None)

    def reset(self, seed: int | None = None) -> None:
        self._routing.observed.forget()
        for half in (self.allocator, self.router):
            if hasattr(half, "reset"):
                half.reset(seed=seed)

    def act(self, observation: Floats32) -> Floats32:
        own, routing = np.split(self.checked(observation), [self._config.observation_size])
        versions = self._config.versions
        action = as_numbers(self.allocator.act(own.astype(np.float32)), (versions,))
        refuse_nan(action)
        shown = self._routing.under(routing, action, own[versions + 1])
        weights = as_numbers(self.router.act(shown), self._routing.action_space.shape)
        return np.concatenate([action, weights], dtype=np.float32)


class _Half:
    """Stands in for the environment, with the spaces of one half of the task."""

    def __init__(self, env: Env) -> None:
        self._env, self.spec = env, getattr(env, "spec", None)

    @property
    def unwrapped(self) -> Any:
        return self

    @property
    def links(self) -> Any:
        return self._env.unwrapped.links

    @property
    def graph(self) -> Any:
        return self._env.unwrapped.graph


class _AllocationHalf(_Half):
    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self.config = replace(public(env, "config"), agent_routes=False, routing_rounds=1)
        self.action_space, self.observation_space = allocation_spaces(self.config)
        self.next_optimal_allocation = getattr(env.unwrapped, "next_optimal_allocation", None)


class RoutingHalf(_Half):
    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self.config, self.slots = (
            replace(public(env, "config"), agent_allocates=False),
            public(env, "slots"),
        )
        self.action_space, self.observation_space = self.slots.spaces()
        self.observed = ObservedNetwork(self.slots, self.config)

    def under(self, observation: Floats, action: Floats, total_rate: float) -> Floats32:
        """The routing observation again, with the same fractions under a new allocation."""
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
