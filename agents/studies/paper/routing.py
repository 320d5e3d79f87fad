"""Figures 7 to 9 and appendix F: how fast the routers converge, and what they cost to run."""

import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cec_gym.support.arrays import Floats
from cec_gym.topologies.named import MEAN_CAPACITY

from ...evaluation.seeds import tuning_seeds
from .common import Result, Row, band, finish, first_within, paper_env

FIXED_STEPS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
PAPER_ROUNDS = 50


def cost_gaps(seeds: range, rounds: int, router: dict[str, Any], **network: Any) -> Floats:
    """Return the cost's excess over OPT, as a part of OPT's cost above idle, by [seed, round]."""
    env, exact = paper_env(optimum=False, **network, **router), paper_env(optimum=False, **network)
    even, gaps = np.zeros(3), np.zeros((len(seeds), rounds + 1))
    for row, seed in zip(gaps, seeds, strict=True):
        best = exact.reset(seed=seed)[1]
        row[:] = [
            env.reset(seed=seed)[1]["cost"],
            *(env.step(even)[4]["cost"] for _ in range(rounds)),
        ]
        row[:] = (row - best["cost"]) / (best["cost"] - best["idle_cost"])
    return gaps


def best_fixed_step(quick: bool, routing: str = "omd-rt", **network: Any) -> float:
    """Return the best η of a grid on tuning seeds, as the paper gives none."""

    def typical_gap(step: float) -> float:
        router = {"routing": routing, "routing_step": step}
        gaps = cost_gaps(tuning_seeds(5 if quick else 30), PAPER_ROUNDS, router, **network)
        return float(np.log(np.maximum(gaps[:, -1], 1e-3)).mean())

    return min(FIXED_STEPS, key=typical_gap)


def both_forms(fixed_step: float) -> dict[str, dict[str, Any]]:
    """Return the arguments of OMD-RT and SGP, at their best and as they were published."""
    return {
        "OMD-RT, adaptive step": {"routing": "omd-rt"},
        "OMD-RT, fixed step": {"routing": "omd-rt", "routing_step": fixed_step},
        "SGP, current curvature": {"routing": "sgp"},
        "SGP, published bound": {"routing": "sgp", "sgp_scaling": "bound"},
    }


def convergence(quick: bool) -> Result:
    seeds, rounds = range(8 if quick else 100), 500
    title = f"Routing convergence on {len(seeds)} networks each"
    figure = Figure((15, 4), layout="constrained")
    curves: list[Row] = []
    summary = []
    for axes, topology in zip(
        figure.subplots(1, 5, sharey=True), ["er", *MEAN_CAPACITY], strict=True
    ):
        step = best_fixed_step(quick, topology=topology)
        axes.set(
            title=f"{topology} (fixed η = {step:g})", xlabel="round", yscale="log", ylim=(5e-7, 1e4)
        )
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        for index, (label, router) in enumerate(both_forms(step).items()):
            gaps = cost_gaps(seeds, rounds, router, topology=topology)
            curves += band(axes, index, label, np.arange(rounds + 1), gaps, topology=topology)
            summary.append(
                {
                    "topology": topology,
                    "router": label,
                    "fixed step": router.get("routing_step", ""),
                }
                | {f"median gap % at {k}": 100 * float(np.median(gaps[:, k])) for k in (0, 10, 50)}
                | {f"within 1% at {k}": int((gaps[:, k] <= 0.01).sum()) for k in (10, 50, 500)}
                | {"median rounds to 1%": float(np.median(first_within(gaps, 0.01)))}
            )
        axes.axhline(0.01, color="black", linestyle=":", linewidth=1, label="within 1% of OPT")
    figure.axes[0].set_ylabel("(cost − OPT) / OPT's cost above idle")
    return Result(title, finish(figure, title), curves, summary)


def _cost_and_time(
    seeds: range, nodes: int, router: dict[str, Any]
) -> tuple[Floats, Floats, Floats]:
    """Return the total cost, the cost above idle and the milliseconds, of 50 rounds or of an exact
    solve from nothing."""
    env = paper_env(nodes=nodes, optimum=False, **router, routing_rounds=PAPER_ROUNDS)
    results = []
    for seed in seeds:
        fastest = np.inf
        for _ in range(3):
            env.reset(seed=seed)
            env._simulation.episode().world.routed.size[0] = 0  # the reset left OPT a warm start
            began = time.perf_counter()
            info = env.step(np.zeros(3))[4]
            fastest = min(fastest, time.perf_counter() - began)
        results.append((info["cost"], info["cost"] - info["idle_cost"], 1e3 * fastest))
    total, above_idle, milliseconds = np.array(results).T
    return total, above_idle, milliseconds


def size(quick: bool) -> Result:
    seeds, sizes = range(8 if quick else 100), (20, 25, 30, 35, 40)
    title = (
        f"Cost and running time of 50 rounds, on {len(seeds)} Connected-ER networks of each size"
    )
    figure = Figure((13, 4), layout="constrained")
    routers = both_forms(best_fixed_step(quick))
    routers["OPT"] = {}
    panels = dict(
        zip(("total cost", "cost above idle", "milliseconds"), figure.subplots(1, 3), strict=True)
    )
    for name, axes in panels.items():
        axes.set(
            xlabel="devices",
            ylabel=name,
            xticks=sizes,
            yscale="linear" if name == "total cost" else "log",
        )
    curves: list[Row] = []
    summary = []
    for index, (label, router) in enumerate(routers.items()):
        measured = np.array([_cost_and_time(seeds, nodes, router) for nodes in sizes])
        for which, (name, axes) in enumerate(panels.items()):
            curves += band(axes, index, label, np.array(sizes), measured[:, which].T, quantity=name)
            axes.lines[-1].set_linestyle("-" if router else "--")
            medians = np.median(measured[:, which], axis=1).tolist()
            summary.append(
                {"median of": name, "router": label}
                | dict(zip(map(str, sizes), medians, strict=True))
            )
    # Drawn last, OPT sets the scale; the published bound would flatten every other line.
    total = panels["total cost"]
    total.set(ylim=(0, 1.5 * max(total.lines[-1].get_ydata())), title="higher costs are cut off")
    return Result(
        title, finish(figure, title), curves, sorted(summary, key=lambda row: row["median of"])
    )
