"""The ways in for policies from any library."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cec_gym import InputError
from cec_gym.envs.device_views import DeviceViews
from cec_gym.errors import require
from cec_gym.support import checks

from ..agent import Agent, Env, is_joint_task, is_routing_task
from .replay import Coroutine, WrappedAgent, pause
from .sb3_agents import agent_from_model, is_sb3_model
from .training_setup import Setup, setup_of


class Policy:
    """A trained policy with the wrappers that it trained under, for `compare` and `make`.

    Args:
        policy: a function from one observation to one action; or an object with `act`, and
            perhaps `reset(seed)` if it has a memory; or an SB3 model.
        env: the environment that it trained in, single, vector or SB3's, or one wrapped alike.
            Its wrappers are copied, with their running statistics frozen. It is not stepped.
        deterministic: for an SB3 model, as in its `predict`. By default it acts with its mean,
            but samples inside `FeatureWrapper`.
    """

    fitted = True

    def __init__(self, policy: Any, env: Any = None, deterministic: bool | None = None) -> None:
        self._policy, self.env = policy, env
        self._sample = (
            None if deterministic is None else not checks.flag("deterministic", deterministic)
        )
        self.label = getattr(policy, "__name__", type(policy).__name__)
        _Chooser(policy)

    def __call__(self, env: Env) -> Agent:
        setup = Setup(known=True) if self.env is None else setup_of(self.env, env)
        if is_sb3_model(self._policy):
            setup.known = self.env is not None
            return agent_from_model(self._policy, env, setup, self._sample)
        if setup.steps:
            raise InputError("VecNormalize and VecFrameStack need the SB3 model as the policy")
        agent = WrappedAgent(env, setup.rewraps, lambda _: _Chooser(self._policy))
        agent.trained_on, agent.origin = setup, setup.origin
        return agent


class _Chooser:
    """A function, an agent or an SB3 model, behind `act` and `reset`."""

    def __init__(self, policy: Any) -> None:
        if not (callable(policy) or hasattr(policy, "act") or is_sb3_model(policy)):
            raise InputError(f"a policy is a function or has act(), got {checks.show.repr(policy)}")
        self._policy = policy

    def reset(self, seed: int | None = None) -> None:
        if hasattr(self._policy, "reset"):
            self._policy.reset(seed=seed)

    def act(self, observation: Any) -> Any:
        if is_sb3_model(self._policy):
            return self._policy.predict(observation, deterministic=True)[0]
        action = getattr(self._policy, "act", self._policy)(observation)
        return action.detach().cpu().numpy() if hasattr(action, "detach") else action


class DevicePolicies:
    """Policies for the agents of `cec_gym.parallel_env`, as one agent of `CECRouting-v0`.

    Args:
        policies: a mapping from each agent's name to its policy, or one policy for all. A policy
            is what `Policy` takes. A class is called without arguments, once for each agent.
        wrappers: the PettingZoo or SuperSuit wrappers that they trained under, innermost first.
    """

    fitted = True
    label = "device policies"

    def __init__(self, policies: Any, wrappers: Sequence[Callable[[Any], Any]] = ()) -> None:
        self._policies, self._wrappers = policies, wrappers

    def __call__(self, env: Env) -> Agent:
        if not is_routing_task(env) or is_joint_task(env):
            raise InputError("DevicePolicies route, so they act in CECRouting-v0, or in a pair")
        return _Devices(env, self._policies, self._wrappers)


class _Devices(Agent):
    """Each device is shown its own view, at the full precision that `parallel_env` gives."""

    fitted = True

    def __init__(self, env: Env, policies: Any, wrappers: Sequence[Callable[[Any], Any]]) -> None:
        super().__init__(env)
        self._views = views = DeviceViews(env.unwrapped)
        if isinstance(policies, Mapping):
            checks.mapping("the policies", policies, views.names, required=views.names)
        else:
            policies = {
                n: policies() if isinstance(policies, type) else policies for n in views.names
            }
        self._choosers = choosers = {name: _Chooser(policies[name]) for name in views.names}
        wrapped = relay = _parallel_relay(views)
        for wrapper in wrappers:
            wrapped = wrapper(wrapped)

        def episode(first_views: Any) -> None:
            relay.first_views = first_views
            seen = wrapped.reset()[0]
            while True:
                seen = wrapped.step({name: choosers[name].act(seen[name]) for name in seen})[0]

        self._coroutine = Coroutine(episode)

    def reset(self, seed: int | None = None) -> None:
        self._coroutine.restart()
        for chooser in self._choosers.values():
            chooser.reset(seed)

    def act(self, observation: Any) -> Any:
        return self._views.joined(self._coroutine.send(self._views.observe()))


def _parallel_relay(views: DeviceViews) -> Any:
    class ParallelRelay(require("pettingzoo", "multiagent").ParallelEnv):  # type: ignore[misc]
        metadata = {"name": "cec_routing_v0"}  # noqa: RUF012 (PettingZoo's own form)
        render_mode = None
        possible_agents = agents = views.names
        action_spaces, observation_spaces = views.action_spaces, views.observation_spaces
        action_space = staticmethod(views.action_spaces.__getitem__)
        observation_space = staticmethod(views.observation_spaces.__getitem__)

        def reset(self, seed: Any = None, options: Any = None) -> tuple[Any, Any]:
            return self.first_views, {name: {} for name in self.agents}

        def step(self, actions: Any) -> tuple[Any, ...]:
            rest = (dict.fromkeys(self.agents, value) for value in (np.nan, False, False))
            return pause(actions), *rest, {name: {} for name in self.agents}

    return ParallelRelay()
