"""An episode of serving: requests are assigned by shares, and the agent sees telemetry."""

from typing import NamedTuple

from ...queues.assignment.by_shares import by_shares
from ...queues.assignment.interface import AnyInstance
from ...queues.dynamics import advance_range, observe
from ...queues.episode import QueueEpisode
from ...queues.state import QueueRecord
from ...settings.config import Config
from ...simulation.observation import write_observation
from ...support.jit import implements, inlined_kernel, kernel_for


class Telemetry(NamedTuple):
    is_shown: bool


@implements(observe, Telemetry)
def _observe(own: Telemetry, instance: AnyInstance, record: QueueRecord, at_reset: int) -> None:
    write_telemetry(instance, record, own.is_shown)


@inlined_kernel
def write_telemetry(instance: AnyInstance, record: QueueRecord, is_shown: bool) -> None:
    """Write the observation of a split, and its telemetry if that `is_shown`."""
    queues, shares, seen = instance.queues, instance.by_version.shares, instance.observation
    versions, seconds = len(shares), queues.service.step_seconds
    telemetry = seen[write_observation(seen, shares, record.utility, record.next_rate) :]
    for version in range(versions if is_shown else 0):
        tally = queues.tallies[version]
        busy = tally.busy / (tally.capacity * seconds) if tally.capacity > 0.0 else 0.0
        telemetry[version] = min(max(busy, 0.0), 1.0)
        telemetry[versions + version] = tally.missed / max(tally.on_time + tally.missed, 1)
        telemetry[2 * versions + version] = tally.backlog
        telemetry[3 * versions + version] = tally.completed / seconds


class ServingEpisode(QueueEpisode):
    advance = kernel_for(__name__, advance_range)
    step_time, always_has_fractions = 20, True

    def __init__(self, config: Config, seed: int, number: int) -> None:
        super().__init__(config, seed, number)
        in_turn, weights = self._settings.splitting == "round-robin", self._settings.fixed_weights
        self.assignment = by_shares(self.world, in_turn, weights)
        self.monitor = Telemetry(config.feedback == "telemetry")
