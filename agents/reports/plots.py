"""The figures of a comparison and of a training run."""

import itertools
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from matplotlib.typing import ColorType

from cec_gym.rendering.style import colour, figure_bytes, literal, plain_log_ticks, tidy
from cec_gym.support.arrays import Floats

from ..evaluation.outcomes import Outcome
from ..evaluation.statistics import Row, iqm
from .results import Results
from .tables import value_label

_USUAL = ("apg", "thompson", "bayes-probe", "ppo", "gs-oma", "omad", "uniform", "headroom")
_FLOOR = 1e-4  # a log scale cannot show zero regret


class _Shown(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png")


def regret_figure(comparison: Results) -> Figure:
    measure, metrics = comparison._methodology.measure, comparison._methodology.metrics
    has_trade_off = len(metrics) > 1  # then a third panel sets the first two against each other
    figure = _Shown((14 if has_trade_off else 11, 4.4), layout="constrained")
    over_time, overall, *trade_off = figure.subplots(
        1, 2 + has_trade_off, width_ratios=(3, 2, 2)[: 2 + has_trade_off]
    )
    colours = _colours([row["agent"] for row in comparison.rows])
    for index, (row, own) in enumerate(zip(comparison.rows, colours, strict=True)):
        steps, smooth = _smoothed(comparison._outcomes[row["agent"]])
        low, high = np.maximum(np.percentile(smooth, [25, 75], axis=0), _FLOOR)
        over_time.plot(
            steps,
            np.maximum(iqm(smooth.T), _FLOOR),
            color=own,
            label=literal(row["agent"]),
        )
        over_time.fill_between(steps, low, high, color=own, alpha=0.12, linewidth=0)
        _interval(overall, index, row, own)
        for axes in trade_off:
            axes.plot(row[metrics[1].key], row[metrics[0].key], "o", color=own)
            axes.set(xlabel=metrics[1].heading, ylabel=metrics[0].heading)
            if metrics[1].is_fraction:
                axes.xaxis.set_major_formatter(PercentFormatter(1.0))
    over_time.set(xlabel="step", ylabel=f"{measure}: IQM and quartiles over episodes", yscale="log")
    overall.set(xlabel=f"IQM {measure}, with its 95% interval", xscale="log")
    overall.set_yticks(
        range(len(comparison.rows)), [literal(row["agent"]) for row in comparison.rows]
    )
    overall.invert_yaxis()
    plain_log_ticks(overall.xaxis)
    plain_log_ticks(over_time.yaxis)
    for axes in figure.axes:
        tidy(axes)
    figure.legend(loc="outside lower center", ncols=min(len(comparison.rows), 7), frameon=False)
    figure.suptitle(literal(comparison.title))
    return figure


def sweep_figure(
    title: str, argument: str, values: Sequence[object], comparisons: Sequence[Results]
) -> Figure:
    figure = _Shown((6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    places = np.array(values, float) if numeric else np.arange(len(values))
    order = np.argsort(places)
    for index, rows in enumerate(
        zip(*(comparison.rows for comparison in comparisons), strict=True)
    ):
        middle, low, high = np.array([_with_ends(row) for row in rows])[order].T
        style: dict[str, Any] = {
            "color": colour(index),
            "label": literal(rows[0]["agent"]),
            "capsize": 3,
        }
        spread = np.maximum([middle - low, high - middle], 0.0)
        axes.errorbar(places[order], middle, spread, fmt="o-" if numeric else "o", **style)
        floored = middle <= _FLOOR  # the true value is lower still
        axes.plot(places[order][floored], middle[floored], "v", color=colour(index), markersize=11)
    measure = comparisons[0]._methodology.measure
    axes.set(
        xlabel=literal(argument),
        ylabel=f"IQM {measure}, with its 95% interval",
        yscale="log",
    )
    if not numeric:
        labels = [literal(value_label(value))[:30] for value in values]
        axes.set_xticks(places, labels, rotation=30, ha="right")
    elif 0 < 20 * places.min() < places.max():
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    elif len(places) < 12:
        if places.min() == 0 and 0 < 20 * places[order[1 % len(order)]] < places.max():
            axes.set_xscale("symlog", linthresh=places[order[1]], linscale=0.5)
        if axes.get_xscale() == "symlog" or (not (places % 1).any() and np.ptp(places) < 12):
            axes.set_xticks(places, [f"{place:g}" for place in places])
    plain_log_ticks(axes.yaxis)
    axes.set_title(literal(title), wrap=True, size=10)
    figure.legend(loc="outside lower center", ncols=min(len(comparisons[0].rows), 4), frameon=False)
    tidy(axes)
    return figure


def learning_curve_plot(
    title: str, label: str, points: list[tuple[int, float]], reference: tuple[str, float]
) -> bytes:
    figure = Figure((6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    steps, regrets = np.array(points).T
    axes.plot(steps, np.maximum(regrets, _FLOOR), "o-", color=colour(0), label=literal(label))
    axes.axhline(max(reference[1], _FLOOR), color=colour(1), linestyle="--", label=reference[0])
    axes.set(xlabel="training steps", ylabel="IQM regret per step", yscale="log")
    axes.set_title(literal(title), wrap=True)
    plain_log_ticks(axes.yaxis)
    axes.legend(frameon=False)
    tidy(axes)
    return figure_bytes(figure, "png")


def _smoothed(outcome: Outcome) -> tuple[Floats, Floats]:
    """Means over blocks of steps, which hides the zigzag of probing."""
    horizon = outcome.regret.shape[1]
    starts = np.arange(0, horizon, max(horizon // 50, 1))
    stops = np.append(starts[1:], horizon)
    return (starts + stops + 1) / 2, outcome.mean_regret(starts, stops)


def _with_ends(row: Row) -> list[float]:
    middle = max(row["iqm_regret"], _FLOOR)
    return [middle, *(max(row[f"iqm_regret_{end}"] or middle, _FLOOR) for end in ("low", "high"))]


def _interval(axes: Axes, index: int, row: Row, own: ColorType) -> None:
    middle, *ends = _with_ends(row)
    axes.plot(ends, [index, index], color=own, linewidth=2)
    axes.plot(middle, index, "o" if middle > _FLOOR else "<", color=own)


def _colours(agents: Sequence[str]) -> list[ColorType]:
    """The usual agents keep theirs from figure to figure, and others take those that are left."""
    left = (i for i in itertools.count() if i >= len(_USUAL) or _USUAL[i] not in agents)
    return [colour(_USUAL.index(name) if name in _USUAL else next(left)) for name in agents]
