"""The figures of a comparison and of a training run."""

import itertools
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from matplotlib.typing import ColorType

from cec_gym.rendering.style import colour, figure_bytes, literal, plain_log_ticks, tidy
from cec_gym.support.arrays import Floats

from ..core.methodology import Methodology
from ..evaluation.outcomes import Outcome
from ..evaluation.statistics import Row, iqm
from .results import Curves, Results
from .tables import value_label

_USUAL = ("apg", "thompson", "bayes-probe", "ppo", "gs-oma", "omad", "uniform", "headroom")


class Shown(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png")


class _Scale:
    """The scale of a plot is logarithmic for a regret, and linear for a reward."""

    def __init__(self, methodology: Methodology) -> None:
        self._sign, self._key = methodology.sign, f"iqm_{methodology.metric}"
        # A log scale cannot show zero regret.
        self.name, self.floor = ("log", 1e-4) if self._sign > 0 else ("linear", -np.inf)

    def shown(self, regrets: Floats) -> Floats:
        return np.maximum(self._sign * regrets, self.floor)

    def with_ends(self, row: Row) -> list[float]:
        values = (row[self._key + end] for end in ("", "_low", "_high"))
        return [max(row[self._key] if value is None else value, self.floor) for value in values]

    def label_ticks(self, *axes: Axis) -> None:
        if self.name == "log":
            for axis in axes:
                plain_log_ticks(axis)


def regret_figure(comparison: Results) -> Figure:
    measure, metrics = comparison._methodology.measure, comparison._methodology.metrics
    scale = _Scale(comparison._methodology)
    has_trade_off = len(metrics) > 1  # then a third panel sets the first two against each other
    figure = Shown((14 if has_trade_off else 11, 4.4), layout="constrained")
    over_time, overall, *trade_off = figure.subplots(
        1, 2 + has_trade_off, width_ratios=(3, 2, 2)[: 2 + has_trade_off]
    )
    names = [row["agent"] for row in comparison.rows]
    for index, (row, own) in enumerate(zip(comparison.rows, _colours(names), strict=True)):
        steps, smooth = _smoothed(comparison._outcomes[row["agent"]])
        low, high = scale.shown(np.percentile(smooth, [25, 75], axis=0))
        over_time.plot(
            steps,
            scale.shown(iqm(smooth.T)),
            color=own,
            label=literal(row["agent"]),
        )
        over_time.fill_between(steps, low, high, color=own, alpha=0.12, linewidth=0)
        middle, *ends = scale.with_ends(row)
        overall.plot(ends, [index, index], color=own, linewidth=2)
        overall.plot(middle, index, "o" if middle > scale.floor else "<", color=own)
        for axes in trade_off:
            axes.plot(row[metrics[1].key], row[metrics[0].key], "o", color=own)
            axes.set(xlabel=metrics[1].heading, ylabel=metrics[0].heading)
            if metrics[1].is_fraction:
                axes.xaxis.set_major_formatter(PercentFormatter(1.0))
    over_time.set(
        xlabel="step", ylabel=f"{measure}: IQM and quartiles over episodes", yscale=scale.name
    )
    overall.set(xlabel=f"IQM {measure}, with its 95% interval", xscale=scale.name)
    overall.set_yticks(range(len(names)), [literal(name) for name in names])
    overall.invert_yaxis()
    scale.label_ticks(overall.xaxis, over_time.yaxis)
    for axes in figure.axes:
        tidy(axes)
    figure.legend(loc="outside lower center", ncols=min(len(names), 7), frameon=False)
    figure.suptitle(literal(comparison.title))
    return figure


def latency_figure(comparison: Results, deadline_ms: float) -> Figure:
    """Draw the latency CDFs. A curve ends under 100% by the requests that were never completed."""
    from cec_gym.queues.latencies import BIN_EDGES_MS

    figure = Shown((6.4, 4.4), layout="constrained")
    axes, names = figure.subplots(), [row["agent"] for row in comparison.rows]
    for name, own in zip(names, _colours(names), strict=True):
        counts = comparison._outcomes[name].latencies
        assert counts is not None
        passed = counts.cumsum()[:-1] / max(counts.sum(), 1)
        shown = (passed > 0) & (BIN_EDGES_MS[1:] < 4 * deadline_ms)
        axes.plot(BIN_EDGES_MS[1:][shown], passed[shown], color=own, label=literal(name))
    axes.axvline(deadline_ms, color="grey", linestyle="--", label="deadline")
    axes.set(xlabel="latency in ms", ylabel="requests completed", xscale="log", ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    plain_log_ticks(axes.xaxis)
    axes.legend(frameon=False)
    tidy(axes)
    return figure


def sweep_figure(
    title: str, argument: str, values: Sequence[object], comparisons: Sequence[Results]
) -> Figure:
    figure = Shown((6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    places = np.array(values, float) if numeric else np.arange(len(values))
    order, scale = np.argsort(places), _Scale(comparisons[0]._methodology)
    for index, rows in enumerate(
        zip(*(comparison.rows for comparison in comparisons), strict=True)
    ):
        middle, low, high = np.array([scale.with_ends(row) for row in rows])[order].T
        style: dict[str, Any] = {
            "color": colour(index),
            "label": literal(rows[0]["agent"]),
            "capsize": 3,
        }
        spread = np.maximum([middle - low, high - middle], 0.0)
        axes.errorbar(places[order], middle, spread, fmt="o-" if numeric else "o", **style)
        floored = middle <= scale.floor  # the true value is lower still
        axes.plot(places[order][floored], middle[floored], "v", color=colour(index), markersize=11)
    measure = comparisons[0]._methodology.measure
    axes.set(
        xlabel=literal(argument),
        ylabel=f"IQM {measure}, with its 95% interval",
        yscale=scale.name,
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
    scale.label_ticks(axes.yaxis)
    axes.set_title(literal(title), wrap=True, size=10)
    figure.legend(loc="outside lower center", ncols=min(len(comparisons[0].rows), 4), frameon=False)
    tidy(axes)
    return figure


def learning_curves_figure(panels: Sequence[Curves]) -> Figure:
    figure = Figure((7.0, 4.2 * len(panels)), layout="constrained")
    for axes, curves in zip(figure.subplots(len(panels), squeeze=False).flat, panels, strict=True):
        scale, names = _Scale(curves.methodology), [*curves.runs, *curves.baselines]
        for name, own in zip(names, _colours(names), strict=True):
            if name in curves.runs:
                steps, *scores = np.array(curves.pooled(name)).T
                middle, low, high = np.maximum(scores, scale.floor)
                seeds = len(curves.runs[name])
                label = f"{name}: {seeds} seeds, with the 95% interval" if seeds > 1 else name
                axes.plot(steps, middle, "o-", color=own, label=literal(label))
                axes.fill_between(steps, low, high, color=own, alpha=0.2, linewidth=0)
            else:
                level = max(curves.baselines[name], scale.floor)
                axes.axhline(level, color=own, linestyle="--", label=literal(name))
        measure = curves.methodology.measure
        axes.set(xlabel="training steps", ylabel=f"IQM {measure}", yscale=scale.name)
        axes.set_title(literal(curves.title), wrap=True)
        scale.label_ticks(axes.yaxis)
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(0, -0.15), ncols=3)
        tidy(axes)
    return figure


def _smoothed(outcome: Outcome) -> tuple[Floats, Floats]:
    """Return means over blocks of steps, which hides the zigzag of probing."""
    horizon = outcome.regret.shape[1]
    starts = np.arange(0, horizon, max(horizon // 50, 1))
    stops = np.append(starts[1:], horizon)
    return (starts + stops + 1) / 2, outcome.mean_regret(starts, stops)


def _colours(agents: Sequence[str]) -> list[ColorType]:
    """Choose colours. The usual agents keep theirs from figure to figure, and others take the
    rest."""
    left = (i for i in itertools.count() if i >= len(_USUAL) or _USUAL[i] not in agents)
    return [colour(_USUAL.index(name) if name in _USUAL else next(left)) for name in agents]
