"""The feature wrappers. Training and acting share the feature objects inside them."""

from typing import Protocol, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorWrapper
from gymnasium.vector.utils import batch_space

from cec_gym import InputError
from cec_gym.interface.actions import checked_numbers
from cec_gym.interface.kind import TaskKind
from cec_gym.simulation.batch import Info
from cec_gym.support.arrays import Flags, Floats, Floats32, Values

from ...core.environments import Env, VectorEnv, Wrapper, kind_of
from ...core.methodology import methodology_of

ONE = np.ones(1, np.bool_)


class Features(Protocol):
    """`width` numbers and one action for each of `groups` alike parts, such as the versions."""

    name: str
    width: int
    groups: int
    directions: tuple[int, ...]  # the features that a policy scales and adds up to its action

    def observe(self, observations: Values, fresh: Flags, chosen: Flags, /) -> Floats32: ...

    def plain_actions(self, actions: Floats32, /) -> Floats32: ...


def has_features(kind: TaskKind) -> bool:
    return methodology_of(kind).features is not None


def features_for(kind: TaskKind, count: int) -> Features:
    if (make := methodology_of(kind).features) is None:
        raise InputError(
            f"the {kind.name} task has no features: a policy sees its plain observation"
        )
    features: Features = make(kind, count)
    return features


def feature_spaces(features: Features) -> tuple[Box, Box]:
    """Return the action space and the observation space."""
    groups, width = features.groups, features.width
    return Box(-1.0, 1.0, (groups,), np.float32), Box(-10.0, 10.0, (groups * width,), np.float32)


class FeatureWrapper(Wrapper, gym.utils.RecordConstructorArgs):
    """Running statistics as observations, and offsets from the running mean as actions."""

    def __init__(self, env: Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._features = features = features_for(kind_of(env), 1)
        self.action_space, self.observation_space = feature_spaces(features)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Floats32, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._features.observe(observation[None], ONE, ONE)[0], info

    def step(self, action: object) -> tuple[Floats32, SupportsFloat, bool, bool, Info]:
        checked = checked_numbers(action, (self._features.groups,)).astype(np.float32)
        plain = self._features.plain_actions(checked[None])[0]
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

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._features = features = features_for(kind_of(env), env.num_envs)
        self.single_action_space, self.single_observation_space = feature_spaces(features)
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self._all = np.ones(env.num_envs, np.bool_)
        self._ended = ~self._all
        self._latest = np.zeros((env.num_envs, features.groups * features.width), np.float32)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Floats32, Info]:
        chosen = np.array((options or {}).get("reset_mask", self._all), np.bool_)
        observations, info = self.env.reset(seed=seed, options=options)
        features = self._features.observe(observations, chosen, chosen)
        self._latest = np.where(chosen[:, None], features, self._latest)
        self._ended = self._ended & ~chosen
        return self._latest, info

    def step(self, actions: object) -> tuple[Floats32, Floats, Flags, Flags, Info]:
        checked = checked_numbers(actions, self.action_space.shape or ()).astype(np.float32)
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
