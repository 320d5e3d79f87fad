"""The paper's argument for a single loop and distributed routing, tried on devices that move."""

from functools import partial

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from cec_gym.support.arrays import Floats

from ...tasks.allocation.gs_oma import GSOMA
from ..runner import compare
from .common import Result, Row, band, finish
from .routing import PAPER_ROUNDS

ROUND_SECONDS = 0.1  # a step has one round of routing, whichever loop runs
SPEEDS = (0.0, 0.5, 1.5, 5.0, 15.0)
LOOPS = {
    f"GS-OMA, {PAPER_ROUNDS} rounds for a probe": partial(GSOMA, hold=PAPER_ROUNDS),
    "GS-OMA, 5 rounds for a probe": partial(GSOMA, hold=5),
    "OMAD": "omad",
}
ROUTERS = {"OMD-RT": "omd-rt", "SGP": "sgp"}


def speed(quick: bool) -> Result:
    count, rounds = (3, 300) if quick else (40, 1800)
    title = f"Regret in {rounds:,} rounds of routing, on {count} moving networks"
    regrets: dict[str, list[Floats]] = {label: [] for label in (*LOOPS, *ROUTERS)}
    for speed_mps in SPEEDS:
        options = {"speed_mps": speed_mps, "step_seconds": ROUND_SECONDS}
        arguments: Row = {"topology_options": options, "max_episode_steps": rounds}
        loops = compare(LOOPS, "CECMobile-v0", count, routing="omd-rt", **arguments)
        for label in LOOPS:
            regrets[label].append(loops.regrets[label].mean(1))
        least = _mean_costs("optimal", count, arguments)
        for label, routing in ROUTERS.items():
            regrets[label].append(_mean_costs(routing, count, arguments) - least)
    figure = Figure((12, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.set(xlabel="speed in m/s", ylabel="regret of the split and the routing", yscale="log")
    right.set(xlabel="speed in m/s", ylabel="regret of routing the even split", yscale="log")
    curves: list[Row] = []
    summary: list[Row] = []
    for index, (label, by_speed) in enumerate(regrets.items()):
        axes = left if label in LOOPS else right
        curves += band(axes, index, label, np.array(SPEEDS), np.transpose(by_speed))
        medians = zip(SPEEDS, np.median(by_speed, 1).tolist(), strict=True)
        summary.append({"method": label} | {f"{s:g} m/s": median for s, median in medians})
    return Result(title, finish(figure, title), curves, summary)


def _mean_costs(routing: str, count: int, arguments: Row) -> Floats:
    envs = gym.make_vec("CECMobile-v0", count, routing=routing, optimum=False, **arguments)
    even = np.zeros(envs.reset(seed=0)[1]["allocation"].shape)
    costs = [envs.step(even)[4]["cost"] for _ in range(arguments["max_episode_steps"])]
    return np.asarray(np.mean(costs, 0))
