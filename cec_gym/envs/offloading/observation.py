"""What each site knows. Times are in deadlines."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete

from ...interface.kind import AgentViews
from ...support import checks
from ...support.arrays import Flags, Floats, Values

SITE_COLUMNS, CANDIDATE_COLUMNS = 3, 6
LARGEST_SEEN = 1e4


class SiteObservation(NamedTuple):
    """An observation by name. The sites' axis is left out for a single site's row."""

    # [site]
    own_backlog: Floats  # the work that waits at its own processor, as it is now
    sending: Floats  # the same at the busiest of its own links
    rate: Floats  # its requests in a slot, as a moving average
    # [site, candidate]; all are 0 for a candidate that does not exist
    accuracy: Floats  # as a part of the best version's
    idle_time: Floats  # that a request takes through empty queues, its inference included
    service: Floats  # the work of one request at that host
    backlog: Floats  # as reported some slots ago. The site's own is up to date
    sent: Floats  # the work that this site has sent there since that report
    is_own: Floats


class SiteLayout:
    """One row for each site: its own numbers, and then each candidate's."""

    def __init__(self, sites: int, candidates: int) -> None:
        self.sites, self.candidates = sites, candidates
        self.row_size = SITE_COLUMNS + candidates * CANDIDATE_COLUMNS
        self.size = sites * self.row_size

    def space(self) -> Box:
        return Box(0.0, LARGEST_SEEN, (self.size,), np.float32)

    def rows(self, observation: Values) -> Values:
        return observation.reshape(*observation.shape[:-1], self.sites, self.row_size)

    def unpack(self, observation: Values) -> SiteObservation:
        """Return views of an observation, or of a batch with the environments in front."""
        return self.unpack_rows(self.rows(observation))

    def unpack_rows(self, rows: Values) -> SiteObservation:
        others = rows[..., SITE_COLUMNS:].reshape(*rows.shape[:-1], -1, CANDIDATE_COLUMNS)
        return SiteObservation(
            *(rows[..., column] for column in range(SITE_COLUMNS)),
            *(others[..., column] for column in range(CANDIDATE_COLUMNS)),
        )

    def masks(self, observation: Values) -> Flags:
        """Return whether each site may choose each candidate, by [site, candidate]. The first is
        always allowed, so that a site that reaches no host still has an action."""
        exists = self.unpack(observation).service > 0.0
        exists[..., 0] = True
        return exists


class SiteViews(AgentViews):
    """Gives each site's agent its own row of the observation, and joins their choices."""

    def __init__(self, layout: SiteLayout, names: list[str]) -> None:
        self._layout, self.names, row = layout, names, (layout.row_size,)
        self.observation_spaces = {name: Box(0.0, LARGEST_SEEN, row, np.float32) for name in names}
        self.action_spaces = {name: Discrete(layout.candidates) for name in names}

    def observe(self, observation: Values) -> dict[str, Values]:
        return dict(zip(self.names, self._layout.rows(observation), strict=True))

    def joined(self, actions: Mapping[str, object]) -> list[object]:
        checks.mapping("the actions", actions, self.names, required=self.names)
        return [actions[name] for name in self.names]
