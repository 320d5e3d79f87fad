"""CECOffloading-v0: each site decides where its requests go, from stale reports."""

import functools
from typing import Any

from ...simulation.batch import AnySimulation
from ...support.arrays import Flags
from ..allocation import CECEnv, CECVectorEnv
from .kind import OffloadingKind


class CECOffloadingEnv(CECEnv):
    """In each short slot, every site chooses the host for that slot's requests.

    The requests, queues, deadlines and the score are those of CECServing-v0. A site's candidates
    are its own versions and then those of the nearest hosts, which requests reach by the quickest
    route. Sites that all trust the same stale report overload one host.

    ## Action
    `MultiDiscrete([candidates] * sites)`. `action_masks()` tells which candidates exist, and a
    choice of any other counts as the first.

    ## Observation
    A flat `Box` with one site's numbers after another's. Each site's part holds only what that site
    knows. `env.unwrapped.unpack(observation)` gives the fields by name and by site, and
    docs/offloading.md describes them.

    ## Reward
    The accuracy earned in the slot, over the requests that a slot has at the instance's mean rate.

    ## Info
    That of CECServing-v0. `allocation` is the rate that each version completed, and `site_rewards`
    has each site's part of the reward.

    ## End of an episode
    It never terminates. The registration truncates it after 300 slots.

    ## Arguments
    Those of CECServing-v0, except the router's and the feedback's, and `candidates`, `report_age`
    and `dispatcher`.
    """

    kind_class = OffloadingKind
    task_kind: OffloadingKind

    def action_masks(self) -> Flags:
        """Return whether each site has each candidate, flat, as MaskablePPO takes it."""
        return _masks(self.task_kind, self._simulation, 0)


class CECOffloadingVectorEnv(CECVectorEnv):
    kind_class = OffloadingKind
    task_kind: OffloadingKind

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for index, instance in enumerate(self.instances):
            own = functools.partial(_masks, self.task_kind, self._simulation, index)
            vars(instance)["action_masks"] = own


def _masks(kind: OffloadingKind, simulation: AnySimulation, index: int) -> Flags:
    return kind.layout.masks(simulation.observations[index]).ravel()
