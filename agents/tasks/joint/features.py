"""What a learned policy sees in the joint task: the features of both halves, in one table."""

import numpy as np

from cec_gym.envs.joint.kind import JointKind
from cec_gym.support.arrays import Flags, Floats32, Values

from ..allocation.bayes.features import AllocationFeatures
from ..routing.features import RoutingFeatures

NAME = "joint-1"  # saved policies depend on this layout, and on both halves' own


class JointFeatures:
    """A row for each version's share, then the routing's rows. Each half has columns of its own,
    so one network can treat them apart, and the last column marks every row as present."""

    name = NAME

    def __init__(self, kind: JointKind, count: int) -> None:
        self._allocation = allocation = AllocationFeatures(kind.allocation, count)
        self._routing = routing = RoutingFeatures(kind.routing, count)
        self._split = kind.allocation.layout.size
        self.groups = allocation.groups + routing.groups
        self.width = allocation.width + routing.width + 1
        shifted = (allocation.width + column for column in routing.directions)
        self.directions: tuple[int, ...] = (*allocation.directions, *shifted)

    def observe(self, observations: Values, fresh: Flags, chosen: Flags) -> Floats32:
        count, rows, columns = len(fresh), self._allocation.groups, self._allocation.width
        own, routing = np.split(observations, [self._split], 1)
        table = np.zeros((count, self.groups, self.width), np.float32)
        table[:, :rows, :columns] = self._allocation.observe(own, fresh, chosen).reshape(
            count, rows, -1
        )
        table[:, rows:, columns:-1] = self._routing.observe(routing, fresh, chosen).reshape(
            count, self._routing.groups, -1
        )
        table[:, :, -1] = 1.0
        return table.reshape(count, -1)

    def plain_actions(self, actions: Floats32) -> Floats32:
        own, routing = np.split(actions, [self._allocation.groups], 1)
        return np.hstack(
            [self._allocation.plain_actions(own), self._routing.plain_actions(routing)]
        )
