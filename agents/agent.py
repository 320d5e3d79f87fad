"""The base of the shipped agents, and what they may know about an environment."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from cec_gym import InputError
from cec_gym.settings.config import Config
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32

Env = Any  # a Gymnasium environment, wrapped or not
ONE_OMD_RT_ROUND = {"routing": "omd-rt", "routing_rounds": 1}


class Agent:
    """Acts step by step on the plain environment's observations."""

    # The `gym.make` arguments of the routing that the algorithm is defined with.
    routing: ClassVar[Mapping[str, Any]] = {}
    # The attributes that change as it acts, which a controller saves. None: all plain data.
    memory: ClassVar[tuple[str, ...] | None] = None

    # Whether it reads more of the observation than the shares, the utility and the rate.
    # None: it may.
    uses_telemetry: ClassVar[bool | None] = None
    # Whether a user trained or tuned it, so that it may have met the start of their trace.
    fitted = False
    # What is known of the seeds and the trace that it trained on.
    trained_on: Any = None
    # What it was tuned or trained for, if that is known.
    origin: Any = None
    # What a comparison should say about it.
    remark: str | None = None
    # Whether copies of it may play a comparison's episodes at once. Only shipped agents say so.
    _plays_in_lockstep = False

    def __init__(self, env: Env) -> None:
        self.versions = int(sum(getattr(env, "single_action_space", env.action_space).shape[:1]))
        seen = getattr(env, "single_observation_space", env.observation_space)
        self._observation_shape = seen.shape
        self.rng = np.random.default_rng()

    def checked(self, observation: Any) -> Any:
        """One environment's observation as an array, or else a clear error."""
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

    def act(self, observation: Floats32) -> Floats32:
        """The action for `env.step`. Call it once a step, as the agent learns from each call."""
        raise NotImplementedError

    def _team(self, seeds: list[int], config: Config) -> Any:
        """A function that acts in an episode for each seed at once, exactly as copies of this
        agent would, but more quickly. None if there is no such way."""
        return None

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """SB3's interface, for `evaluate_policy`. The state is one copy of the agent per env.

        `deterministic` changes nothing: for these agents, randomness is how they probe.
        """
        observation = np.asarray(observation)
        if observation.ndim == 1:
            if episode_start is not None and np.any(episode_start):
                self.reset()
            return self.act(observation), state
        starts = [False] * len(observation) if episode_start is None else episode_start
        if state is None:
            state, starts = [copy.deepcopy(self) for _ in observation], [True] * len(observation)
        for twin, start in zip(state, starts, strict=True):
            if start:
                twin.reset(seed=int(self.rng.integers(2**63)))
        return np.array(
            [twin.act(row) for twin, row in zip(state, observation, strict=True)]
        ), state


def public(env: Env, name: str) -> Any:
    """An attribute of the environment under all wrappers, or None. Of many, it is the first's."""
    base: Env = getattr(env, "unwrapped", env)
    if hasattr(base, "envs"):
        return public(base.envs[0], name)
    if hasattr(base, "processes") and not base.closed:  # asking for one that is missing kills them
        has_it = (
            base.has_attr(name)
            if hasattr(base, "has_attr")
            else base.call("has_wrapper_attr", name)[0]
        )
        return base.get_attr(name)[0] if has_it else None
    return getattr(base, name, None)


def setting(env: Env, name: str, default: Any) -> Any:
    """A public setting of the environment, such as `noise` or `total_rate`."""
    return getattr(public(env, "config"), name, default)


def expected_noise(env: Env) -> float:
    """Of a measured utility. None is added to single requests, but their mean is about as noisy."""
    return 0.5 if setting(env, "serving", None) else float(setting(env, "noise", 0.5))


def is_routing_task(env: Env) -> bool:
    """Also true of the joint task."""
    return public(env, "slots") is not None


def is_joint_task(env: Env) -> bool:
    return is_routing_task(env) and bool(setting(env, "agent_allocates", False))


def wrappers_of(env: Env) -> list[Any]:
    """Single or vector wrappers, the innermost first."""
    chain: list[Any] = []
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        chain.insert(0, env)
        env = env.env
    return chain


def require_allocation_task(env: Env, agent: str) -> None:
    if is_routing_task(env):
        raise InputError(
            f"{agent} allocates, so it cannot act in the routing task"
            + (". Here it needs cec_agents.pair" if is_joint_task(env) else "")
        )
