"""CECPlacement-v1 beyond its default instance, and one burst close up. `results.py` calls these."""

from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

import cec_agents
from cec_gym.envs.placement.arguments import ASSUMED_LOADING_S, PlacementArguments
from cec_gym.rendering.style import colour, save_figure, tidy

SETTINGS: dict[str, dict[str, object]] = {
    **{f"`load={load}`": {"load": load} for load in (0.1, 0.2, 0.5, 0.6)},
    "0.2 times the loading times": {"loading_s": [round(0.2 * s, 2) for s in ASSUMED_LOADING_S]},
    "3 times the loading times": {"loading_s": [3 * s for s in ASSUMED_LOADING_S]},
    "`loading_s=60`": {"loading_s": 60},
    "30 devices": {"nodes": 30},
    "120 devices": {"nodes": 120},
    "120 devices, and `nearest_hosts=120`": {"nodes": 120, "nearest_hosts": 120},
}
_FIRST, _BURST, _LAST = 40, 60, 100  # steps
_MODELS = "nsmlx"


def draw_burst(path: Path, names: tuple[str, ...] = ("imitation", "forecast")) -> None:
    """Seed 0, with one scripted burst at every site in place of the drawn ones."""
    events = [
        PlacementArguments.usual_events[0],
        {"kind": "burst", "step": _BURST, "factor": 1.5, "duration": 15},
    ]
    figure, steps = Figure((10, 6), layout="constrained"), np.arange(_FIRST, _LAST)
    columns = figure.subplots(3, len(names), sharex=True, sharey="row", height_ratios=(2, 3, 2)).T
    for name, (of_rate, of_fleet, of_misses) in zip(names, columns, strict=True):
        env = gym.make("CECPlacement-v1", events=events)
        agent, (observation, info) = cec_agents.make(name, env), env.reset(seed=0)
        agent.reset(seed=0)
        rows = []
        for _ in range(_LAST):
            before = info["arrived"]
            observation, _, _, _, info = env.step(agent.act(observation))
            is_ready = agent.unpack(observation).loading == 0
            held = np.bincount(info["placement"][is_ready], minlength=len(_MODELS))
            rows.append([info["arrived"] - before, 100 * info["missed"], *held, np.sum(~is_ready)])
        rate, missed, *fleet = np.array(rows[_FIRST:]).T
        of_rate.plot(steps, rate, color="black")
        of_rate.set(title=name, ylabel="requests per second", ylim=(0, None))
        labels = [*(f"yolo11{size}" for size in _MODELS), "loading"]
        colours = [*map(colour, range(len(_MODELS))), "lightgrey"]
        of_fleet.stackplot(steps, *fleet, labels=labels, colors=colours, step="mid")
        of_fleet.set(ylabel="devices")
        of_misses.bar(steps, missed, color="black")
        of_misses.set(xlabel="step", ylabel="missed, in %")
    for axes in figure.axes:
        tidy(axes)
    handles = columns[0][1].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=6, frameon=False)
    save_figure(figure, path)
