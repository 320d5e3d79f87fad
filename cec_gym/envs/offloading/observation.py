"""What each site knows. Times are in deadlines."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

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
        """Return by [site, candidate] what may be chosen. A site that is cut off has the first."""
        exists = self.unpack(observation).service > 0.0
        exists[..., 0] = True
        return exists
