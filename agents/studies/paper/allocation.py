"""Figures 10 and 11: GS-OMA under four utilities, and the nested against the single loop."""

import numpy as np
from matplotlib.figure import Figure

from cec_gym.envs.allocation import CECEnv
from cec_gym.model.utilities import FAMILIES
from cec_gym.support.arrays import Floats

from ...tasks.allocation.gs_oma import GSOMA
from ...tasks.allocation.omad import OMAD
from .common import Result, Row, band, finish, first_within, paper_env
from .routing import PAPER_ROUNDS, best_fixed_step

PROBES = 6  # steps in an iteration, with three versions
DELTA = 0.5  # the paper has no noise, so δ can be small; η is the tuned default
NEAR = 0.1  # regret that counts as converged
CHANGE = 50


def iterate(env: CECEnv, agent: GSOMA, seeds: range, iterations: int) -> dict[str, Floats]:
    """Return the means over each iteration's probes, by [seed, iteration]."""
    keys = ("regret", "utility", "routing_rounds")
    probes = 2 * agent.versions
    steps = np.zeros((len(keys), len(seeds), iterations * probes))
    for episode, seed in enumerate(seeds):
        observation, _ = env.reset(seed=seed)
        agent.reset(seed)
        for step in range(steps.shape[2]):
            observation, _, _, _, info = env.step(agent.act(observation))
            steps[:, episode, step] = [info[key] for key in keys]
    regret, utility, rounds = steps.reshape(len(keys), len(seeds), iterations, probes)
    return {"regret": regret.mean(2), "utility": utility.mean(2), "rounds": rounds[0, :, -1]}


def utilities(quick: bool) -> Result:
    seeds, iterations = range(6 if quick else 100), 200 if quick else 500
    title = f"GS-OMA under four utilities, on {len(seeds)} networks"
    figure = Figure((11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.set(xlabel="iteration", ylabel="utility gained since the first iteration", xscale="log")
    right.set(xlabel="iteration", ylabel="regret", xscale="log", yscale="log")
    curves: list[Row] = []
    summary, x = [], np.arange(1, iterations + 1)
    for index, family in enumerate(FAMILIES):
        env = paper_env(utility=family)
        run = iterate(env, GSOMA(env, delta=DELTA), seeds, iterations)
        curves += band(
            left, index, family, x, run["utility"] - run["utility"][:, :1], quantity="gain"
        )
        curves += band(right, index, family, x, run["regret"], quantity="regret")
        # The floor δ keeps GS-OMA off the boundary, where a linear utility's optimum often lies.
        needed = first_within(run["regret"] - run["regret"][:, -1:], NEAR)
        summary.append(
            {
                "utility": family,
                "median first regret": float(np.median(run["regret"][:, 0])),
                "median last regret": float(np.median(run["regret"][:, -1])),
                "last regret under 1": int((run["regret"][:, -1] < 1).sum()),
                f"median iterations to within {NEAR} of the last": float(np.median(needed)),
            }
        )
    return Result(title, finish(figure, title), curves, summary)


def loops(quick: bool) -> Result:
    seeds, step = range(6 if quick else 100), best_fixed_step(quick)
    title = f"Nested and single loop with a rewire at iteration {CHANGE}, on {len(seeds)} networks"
    figure = Figure((12, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    left.set(xlabel="iteration", ylabel="regret", yscale="log")
    left.axvline(CHANGE + 0.5, color="black", linestyle=":", linewidth=1)
    right.set(xlabel="routing round", xscale="log")
    curves: list[Row] = []
    summary: list[Row] = []
    for rule, fixed_step in (("adaptive step", None), (f"fixed η = {step:g}", step)):
        for name, algorithm, rounds in (("GS-OMA", GSOMA, PAPER_ROUNDS), ("OMAD", OMAD, 1)):
            rewire = [{"kind": "rewire", "step": CHANGE * PROBES}]
            env = paper_env(
                routing="omd-rt", routing_rounds=rounds, routing_step=fixed_step, events=rewire
            )
            # Both get the same δ and η, so that only the loop differs.
            same = GSOMA(paper_env(), delta=DELTA).settings
            run = iterate(env, algorithm(env, **same), seeds, 2 * CHANGE)
            label, regret = f"{name}, {rule}", run["regret"]
            curves += band(left, len(summary), label, np.arange(1, 2 * CHANGE + 1), regret)
            curves += band(right, len(summary), label, run["rounds"], regret)
            row: Row = {"method": label}
            row |= {
                f"median regret at {k}": float(np.median(regret[:, k - 1]))
                for k in (1, 50, 51, 100)
            }
            for phase, part in (
                ("first", regret[:, :CHANGE]),
                ("after rewire", regret[:, CHANGE:]),
            ):
                needed = float(np.median(first_within(part, NEAR))) + 1
                row[f"{phase}: iterations to regret {NEAR}"] = needed
                row[f"{phase}: rounds"] = needed * PROBES * rounds
            summary.append(row | {"rounds in all": int(run["rounds"][-1])})
    return Result(title, finish(figure, title), curves, summary)
