"""A finite set of splits, for DQN and its kin."""

import itertools
import math
from typing import Any

import gymnasium as gym
import numpy as np

from cec_gym import InputError
from cec_gym.envs.allocation.kind import AllocationKind
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32

from ...core.environments import Env, kind_of

_MOST_ACTIONS = 20_000


class DiscreteActions(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """An action is one way to deal `parts` equal parts of the rate to the versions.

    `splits[action]` has its shares. Around `FeatureWrapper`, their differences from the even split
    are the offsets.
    """

    def __init__(self, env: Env, parts: int = 6) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, parts=parts)
        super().__init__(env)
        if not isinstance(kind_of(env), AllocationKind) or not env.action_space.shape:
            raise InputError("DiscreteActions takes an allocation task")
        versions = env.action_space.shape[0]
        parts = checks.integer("parts", parts, 1, _MOST_ACTIONS)
        if (count := _count(parts, versions)) > _MOST_ACTIONS:
            raise InputError(
                f"{parts} parts among {versions} versions make {count:,} actions; "
                f"the limit is {_MOST_ACTIONS:,}"
            )
        # Stars and bars: the places of the bars between the versions' parts.
        bars = np.array(list(itertools.combinations(range(parts + versions - 1), versions - 1)))
        self.splits = (np.diff(bars, prepend=-1, append=parts + versions - 1) - 1) / parts
        self.action_space = gym.spaces.Discrete(count)

    def action(self, action: object) -> Floats32:
        index = checks.integer("the action", np.asarray(action).item(), 0, len(self.splits) - 1)
        return np.asarray(self.splits[index] - 1.0 / self.splits.shape[1], np.float32)


def parts_for(actions: int, versions: int) -> int | None:
    """Return the `parts` that give so many actions, if any do."""
    counts = itertools.takewhile(lambda p: _count(p, versions) <= actions, range(1, actions + 1))
    return next((parts for parts in counts if _count(parts, versions) == actions), None)


def _count(parts: int, versions: int) -> int:
    return math.comb(parts + versions - 1, versions - 1)
