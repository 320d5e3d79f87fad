"""Our Wi-Fi channel beside the figures that wifi_ns3.py has stored: docs/figures/wifi.png.

    python benchmarks/wifi.py [--fit]

`--fit` shows how the model's two fitted numbers err, for the numbers of cameras in `FITTED` alone.
We take the least error on the high side that keeps the low side within 0.1 and 15%.
"""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from wifi_ns3 import SECONDS, STORED, figures, highest_load

from cec_gym.model import wifi
from cec_gym.rendering.style import colour, save_figure, tidy

FITTED = (2, 4, 8, 12, 24, 36)
Row = dict[str, Any]


def in_our_simulator(row: Row, load: float, run: int) -> tuple[float, float]:
    """Play ns-3's scenario, and return the share that was missed and the load that was carried."""
    frames = 1e6 * row["alone_mbps"] / row["frame_bits"]
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_node(0, version=0, capacity=1e6)
    for camera in range(1, row["cameras"] + 1):
        graph.add_node(camera, version=None, rate=load * frames / row["cameras"])
        graph.add_edge(camera, 0, capacity=frames, delay_ms=0)
    channel: Row = {"channels": {"wifi": list(graph)}, "channel_access": "wifi"}
    cameras: Row = {"arrivals": "periodic", "deadline_ms": 100, "versions": 1}
    env = gym.make("CECServing-v0", topology=graph, **channel, **cameras)
    env.reset(seed=run)
    for _ in range(SECONDS):
        observation, *_, info = env.step(np.ones(1))
    return 1.0 - info["on_time"] / (info["arrived"] - info["in_flight"]), observation[-1] / frames


def beside_ns3() -> list[tuple[Row, Row]]:
    rows = json.loads(STORED.read_text("utf-8"))
    return [(row, figures(partial(in_our_simulator, row))) for row in rows]


def show_fit() -> None:
    rows = [row for row in json.loads(STORED.read_text("utf-8")) if row["cameras"] in FITTED]
    for doublings in (2.8, 3.0, 3.2, 3.4, 3.6):
        ratios = [wifi.efficiencies(r["cameras"], doublings)[-1] / r["saturated"] for r in rows]
        print(f"{doublings} doublings: {min(ratios):.3f} to {max(ratios):.3f} of ns-3's throughput")
    for lingering in (1.0, 1.25, 1.5, 1.75, 2.0):
        wifi.LINGERING = lingering
        errors = [highest_load(partial(in_our_simulator, r)) - r["highest_load"] for r in rows]
        print(f"lingering {lingering}: the highest load errs by {np.round(errors, 3).tolist()}")


def draw(pairs: list[tuple[Row, Row]]) -> None:
    figure = Figure((10, 3.8), layout="constrained")
    titles = {
        "highest_load": "highest load with under 1% missed",
        "saturated": "carried in overload",
    }
    for axes, (key, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        for index, width in enumerate((20, 80)):
            own = [(r["cameras"], r[key], ours[key]) for r, ours in pairs if r["mhz"] == width]
            cameras, theirs, ours = np.transpose(own)
            axes.plot(cameras, theirs, "o", color=colour(index), label=f"ns-3 at {width} MHz")
            axes.plot(cameras, ours, color=colour(index), label=f"ours at {width} MHz")
        axes.axhline(1.0, color="black", linestyle=":", linewidth=1, label="an ideal channel")
        axes.set(title=title, xlabel="cameras", xticks=cameras, ylim=(0, 1.05))
        tidy(axes)
    figure.axes[0].set_ylabel("part of what one camera gets alone")
    figure.axes[0].legend(frameon=False)
    save_figure(figure, Path(__file__).resolve().parent.parent / "docs/figures/wifi.png")


if __name__ == "__main__":
    if "--fit" in sys.argv:
        show_fit()
    else:
        draw(pairs := beside_ns3())
        for row, ours in pairs:
            both = (f"{key} {ours[key]:.3f}, ns-3 {row[key]:.3f}" for key in ours)
            print(f"{row['mhz']} MHz", f"{row['cameras']} cameras", *both, sep="; ")
