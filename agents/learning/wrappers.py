"""Gymnasium wrappers for learning. Training and acting share the feature objects inside them."""

from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from cec_gym.envs.spaces import as_numbers, refuse_nan
from cec_gym.support.arrays import Flags, Floats32

from ..agent import Env, expected_noise, is_joint_task, is_routing_task, public, setting
from ..baselines.features import AllocationFeatures
from .joint_features import JointFeatures
from .routing_features import RoutingFeatures

ONE = np.ones(1, np.bool_)


class Features(Protocol):
    """`width` numbers and one action for each of `groups` alike parts, such as the versions."""

    name: str
    width: int
    groups: int
    directions: tuple[int, ...]  # the features that a policy scales and adds up to its action

    def observe(self, observations: Floats32, fresh: Flags, chosen: Flags, /) -> Floats32: ...

    def plain_actions(self, actions: Floats32, /) -> Floats32: ...


def features_for(env: Env, count: int) -> Features:
    def allocation(versions: int) -> AllocationFeatures:
        return AllocationFeatures(
            versions, expected_noise(env), count, setting(env, "feedback_delay", 0)
        )

    if not is_routing_task(env):
        space = getattr(env, "single_action_space", None) or env.action_space
        return allocation(int(space.shape[0]))
    routing, config = RoutingFeatures(public(env, "slots"), count), public(env, "config")
    if is_joint_task(env):
        return JointFeatures(allocation(config.versions), routing, config.observation_size)
    return routing


def feature_spaces(groups: int, width: int) -> tuple[Box, Box]:
    """The action space and the observation space."""
    return Box(-1.0, 1.0, (groups,), np.float32), Box(-10.0, 10.0, (groups * width,), np.float32)


def remark_on_forgetful(env: Env) -> str | None:
    """For a policy with no memory, on the plain observation."""
    if is_routing_task(env) or setting(env, "serving", None):
        return None
    if setting(env, "instance", None) is not None:  # then it can learn the one optimum by heart
        return None
    return (
        "sees one noisy measurement at a time, which says almost nothing of a new instance, so it "
        "is unlikely to beat the even split. Train it inside cec_agents.FeatureWrapper and "
        "RegretReward, or run python train.py"
    )


def _checked(actions: Any, shape: tuple[int, ...]) -> Floats32:
    numbers = as_numbers(actions, shape)
    refuse_nan(numbers)
    return numbers.astype(np.float32)


class FeatureWrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Running statistics as observations, and offsets from the running mean as actions."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._features = features = features_for(env, 1)
        self.action_space, self.observation_space = feature_spaces(features.groups, features.width)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._features.observe(observation[None], ONE, ONE)[0], info

    def step(self, action: Any) -> tuple[Floats32, Any, bool, bool, dict[str, Any]]:
        plain = self._features.plain_actions(_checked(action, (self._features.groups,))[None])[0]
        observation, reward, terminated, truncated, info = self.env.step(plain)
        features = self._features.observe(observation[None], ~ONE, ONE)[0]
        return features, reward, terminated, truncated, info


class ModeKeepingWrapper(VectorWrapper):
    """TorchRL asks the outermost wrapper for this, and Gymnasium's do not pass it on."""

    @property
    def autoreset_mode(self) -> AutoresetMode:
        return AutoresetMode(self.env.metadata["autoreset_mode"])


class VectorFeatureWrapper(ModeKeepingWrapper):
    """`FeatureWrapper` for a vector environment, in any autoreset mode."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._features = features = features_for(env, env.num_envs)
        self.single_action_space, self.single_observation_space = feature_spaces(
            features.groups, features.width
        )
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self._all = np.ones(env.num_envs, np.bool_)
        self._ended = ~self._all
        self._latest = np.zeros((env.num_envs, features.groups * features.width), np.float32)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        chosen = np.array((options or {}).get("reset_mask", self._all), np.bool_)
        observations, info = self.env.reset(seed=seed, options=options)
        features = self._features.observe(observations, chosen, chosen)
        self._latest = np.where(chosen[:, None], features, self._latest)
        self._ended = self._ended & ~chosen
        return self._latest, info

    def step(self, actions: Any) -> tuple[Floats32, Any, Any, Any, dict[str, Any]]:
        checked = _checked(actions, (self.num_envs, self._features.groups))
        observations, rewards, terminated, truncated, info = self.env.step(
            self._features.plain_actions(checked)
        )
        fresh, self._ended = self._ended, terminated | truncated
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            fresh = self._ended
            if fresh.any():
                last = observations.copy()
                last[fresh] = np.stack(info["final_obs"][fresh])
                final = self._features.observe(last, ~self._all, fresh)
                for index in np.flatnonzero(fresh):
                    info["final_obs"][index] = final[index]
        self._latest = self._features.observe(observations, fresh, self._all)
        return self._latest, rewards, terminated, truncated, info
