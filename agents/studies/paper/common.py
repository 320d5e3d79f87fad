"""What the experiments share: the paper's set-up, and curves with bands."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cec_gym.envs.allocation import CECEnv
from cec_gym.rendering.style import colour, tidy
from cec_gym.support.arrays import Floats, Values
from cec_gym.topologies.named import MEAN_CAPACITY

Row = dict[str, Any]
FLOOR = 1e-6  # of a log scale: the exact router's own tolerance


class Result(NamedTuple):
    title: str
    figure: Figure
    curves: list[Row]  # every point drawn
    summary: list[Row]


def paper_env(topology: str = "er", **arguments: object) -> CECEnv:
    """Make an environment with the paper's capacities, from 0 to twice the mean, and no noise or
    time limit."""
    capacities = (0.0, 2.0 * MEAN_CAPACITY.get(topology, 10.0))
    settings: Row = {"topology": topology, "capacity_range": capacities, "noise": 0.0} | arguments
    return CECEnv.inside(gym.make("CEC-v0", **settings))


def band(
    axes: Axes, index: int, label: str, x: Values, samples: Floats, **columns: object
) -> list[Row]:
    """Draw the median and quartiles over seeds (the first axis), and return them as rows."""
    low, median, high = np.percentile(samples, [25, 50, 75], axis=0)
    lowest = FLOOR if axes.get_yscale() == "log" else -np.inf
    axes.plot(x, np.maximum(median, lowest), color=colour(index), label=label)
    axes.fill_between(
        x, *np.maximum([low, high], lowest), color=colour(index), alpha=0.15, linewidth=0
    )
    tidy(axes)
    points = np.column_stack([x, low, median, high]).tolist()
    names = (axes.get_xlabel(), "lower_quartile", "median", "upper_quartile")
    return [columns | {"method": label} | dict(zip(names, point, strict=True)) for point in points]


def finish(figure: Figure, title: str) -> Figure:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    named = [line for label, line in lines.items() if not label.startswith("_")]
    figure.legend(handles=named, loc="outside lower center", ncols=len(named), frameon=False)
    figure.suptitle(f"{title} (median and quartiles)")
    return figure


def first_within(gaps: Floats, tolerance: float) -> Floats:
    """Return each row's first position from which it stays within the tolerance, or infinity."""
    stays = np.flip(np.logical_and.accumulate(np.flip(gaps <= tolerance, 1), axis=1), 1)
    return np.where(stays.any(1), stays.argmax(1), np.inf)
