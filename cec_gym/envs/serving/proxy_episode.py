"""An episode of serving behind a proxy, which leaves an agent nothing to choose."""

from typing import NamedTuple

from ...queues.assignment.interface import AnyInstance
from ...queues.assignment.proxy import Proxy, new_proxy
from ...queues.dynamics import advance_range, observe
from ...queues.episode import QueueEpisode
from ...queues.state import QueueRecord
from ...settings.config import Config
from ...support.jit import implements, kernel_for
from .episode import write_telemetry


class Outcome(NamedTuple):
    shows_telemetry: bool


@implements(observe, Outcome)
def _observe(own: Outcome, instance: AnyInstance, record: QueueRecord, at_reset: int) -> None:
    """The shares and the allocation are those of the requests that were completed."""
    queues, by_version, network = instance.queues, instance.by_version, instance.world.network
    for version in range(len(queues.tallies)):
        completed = queues.tallies[version].completed
        by_version.shares[version] = completed / max(record.completed, 1)
        by_version.allocation[version] = completed / queues.service.step_seconds
        by_version.unreachable[version] = network.hops[version, network.source] < 0
    write_telemetry(instance, record, own.shows_telemetry)


class ProxyEpisode(QueueEpisode):
    advance = kernel_for(__name__, advance_range)
    step_time = 20
    assignment: Proxy

    def __init__(self, config: Config, seed: int, number: int) -> None:
        super().__init__(config, seed, number)
        self.assignment = new_proxy(self.world, self.queues, self._settings)
        self.monitor = Outcome(config.feedback == "telemetry")
