"""The paper's argument that a mirror step beats a Euclidean one, for splits and for routes."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cec_gym.envs.allocation import CECEnv
from cec_gym.support.arrays import Floats

from ...evaluation.seeds import tuning_seeds
from ...tasks.allocation.gs_oga import GSOGA
from ...tasks.allocation.gs_oma import GSOMA
from .allocation import DELTA, iterate
from .common import FLOOR, Result, Row, band, finish, first_within, paper_env
from .routing import PAPER_ROUNDS, best_fixed_step, cost_gaps

VERSIONS, ITERATIONS = (3, 8, 16, 32), 20
STEPS, CAPS = (0.01, 0.03, 0.1, 0.3, 1.0), (0.15, 0.5, 2.0)


def mirror(quick: bool) -> Result:
    seeds = range(3 if quick else 50)
    title = f"Mirror and Euclidean steps, on {len(seeds)} networks"
    figure = Figure((13, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    curves, summary = _allocation(left, seeds, quick)
    right.set(xlabel="round", ylabel="(cost − OPT) / OPT's cost above idle", yscale="log")
    for routing, is_fixed in itertools.product(("omd-rt", "gallager"), (False, True)):
        step = best_fixed_step(quick, routing) if is_fixed else None
        gaps = cost_gaps(seeds, 10 * PAPER_ROUNDS, {"routing": routing, "routing_step": step})
        label = f"{routing}, {'fixed' if step else 'adaptive'} step"
        shown = gaps[:, : 2 * PAPER_ROUNDS]
        curves += band(right, 2 + len(right.lines), label, np.arange(shown.shape[1]), shown)
        summary.append(_row(label, 3, f"{step or ''}", gaps[:, 1 : ITERATIONS + 1], gaps))
    return Result(title, finish(figure, title), curves, summary)


def _allocation(axes: Axes, seeds: range, quick: bool) -> tuple[list[Row], list[Row]]:
    """Each method gets the best step and cap of one grid, for each number of versions."""
    axes.set(
        xlabel="versions", ylabel=f"geometric mean regret in {ITERATIONS} iterations", yscale="log"
    )
    sizes = VERSIONS[:2] if quick else VERSIONS
    curves, summary = [], []
    for index, method in enumerate((GSOMA, GSOGA)):
        means = []
        for versions in sizes:
            env, tuning = _with_versions(versions), tuning_seeds(2 if quick else 8)
            scores = {
                pair: np.log(_regrets(env, method, tuning, *pair)).mean()
                for pair in itertools.product(STEPS, CAPS)
            }
            step, cap = min(scores, key=scores.__getitem__)
            regrets = _regrets(env, method, seeds, step, cap)
            means.append(_geometric_means(regrets))
            shown = f"{step}, capped at {cap}"
            summary.append(_row(method.name, versions, shown, regrets, regrets / regrets[:, :1]))
        curves += band(axes, index, method.name, np.array(sizes), np.transpose(means))
    return curves, summary


def _with_versions(versions: int) -> CECEnv:
    """Grow the paper's network so that its degree, each version's rate and the load on the entry
    links stay as they are."""
    nodes = 2 * versions + 19
    growth = (versions**2 / nodes) / (3**2 / 25)
    return paper_env(
        versions=versions,
        nodes=nodes,
        edge_probability=4.8 / (nodes - 1),
        total_rate=20 * versions,
        capacity_range=(0.0, 20.0 * growth),
    )


def _regrets(env: CECEnv, method: type[GSOMA], seeds: range, step: float, cap: float) -> Floats:
    """Return the regrets by [seed, iteration]. The first iteration probes the even split."""
    agent = method(env, delta=DELTA, step=step, max_move=cap)
    return iterate(env, agent, seeds, ITERATIONS)["regret"]


def _geometric_means(gaps: Floats) -> Floats:
    return np.asarray(np.exp(np.log(gaps.clip(FLOOR)).mean(1)))


def _row(label: str, versions: int, step: str, early: Floats, gaps: Floats) -> Row:
    return {
        "method": label,
        "versions": versions,
        "step": step,
        f"median geometric mean gap in {ITERATIONS}": float(np.median(_geometric_means(early))),
        f"median gap at {ITERATIONS}": float(np.median(early[:, -1])),
        "median updates to 1%": float(np.median(first_within(gaps, 0.01))),
    }
