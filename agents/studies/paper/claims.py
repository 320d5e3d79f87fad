"""Three claims that the paper does not measure: its rates, its messages, and noisy capacities."""

import numpy as np
from matplotlib.figure import Figure

from cec_gym.support.arrays import Floats

from ...tasks.allocation.gs_oma import GSOMA
from ...tasks.allocation.omad import OMAD
from ..runner import compare
from .allocation import iterate
from .common import Result, Row, band, finish, first_within, paper_env
from .routing import best_fixed_step, both_forms, cost_gaps

# The theorems want exact gradients and steps that are small enough. These are a tenth of the best.
SMALL_DELTA, SMALL_STEPS = 0.02, {"allocation": 0.006, "routing": 0.3}
RESOLVED = 1e-4  # of the first error; below it lie the probes' own cost and the solver's tolerance
SIGMAS = (0.0, 0.1, 0.2, 0.4)
# What a device tells a neighbour about a version in a round: how many numbers, and how many flags.
MESSAGES = {"omd-rt": (1, 0), "sgp": (2, 1), "gallager": (1, 1)}


def rates(quick: bool) -> Result:
    seeds, count = range(4 if quick else 100), 100 if quick else 1000
    title = f"The least error so far, with small fixed steps, on {len(seeds)} networks"
    router: Row = {"routing": "omd-rt", "routing_step": SMALL_STEPS["routing"]}
    errors = {"Theorem 4, OMD-RT": cost_gaps(seeds, count - 1, router)}
    for label, method, env in (
        ("Theorem 2, GS-OMA", GSOMA, paper_env()),
        ("Theorem 5, OMAD", OMAD, paper_env(**router)),
    ):
        agent = method(env, delta=SMALL_DELTA, step=SMALL_STEPS["allocation"])
        errors[label] = iterate(env, agent, seeds, count)["regret"]
    figure = Figure((8, 4.6), layout="constrained")
    axes, steps = figure.subplots(), np.arange(1, count + 1)
    axes.set(xlabel="iteration", ylabel="error over the first", xscale="log", yscale="log")
    axes.plot(steps, 1.0 / steps, color="black", linestyle=":", linewidth=1, label="1/T")
    curves: list[Row] = []
    summary: list[Row] = []
    for index, label in enumerate(sorted(errors)):
        least = np.minimum.accumulate(errors[label] / errors[label][:, :1], 1)
        curves += band(axes, index, label, steps, least)
        slopes = np.array([last_slope(own) for own in least])
        quartiles = np.percentile(slopes, [25, 50, 75]).tolist()
        names = ("lower quartile", "median slope", "upper quartile")
        summary.append({"method": label} | dict(zip(names, quartiles, strict=True)))
        summary[-1]["slopes of −1 or steeper"] = int((slopes <= -1.0).sum())
    return Result(title, finish(figure, title), curves, summary)


def last_slope(errors: Floats) -> float:
    """Return the slope on log-log axes, over the last tenfold of iterations that is resolved."""
    last = max(int((errors > RESOLVED).sum()), 2)
    steps = np.arange(max(last // 10, 1), last + 1)
    return float(np.polyfit(np.log(steps), np.log(errors[steps - 1].clip(1e-12)), 1)[0])


def messages(quick: bool) -> Result:
    seeds, rounds = range(8 if quick else 100), 500
    title = f"Cost against the numbers sent, on {len(seeds)} networks"
    env, arcs = paper_env(optimum=False), np.zeros(len(seeds))
    for seed in seeds:  # a message goes back over each link that a version may use
        env.reset(seed=seed)
        network = env._simulation.episode().world.network
        arcs[seed] = network.usable[:, network.serves < 0].sum()
    figure = Figure((11, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel="numbers sent", xscale="log", yscale="log", ylim=(5e-7, 1e3))
    axes.set_ylabel("(cost − OPT) / OPT's cost above idle")
    curves: list[Row] = []
    summary: list[Row] = []
    routers = both_forms(best_fixed_step(quick)) | {"Gallager": {"routing": "gallager"}}
    for index, (label, router) in enumerate(routers.items()):
        gaps, (numbers, flags) = cost_gaps(seeds, rounds, router), MESSAGES[router["routing"]]
        sent = numbers * np.median(arcs) * np.arange(1, rounds + 1)
        curves += band(axes, index, label, sent, gaps[:, 1:])
        needed = float(np.median(first_within(gaps, 0.01) * arcs))
        summary.append(
            {
                "router": label,
                "median numbers to 1%": numbers * needed,
                "with each flag as a number": (numbers + flags) * needed,
            }
        )
    return Result(title, finish(figure, title), curves, summary)


def noisy(quick: bool) -> Result:
    count, steps = (4, 120) if quick else (100, 600)
    title = f"Regret in the last third of {steps} steps under noisy capacities, on {count} networks"
    agents = {
        "GS-OMA": "gs-oma",
        "even split, exact router": "uniform",
        "OMAD": "omad",
        "even split, OMD-RT": "omd-rt",
    }
    paper: Row = {"capacity_range": (0.0, 20.0), "noise": 0.0, "max_episode_steps": steps}
    by_sigma = [
        compare(agents, "CEC-v0", count, events=[{"kind": "capacity_noise", "sigma": s}], **paper)
        for s in SIGMAS
    ]
    figure = Figure((9, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel="standard deviation over the capacity", ylabel="regret", yscale="log")
    curves: list[Row] = []
    summary: list[Row] = []
    for index, label in enumerate(agents):
        late = np.array([own.regrets[label][:, -steps // 3 :].mean(1) for own in by_sigma])
        curves += band(axes, index, label, np.array(SIGMAS), late.T)
        medians = zip(SIGMAS, np.median(late, 1).tolist(), strict=True)
        summary.append({"method": label} | {f"noise {s:.0%}": median for s, median in medians})
    return Result(title, finish(figure, title), curves, summary)
