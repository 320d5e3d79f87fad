"""A network on Matplotlib axes: devices by version, and every link, entry and host by load."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.path import Path

from ..simulation.episode import AnyEpisode
from ..support.arrays import Floats, Indices, Integers
from .style import colour, literal

_LOAD_COLOURS = LinearSegmentedColormap.from_list(
    "load", ["#d9d9d9", "#f2b134", "#d7301f", "#4d0000"]
)
_QUEUE_COLOUR = "#7a0177"
_ARROW = [(0.0, 0.5), (-0.3, 1.0), (0.3, 1.0), (0.0, 0.5)]  # above a device, pointing at it
_LOADING_MARK: dict[str, Any] = {"marker": "s", "facecolors": "none", "edgecolors": "black"}
_ARROWED_LOAD = 0.03
NAMED_DEVICES = 45
_SPRING_DEVICES = 480  # beyond this networkx's layout is slow, and needs SciPy


def layout(
    devices: int, tail: Indices | Integers, head: Indices | Integers, given: Floats | None
) -> Floats:
    if given is None and devices <= _SPRING_DEVICES:
        graph: nx.Graph[int] = nx.empty_graph(devices)
        graph.add_edges_from(zip(tail.tolist(), head.tolist(), strict=True))
        return np.array(list(nx.spring_layout(graph, seed=0, iterations=150).values()))
    if given is None:
        turns = np.arange(devices)  # a sunflower
        points = np.sqrt(turns) * np.exp(2.4j * turns)
        return np.column_stack([points.real, points.imag])
    unknown = ~np.isfinite(given.sum(1))
    places = np.where(unknown[:, None], given[~unknown].mean(0), given)
    for device in np.flatnonzero(unknown):  # beside its neighbours
        near = places[np.append(head[tail == device], device)].mean(0)
        places[device] = near + 0.04 * np.ptp(places, axis=0) * [np.cos(device), np.sin(device)]
    return places


class NetworkDrawing:
    """Draws what is fixed once. `update` changes loads, versions and failures."""

    def __init__(self, axes: Axes, colour_axes: Axes, episode: AnyEpisode) -> None:
        self.network = network = episode.world.network
        config = episode.config
        devices = network.source
        is_drawn = np.maximum(network.tail, network.head) < devices
        if wireless := config.topology.wireless:  # a link that is out of range has not failed
            is_drawn &= network.capacity > 0.0
            axes.update_datalim(wireless.corners)
            axes.set_aspect("equal")
        self._between = np.flatnonzero(is_drawn)
        ends = network.tail[self._between], network.head[self._between]
        places = layout(devices, *ends, episode.places() if wireless else config.topology.positions)
        tail, head = places[ends[0]], places[ends[1]]
        # Each direction has the half of the line that it leaves from.
        halves = list(np.stack([tail, (tail + head) / 2], axis=1))
        norm = PowerNorm(0.7, 0, episode.darkest_load)
        shading: dict[str, Any] = {"cmap": _LOAD_COLOURS, "norm": norm}
        self._lines = LineCollection(halves, zorder=1, **shading)
        self._arrowheads = _arrowheads(tail, head, np.ptp(places, axis=0))
        self._heads = PolyCollection([], zorder=1.5, linewidths=0, **shading)
        self._down = LineCollection([], colors="black", linestyles=":", linewidths=1.2, zorder=1)
        self._halves, self._places = halves, places
        axes.add_collection(self._lines)
        axes.add_collection(self._down)
        axes.add_collection(self._heads)

        size = float(np.clip(2400 / devices, 5, 100))
        axes.scatter(places[:, 0], places[:, 1], s=size * 0.4, color="#aaaaaa", zorder=2)
        self._compute = np.flatnonzero(network.serves >= 0)
        self._hosts = np.unique(network.tail[self._compute])
        x, y = places[self._hosts].T
        self._rings = axes.scatter(x, y, s=size * 3.2, c=0 * self._hosts, zorder=2, **shading)
        axes.scatter(x, y, s=size * 1.35, color="white", zorder=2.5)
        self._entry = np.flatnonzero(network.tail == devices)
        entry_x, entry_y = places[network.head[self._entry]].T
        self._arrows = axes.scatter(
            entry_x,
            entry_y,
            s=size * 9,
            c=0 * self._entry,
            marker=Path(_ARROW),
            edgecolors="black",
            linewidths=0.5,
            zorder=4,
            **shading,
        )
        self._episode, self._size = episode, size
        self._versions = [
            axes.scatter([], [], color=colour(version), zorder=3)
            for version in range(config.versions)
        ]
        versions = [
            Line2D([], [], ls="", marker="o", color=colour(version), label=literal(name))
            for version, name in enumerate(config.version_names)
        ]
        self._loading = axes.scatter([], [], s=size * 5, zorder=3, **_LOADING_MARK)
        if episode.loading(0) is not None:
            versions.append(
                Line2D([], [], ls="", marker="s", mfc="none", mec="black", label="loading")
            )
        self._failed = axes.scatter([], [], s=size * 1.5, marker="x", color="black", zorder=4)

        def label(place: Floats, text: str, offset: tuple[int, int], **style: Any) -> Any:
            return axes.annotate(
                text,
                tuple(place),
                offset,
                textcoords="offset points",
                fontsize=7,
                zorder=5,
                **style,
            )

        self._queue_labels = []
        if devices <= NAMED_DEVICES:
            for device, place in zip(config.topology.devices, places, strict=True):
                label(place, literal(str(device)[:18]), (8, 6))
                self._queue_labels.append(
                    label(place, "", (8, -12), color=_QUEUE_COLOUR, weight="bold")
                )
        handles = [
            *versions[:10],
            *_key(has_queues=episode.queue_lengths(0) is not None and devices <= NAMED_DEVICES),
        ]
        axes.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0.02),
            ncols=4,
            frameon=False,
            fontsize=7,
            columnspacing=1.0,
            labelspacing=0.3,
        )
        axes.margins(0.07)
        axes.set_axis_off()
        axes.figure.colorbar(self._lines, colour_axes, extend="max").set_label(
            "load: rate over capacity", size=8
        )
        colour_axes.tick_params(labelsize=8)

    def update(self, load: Floats, step: int | None = None) -> None:
        """Redraw the network. With `step`, it also shows the queues and who is loading."""
        network, shown, episode = self.network, load[self._between], self._episode
        hosted = np.zeros(network.source)
        for version, dots in enumerate(self._versions):
            hosts = episode.hosts(version)
            hosted[hosts] += 1  # a device's further versions are drawn inside its first
            dots.set_offsets(self._places[hosts])
            dots.set_sizes(self._size / hosted[hosts] ** 1.5)
        if step is not None and (loading := episode.loading(step)) is not None:
            self._loading.set_offsets(self._places[loading])
        up = network.capacity[self._between] > 0.0
        self._lines.set_array(shown)
        self._lines.set_linewidth((up * (0.7 + 3.0 * np.sqrt(np.minimum(shown, 2.0)))).tolist())
        busy = np.flatnonzero((shown > _ARROWED_LOAD) & (network.source <= NAMED_DEVICES))
        self._heads.set_verts(list(self._arrowheads[busy]))
        self._heads.set_array(shown[busy])
        self._down.set_segments([self._halves[index] for index in np.flatnonzero(~up)])
        busiest = np.zeros(network.source)
        np.maximum.at(busiest, network.tail[self._compute], load[self._compute])
        self._rings.set_array(busiest[self._hosts])
        self._arrows.set_array(load[self._entry])
        working = np.bincount(network.tail, network.capacity, network.source + 1)[:-1] > 0.0
        self._failed.set_offsets(self._places[~working])
        if step is not None and (queued := episode.queue_lengths(step)) is not None:
            # What waits on an entry link counts at the device that it leads to.
            device = np.where(network.tail == network.source, network.head, network.tail)
            for text, count in zip(self._queue_labels, np.bincount(device, queued), strict=False):
                text.set_text(f"{count:.0f}" if count else "")


def _arrowheads(tail: Floats, head: Floats, extent: Floats) -> Floats:
    """Return a triangle at the middle of each link, of one size on the page."""
    extent = np.where(extent > 0.0, extent, extent.max() or 1.0)
    along = (head - tail) / extent
    along *= 0.03 / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-12)
    across = 0.5 * along[:, ::-1] * [1.0, -1.0]
    corners = np.stack([0.3 * along, across - 0.7 * along, -across - 0.7 * along], axis=1)
    return np.asarray((tail + head)[:, None] / 2 + corners * extent)


def _key(has_queues: bool) -> list[Line2D]:
    warm = _LOAD_COLOURS(0.4)
    marks: list[tuple[str, dict[str, Any]]] = [
        ("ring: compute load", {"ls": "", "marker": "o", "mfc": "white", "mec": warm, "mew": 2}),
        ("entry link's load", {"ls": "", "marker": "v", "mfc": warm, "mec": "black", "mew": 0.5}),
        ("half a line: load leaving that end", {"color": warm, "linewidth": 2.5, "marker": ">"}),
        ("link down", {"color": "black", "ls": ":"}),
        ("device down", {"ls": "", "marker": "x", "color": "black"}),
    ]
    if has_queues:
        marks.append(
            ("requests queued", {"ls": "", "marker": "$7$", "color": _QUEUE_COLOUR, "mew": 0.3})
        )
    return [Line2D([], [], label=label, **style) for label, style in marks]
