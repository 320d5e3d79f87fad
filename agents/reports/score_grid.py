"""The picture of agents against the settings of their suites."""

from collections.abc import Mapping

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from cec_gym.rendering.style import literal

from ..evaluation.statistics import Row
from .plots import Shown

_DARKEST = 10.0  # times better or worse than the reference


def score_grid(scores: Mapping[str, Mapping[str, Row]]) -> Figure:
    """Draw a panel for each task, with a row for each agent and a column for each setting."""
    columns = min(len(scores), 2) or 1
    heights = [len(agents) + 5 for agents in scores.values()] or [1]
    tallest = [max(heights[first : first + columns]) for first in range(0, len(heights), columns)]
    figure = Shown((7.0 * columns, 0.27 * sum(tallest)), layout="constrained")
    grid = figure.add_gridspec(len(tallest), columns, height_ratios=tallest)
    for place, (task, agents) in enumerate(scores.items()):
        axes = figure.add_subplot(grid[divmod(place, columns)])
        names = sorted(agents, key=lambda name: -agents[name]["score"])
        settings = ["score", *agents[names[0]]["by_setting"]]
        cells = np.array([[agents[n]["score"], *agents[n]["by_setting"].values()] for n in names])
        axes.imshow(cells, cmap="RdBu", norm=LogNorm(1 / _DARKEST, _DARKEST), aspect="auto")
        for (row, column), value in np.ndenumerate(cells):
            ink = "white" if abs(np.log(value)) > 0.6 * np.log(_DARKEST) else "black"
            text = f"{value:.0f}" if value >= 10 else f"{value:.2f}"
            weight = "normal" if column else "bold"
            axes.text(column, row, text, ha="center", va="center", color=ink, weight=weight, size=9)
        axes.set_xticks(range(len(settings)), settings, rotation=30, ha="right")
        axes.set_yticks(range(len(names)), [literal(name) for name in names])
        axes.set_title(task)
    return figure
