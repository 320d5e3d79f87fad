"""CECOffloading-v0 beyond its defaults. `results.py` makes a table and a figure from these."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from cec_gym.rendering.style import save_figure

AGES = (0, 1, 2, 4, 8, 16)
SETTINGS: dict[str, dict[str, object]] = {
    **{f"`report_age={age}`": {"report_age": age} for age in AGES},
    "Half the load": {"load": (0.15, 0.225)},
    "One and a half times the load": {"load": (0.45, 0.675)},
    "Moving wireless devices": {"topology": "wireless"},
}


def draw_ages(by_age: Sequence[Mapping[str, Mapping[str, Any]]], path: Path) -> None:
    """`by_age` has a comparison's rows, by the agent, for each of `AGES`."""
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    for agent in by_age[0]:
        axes.plot(AGES, [rows[agent]["iqm_regret"] for rows in by_age], marker="o", label=agent)
    axes.set(xlabel="age of the reports, in slots of 50 ms", ylabel="IQM gap", ylim=(0, None))
    figure.legend(loc="outside right center")
    save_figure(figure, path)
