"""Agents that never change their split."""

import numpy as np

from cec_gym import InputError
from cec_gym.settings.config import Config
from cec_gym.support.arrays import Floats, Floats32, Integers

from ...core.environments import Env, kind_of
from ..allocation.allocator import Allocator


class _FixedSplit(Allocator):
    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self._shares = self._choose(kind_of(env).config)

    def _choose(self, config: Config) -> Floats:
        raise NotImplementedError

    def act(self, observation: Floats32) -> Floats32:
        return np.array(self._shares, np.float32)


class Fastest(_FixedSplit):
    """All to the version with the least mean time in the profile, or else the fewest GFLOPs, or
    else to the first."""

    name = "fastest"

    def _choose(self, config: Config) -> Floats:
        sizes = [model.gflops for model in config.models or ()] or [0.0]
        times = np.nanmean(config.profile.milliseconds, 0) if config.profile else sizes
        return np.asarray(np.eye(self.versions)[np.argmin(times)])


class MostAccurate(_FixedSplit):
    """All to the most accurate version."""

    name = "most-accurate"

    def _choose(self, config: Config) -> Floats:
        return np.asarray(np.eye(self.versions)[by_accuracy(config)[0]])


class Planned(_FixedSplit):
    """The scenario's `shares`, as `cec solve --save` writes them, or zeros behind a proxy."""

    name = "plan"

    def _choose(self, config: Config) -> Floats:
        if config.queues and config.queues.proxy:
            return np.zeros(config.versions)
        if not (config.queues and config.queues.shares):
            raise InputError(
                "plan needs a scenario of CECServing-v0 with shares, as `cec solve --save` writes"
            )
        return np.array(config.queues.shares)


def by_accuracy(config: Config) -> Integers:
    """Return the versions, the most accurate first. Without models, a later version counts as more
    accurate."""
    accuracies = [model.accuracy for model in config.models or ()]
    return np.argsort(np.negative(accuracies or range(config.versions)), kind="stable")
