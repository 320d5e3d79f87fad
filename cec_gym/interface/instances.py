"""One instance of a simulation, as users look into it and draw it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..rendering.text import LinkRow, link_table
from ..settings.utilities import describe_utilities
from ..simulation.batch import AnySimulation, Info
from ..support import checks
from ..support.arrays import Floats, Integers
from ..support.threads import usable_cores
from .kind import TaskKind

if TYPE_CHECKING:
    import networkx as nx

    from ..rendering.viewer import Viewer

METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": 10}
# Waking a thread takes about as long as a fluid step on this many devices.
_DEVICES_PER_THREAD = 500
_OBJECT_BYTES = 24_000  # what Python itself takes for an instance


def default_threads(kind: TaskKind, count: int) -> int:
    work = count * len(kind.config.topology.devices) * kind.simulation().step_time
    return min(usable_cores(), max(work // _DEVICES_PER_THREAD, 1), count)


def bytes_per_instance(kind: TaskKind) -> int:
    """Return the memory that one instance takes, as measured on a sample. If that cannot be drawn,
    the error is left for a reset to raise."""
    simulation = kind.simulation()
    try:
        sample = simulation.episode_class(kind.config, 0, 0)
    except InputError:
        return _OBJECT_BYTES
    delay_line = kind.config.feedback_delay * (simulation.observations.nbytes + 8)
    return _OBJECT_BYTES + delay_line + _array_bytes((*vars(sample).values(), sample.changes))


def _array_bytes(value: object) -> int:
    if isinstance(value, tuple):
        return sum(map(_array_bytes, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


class InstanceView:
    """The base of a single environment, and what stands for each in a vector environment."""

    def __init__(
        self, kind: TaskKind, simulation: AnySimulation, index: int, render_mode: str | None
    ) -> None:
        self._simulation, self._index = simulation, index
        self.task_kind, self.config, self.render_mode = kind, kind.config, render_mode
        vars(self).update(kind.attributes)
        self._viewer: Viewer | None = None
        if render_mode is not None:
            from ..rendering import viewer

            checks.choice("render_mode", render_mode, METADATA["render_modes"])
            self._viewer = viewer.Viewer(render_mode, METADATA["render_fps"])

    def unpack(self, observation: ArrayLike) -> tuple[object, ...]:
        """Return an observation's fields by name, as a named tuple."""
        return self.task_kind.layout.unpack(np.asarray(observation))

    def _show(self, info: Info, first: bool = False) -> None:
        assert self._viewer
        if first:
            self._viewer.clear()
        self._viewer.note(info)
        if self.render_mode == "human":
            self.render()

    def render(self) -> Any:
        return self._viewer.render(self._simulation.episode(self._index)) if self._viewer else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()

    @property
    def last_seed(self) -> int | None:
        """The seed that the running episode follows from."""
        return self._simulation.last_seed(self._index)

    @property
    def graph(self) -> "nx.DiGraph[Any]":
        """A copy of the hidden network as it now is, in the form of the `topology` argument."""
        from ..topologies.graphs import graph_from_network

        episode = self._simulation.episode(self._index)
        network, rate = episode.world.network, self._simulation.records[self._index].rate
        graph = graph_from_network(network, self.config.topology, episode.delays_ms(), rate)
        for node, settings in zip(graph.nodes.values(), episode.device_settings(), strict=False):
            node.update(settings)
            if node.get("capacity", 0) is None:
                del node["capacity"]
        if (places := episode.places()) is not None:
            for node, place in zip(graph.nodes.values(), places.tolist(), strict=True):
                node["pos"] = tuple(place)
        return graph

    @property
    def links(self) -> list[LinkRow]:
        """Every link that is up, busiest first, with its `flow`, `capacity` and `load` at the
        latest step. `kind` is "link", "entry" (with no `from`) or "compute" (with no `to`)."""
        episode = self._simulation.episode(self._index)
        return link_table(episode, episode.loads())

    @property
    def utilities(self) -> list[object]:
        """The hidden utilities as they now are, in the form of the `utility` argument."""
        drawn = self._simulation.episode(self._index).world.utilities
        return describe_utilities(self.config.utility, drawn)

    @property
    def latency_counts(self) -> Integers | None:
        """The requests completed since the reset, in each bin of latency. None without queues."""
        return self._simulation.episode(self._index).latency_counts()

    def apply_event(self, event: Mapping[str, object]) -> None:
        """Apply an event, in the form of the `events` argument, from the next step on and until
        the next reset. It needs no `step`, and shifts nothing else that is random."""
        self._simulation.add_event(self._index, event)

    def next_optimal_allocation(self) -> Floats:
        """Return the best rates for the coming step, its events included. Only an oracle may
        ask."""
        return self._simulation.next_optimal_allocation(self._index)
