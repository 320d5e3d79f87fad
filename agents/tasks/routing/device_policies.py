"""The way in for policies that were trained with one agent for each device."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from cec_gym import InputError
from cec_gym.envs.routing.device_views import DeviceViews
from cec_gym.envs.routing.kind import RoutingKind
from cec_gym.errors import require
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32

from ...core.agent import Agent, Step
from ...core.environments import Env, kind_of
from ...learning.importing.policy import PolicyFunction
from ...learning.importing.relay import RelayedAgent

ByName = dict[str, Any]


class DevicePolicies:
    """Policies for the agents of `cec_gym.parallel_env`, as one agent of `CECRouting-v0`.

    Args:
        policies: a mapping from each agent's name to its policy, or one policy for all. A policy
            is what `Policy` takes. A class is called without arguments, once for each agent.
        wrappers: the PettingZoo or SuperSuit wrappers that they trained under, innermost first.
    """

    fitted = True
    label = "device policies"

    def __init__(self, policies: object, wrappers: Sequence[Callable[[Any], Any]] = ()) -> None:
        self._policies, self._wrappers = policies, wrappers

    def __call__(self, env: Env) -> Agent:
        if not isinstance(kind_of(env), RoutingKind):
            raise InputError("DevicePolicies route, so they act in CECRouting-v0, or in a pair")
        # Each device is shown its own view, at the full precision that `parallel_env` gives.
        base: Any = env.unwrapped
        views = DeviceViews(base)
        wrapped = relay = _parallel_relay(views)
        for wrapper in self._wrappers:
            wrapped = wrapper(wrapped)

        def episode(first: Floats32, choose: Callable[[Any], object], step: Step) -> NoReturn:
            relay.pass_on, seen = step, wrapped.reset()[0]
            while True:
                seen = wrapped.step(choose(seen))[0]

        return RelayedAgent(env, episode, _Devices(self._policies, views.names))


class _Devices(Agent):
    def __init__(self, policies: object, names: list[str]) -> None:
        if not isinstance(policies, Mapping):
            policies = {n: policies() if isinstance(policies, type) else policies for n in names}
        by_name = checks.mapping("the policies", policies, names, required=names)
        self._policies = {name: PolicyFunction(by_name[name]) for name in names}

    def reset(self, seed: int | None = None) -> None:
        for policy in self._policies.values():
            policy.reset(seed)

    def act(self, observation: Any) -> Any:
        return {name: self._policies[name].act(view) for name, view in observation.items()}


def _parallel_relay(views: DeviceViews) -> Any:
    class ParallelRelay(require("pettingzoo", "multiagent").ParallelEnv):  # type: ignore[misc]
        metadata = {"name": "cec_routing_v0"}  # noqa: RUF012 (PettingZoo's own form)
        render_mode = None
        possible_agents = agents = views.names
        action_spaces, observation_spaces = views.action_spaces, views.observation_spaces
        action_space = staticmethod(views.action_spaces.__getitem__)
        observation_space = staticmethod(views.observation_spaces.__getitem__)

        def reset(self, seed: object = None, options: object = None) -> tuple[ByName, ByName]:
            return views.observe(), {name: {} for name in self.agents}

        def step(self, actions: ByName) -> tuple[ByName, ...]:
            self.pass_on(views.joined(actions))
            rest = (dict.fromkeys(self.agents, value) for value in (np.nan, False, False))
            return views.observe(), *rest, {name: {} for name in self.agents}

    return ParallelRelay()
