"""The way in for policies that were trained with one agent for each device."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from cec_gym.errors import require
from cec_gym.interface.kind import AgentViews
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32

from ...core.agent import Agent, Step
from ...core.environments import Env, kind_of
from .policy import PolicyFunction
from .relay import RelayedAgent

ByName = Mapping[str, Any]


class DevicePolicies:
    """Policies for the agents of `cec_gym.parallel_env`, as one agent of `CECRouting-v0` or
    `CECOffloading-v0`. Each device or site is shown only its own observation.

    Args:
        policies: a mapping from each agent's name to its policy, or one policy for all. A policy
            is what `Policy` takes. A class is called without arguments, once for each agent.
        wrappers: the PettingZoo or SuperSuit wrappers that they trained under, innermost first.
    """

    fitted = True
    label = "device policies"

    def __init__(self, policies: object, wrappers: Sequence[Callable[[Any], Any]] = ()) -> None:
        self.policy, self._wrappers = policies, wrappers

    def __call__(self, env: Env) -> Agent:
        views = kind_of(env).agent_views(env)
        wrapped = relay = _parallel_relay(views)
        for wrapper in self._wrappers:
            wrapped = wrapper(wrapped)

        def episode(first: Floats32, choose: Callable[[Any], object], step: Step) -> NoReturn:
            relay.first, relay.pass_on = first, step
            seen = wrapped.reset()[0]
            while True:
                seen = wrapped.step(choose(seen))[0]

        agent = RelayedAgent(env, episode, _Devices(self.policy, views.names))
        agent._acts_locally = True
        return agent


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


def _parallel_relay(views: AgentViews) -> Any:
    class ParallelRelay(require("pettingzoo", "multiagent").ParallelEnv):  # type: ignore[misc]
        metadata = {"name": "cec_relay_v0"}  # noqa: RUF012 (PettingZoo's own form)
        render_mode = None
        possible_agents = agents = views.names
        action_spaces, observation_spaces = views.action_spaces, views.observation_spaces
        action_space = staticmethod(views.action_spaces.__getitem__)
        observation_space = staticmethod(views.observation_spaces.__getitem__)

        def reset(self, seed: object = None, options: object = None) -> tuple[ByName, ByName]:
            return views.observe(self.first), {name: {} for name in self.agents}

        def step(self, actions: ByName) -> tuple[ByName, ...]:
            observation = self.pass_on(views.joined(actions))
            rest = (dict.fromkeys(self.agents, value) for value in (np.nan, False, False))
            return views.observe(observation), *rest, {name: {} for name in self.agents}

    return ParallelRelay()
