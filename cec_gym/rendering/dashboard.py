"""One picture of an episode: the network, the allocation beside the optimum, and regret so far."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..simulation.batch import Info
from ..simulation.episode import AnyEpisode
from ..support.arrays import Floats, Pixels
from .network_drawing import NetworkDrawing
from .style import colour, literal, tidy
from .text import headline


class Dashboard:
    def __init__(self) -> None:
        self.figure = Figure((9.6, 5.44), 100)  # 960 × 544: video codecs want multiples of 16
        self._canvas = FigureCanvasAgg(self.figure)
        self._drawing: NetworkDrawing | None = None

    def draw(self, episode: AnyEpisode, info: Info, regrets: Sequence[tuple[int, float]]) -> Pixels:
        """Return the picture as an RGB array."""
        network, moves = episode.world.network, episode.config.topology.wireless
        if self._drawing is None or self._drawing.network is not network or moves:
            self.figure.clear()
            add = self.figure.add_axes
            map_axes, bar_axes = add((0.075, 0.13, 0.55, 0.8)), add((0.012, 0.3, 0.012, 0.45))
            self._drawing = NetworkDrawing(map_axes, bar_axes, episode)
            self._bars, self._curve = add((0.69, 0.58, 0.29, 0.32)), add((0.69, 0.1, 0.29, 0.32))
            self._title = self.figure.text(0.02, 0.95, "", fontsize=11)
        loads = episode.as_served(episode.loads())[1]
        self._drawing.update(loads, regrets[-1][0])
        self._title.set_text(headline(episode, info, regrets[-1][0]))
        self._draw_allocation(info, episode.ideal)
        self._draw_regret(regrets, info, episode.regret_name)
        self._canvas.draw()  # type: ignore[no-untyped-call]
        return np.asarray(self._canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[no-untyped-call]

    def _draw_allocation(self, info: Info, ideal: str) -> None:
        axes = _emptied(self._bars, f"allocation (bars) and {ideal} (lines)")
        rates = info["allocation"]
        versions = np.arange(len(rates))
        axes.bar(versions, rates, 0.7, color=[colour(version) for version in range(len(rates))])
        best = np.asarray(info.get("optimal_allocation", rates))
        if "optimal_allocation" in info:
            axes.hlines(best, versions - 0.45, versions + 0.45, color="black")
        axes.set_xticks(versions[:: 1 + len(versions) // 12])
        axes.set_ylim(0, max(1.4 * best.max(), 1.05 * rates.max(), 1e-9))
        axes.set_xlabel("version", size=8, labelpad=1)
        axes.set_ylabel("requests per second", size=8)

    def _draw_regret(self, regrets: Sequence[tuple[int, float]], info: Info, name: str) -> None:
        axes = _emptied(
            self._curve, f"{name} so far (sum)" if "regret" in info else "no regret: optimum=False"
        )
        steps, totals = np.array(regrets).T
        axes.plot(steps, totals, color=colour(1))
        axes.set(xlim=(0, max(steps[-1], 10)), ylim=(0, max(1.1 * totals[-1], 1e-3)))
        axes.set_xlabel("step", size=8)


def solution_figure(episode: AnyEpisode, solution: Mapping[str, Any], loads: Floats) -> Figure:
    figure = Figure((11, 6), 100)
    drawing = NetworkDrawing(
        figure.add_axes((0.07, 0.12, 0.6, 0.8)),
        figure.add_axes((0.012, 0.3, 0.01, 0.45)),
        episode,
    )
    drawing.update(loads)
    bars = _emptied(figure.add_axes((0.79, 0.3, 0.19, 0.45)), "allocation")
    versions = range(episode.config.versions)
    bars.barh(
        versions, solution["optimal_allocation"], color=[colour(version) for version in versions]
    )
    bars.set_yticks(versions, [literal(name) for name in episode.config.version_names])
    bars.set_xlabel("requests per second", size=8)
    bars.invert_yaxis()
    figure.text(
        0.02,
        0.95,
        f"utility at the {episode.ideal}: {solution['optimal_utility']:.2f}",
        fontsize=11,
    )
    return figure


def _emptied(axes: Axes, title: str) -> Axes:
    """Much faster than `clear`, which builds the ticks anew."""
    for artist in [*axes.lines, *axes.patches, *axes.collections]:
        artist.remove()
    axes.containers.clear()
    axes.set_title(title, size=9)
    axes.tick_params(labelsize=8)
    tidy(axes)
    return axes
