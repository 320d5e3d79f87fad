"""Agents that send every request to one version."""

import numpy as np

from cec_gym.settings.config import Config
from cec_gym.support.arrays import Floats32, Integers

from ...core.environments import Env, kind_of
from ..allocation.allocator import Allocator


class _OneVersion(Allocator):
    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self._shares = np.eye(self.versions, dtype=np.float32)[self._choose(kind_of(env).config)]

    def _choose(self, config: Config) -> int:
        raise NotImplementedError

    def act(self, observation: Floats32) -> Floats32:
        return np.array(self._shares)


class Fastest(_OneVersion):
    """All to the version with the least mean time in the profile, or else the fewest GFLOPs, or
    else to the first."""

    name = "fastest"

    def _choose(self, config: Config) -> int:
        if config.profile:
            return int(np.nanmean(config.profile.milliseconds, 0).argmin())
        return int(np.argmin([model.gflops for model in config.models or ()] or [0]))


class MostAccurate(_OneVersion):
    """All to the most accurate version."""

    name = "most-accurate"

    def _choose(self, config: Config) -> int:
        return int(by_accuracy(config)[0])


def by_accuracy(config: Config) -> Integers:
    """Return the versions, the most accurate first. Without models, a later version counts as more
    accurate."""
    accuracies = [model.accuracy for model in config.models or ()]
    return np.argsort(np.negative(accuracies or range(config.versions)), kind="stable")
