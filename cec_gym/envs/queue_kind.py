"""What the kinds of task with queues share."""

import pkgutil

from ..interface.kind import TaskKind
from ..simulation.batch import AnySimulation


class QueueKind(TaskKind):
    """A task that simulates single requests. It imports their kernels only when it makes a
    simulation, so that the fluid environments start sooner."""

    episode: str  # its `QueueEpisode`, as "module:Class"

    def simulation(self, count: int = 1, threads: int = 1) -> AnySimulation:
        from ..queues.batch import QueueSimulation

        return QueueSimulation(self.config, count, threads, pkgutil.resolve_name(self.episode))
