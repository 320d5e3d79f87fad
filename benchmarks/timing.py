"""Timing two things side by side."""

import itertools
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

STEPS = 300
FIRST_STEP = "import gymnasium as g; e = g.make('cec_gym:CEC-v0'); e.reset(); e.step([0, 0, 0])"
SEEDS = itertools.count()


def side_by_side(
    name: str, ours: Callable[[], float], theirs: Callable[[], float], turns: int
) -> None:
    """The two take turns, so that a busy moment of the machine slows both."""
    ours(), theirs()
    times = [(ours(), theirs()) for _ in range(turns)]
    ratios = [slow / fast for fast, slow in times]
    fast, slow = (_duration(statistics.median(column)) for column in zip(*times, strict=True))
    print(
        f"{name}: {fast} beside {slow}, ratio {statistics.median(ratios):.3g} "
        f"({min(ratios):.3g} to {max(ratios):.3g})",
        flush=True,
    )


def _duration(seconds: float) -> str:
    if seconds > 0.5:
        return f"{seconds:.2f} s"
    return f"{1e6 * seconds:,.{2 if seconds < 1e-5 else 1}f} µs"


def moves(kind: str, *shape: int) -> Any:
    rng = np.random.default_rng(0)
    if kind == "random":
        return rng.uniform(-1, 1, (*shape, 3)).astype(np.float32)
    return rng.dirichlet([100] * 3, shape).astype(np.float32)  # moves of about 8%


def per_step(env: Any, actions: Any, episodes: int) -> float:
    """Whole episodes, resets included."""
    began = time.perf_counter()
    for _ in range(episodes):
        env.reset(seed=next(SEEDS))
        for action in actions:
            env.step(action)
    return float(
        (time.perf_counter() - began) / episodes / len(actions) / getattr(env, "num_envs", 1)
    )
