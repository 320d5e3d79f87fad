"""A topology and a trace as they were read, before anything is drawn at random."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..settings.traces import Trace
from ..topologies.topology import Topology
from .network_drawing import NAMED_DEVICES, layout
from .style import colour, literal, tidy

_CAPACITY_STYLE = {"size": 7, "ha": "center", "va": "center", "backgroundcolor": "white"}


def file_figure(topology: Topology | None, trace: Trace | None) -> Figure:
    heights = [height for height, part in ((5.5, topology), (2.8, trace)) if part is not None]
    figure = Figure((8, sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if topology is not None:
        _draw_topology(panels[0], topology)
    if trace is not None:
        rates = np.append(trace.rates, trace.rates[-1])
        panels[-1].plot(rates, drawstyle="steps-post", color=colour(0), linewidth=1)
        panels[-1].xaxis.get_major_locator().set_params(integer=True)
        panels[-1].set(xlabel="step", ylabel="requests per second", ylim=(0, None))
        tidy(panels[-1])
    return figure


def _draw_topology(axes: Axes, topology: Topology) -> None:
    tail, head = topology.links.T
    places = layout(len(topology.devices), tail, head, topology.positions)
    lines = np.stack([places[tail], places[head]], 1)
    given, named = ~np.isnan(topology.link_capacity), len(places) <= NAMED_DEVICES
    for chosen, style, label in ((given, "-", "capacity given"), (~given, ":", "capacity drawn")):
        if chosen.any():
            axes.add_collection(
                LineCollection(list(lines[chosen]), color="#777777", linestyle=style, label=label)
            )
    sizes = np.nan_to_num(topology.link_capacity).tolist()
    links = dict(zip(map(tuple, topology.links.tolist()), sizes, strict=True))
    for (start, end), link, capacity in zip(
        lines, topology.links.tolist(), topology.link_capacity, strict=True
    ):
        if len(links) < 2000 and links.get(tuple(link[::-1])) != links[tuple(link)]:
            arrow = {"arrowstyle": "-|>", "color": "#555555"}
            axes.annotate(
                "", 0.55 * start + 0.45 * end, 0.65 * start + 0.35 * end, arrowprops=arrow
            )
        if len(links) <= 80 and not np.isnan(capacity):  # near the end that it leaves from
            x, y = 0.75 * start + 0.25 * end
            axes.text(x, y, f"{capacity:.4g}", _CAPACITY_STYLE)
    relays = np.array([topology.hosted.get(index) == () for index in range(len(places))])
    entries = np.isin(np.arange(len(places)), list(topology.ingress))
    size = 70 if named else 12
    for chosen, label, marks in (
        (~relays, "device", {"color": colour(0), "s": size}),
        (relays, "relay", {"color": "#aaaaaa", "s": size}),
        (entries, "entry", {"facecolors": "none", "edgecolors": colour(1), "s": 3 * size}),
    ):
        if chosen.any():
            axes.scatter(*places[chosen].T, label=label, zorder=3, **marks)
    for device, place in zip(topology.devices if named else (), places, strict=False):
        axes.annotate(literal(str(device)[:18]), place, (7, 6), textcoords="offset points", size=8)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False, fontsize=8)
    axes.margins(0.08)
    axes.set_axis_off()
