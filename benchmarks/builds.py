"""This checkout beside another build of it, each in a process of its own, taking turns.

python benchmarks/builds.py plain       # without the shortcuts through Numba's internals
python benchmarks/builds.py packing     # without one of them
python benchmarks/builds.py REVISION    # as it was at a git revision

Add `steps`, `compare`, `cold` or `solve` to run only those parts.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
from timing import FIRST_STEP, STEPS, moves, per_step, side_by_side

ROOT = Path(__file__).resolve().parent.parent
TURNS = 21
SHORTCUTS = ("no-counting", "packing", "lanes", "quick-compile")
Variables = dict[str, str]  # of a process's environment


def acting(name: str, env_id: str = "CEC-v0", episodes: int = 5) -> Callable[[], float]:
    import cec_agents

    env = gym.make(env_id)
    agent = cec_agents.make(name, env)

    def measure() -> float:
        began = time.perf_counter()
        for seed in range(episodes):
            observation = env.reset(seed=seed)[0]
            agent.reset(seed=seed)
            for _ in range(STEPS):
                observation = env.step(agent.act(observation))[0]
        return (time.perf_counter() - began) / (episodes * STEPS)

    return measure


def stepping(env_id: str, episodes: int, **arguments: Any) -> Callable[[], float]:
    env = gym.make(f"cec_gym:{env_id}", **arguments)
    return partial(per_step, env, moves("small", STEPS), episodes)


def stepping_many() -> Callable[[], float]:
    env = gym.make_vec("cec_gym:CEC-v0", 64, threads=1)
    return partial(per_step, env, moves("small", STEPS, 64), 1)


WORK: dict[str, Callable[[], Callable[[], float]]] = {
    "CEC-v0": partial(stepping, "CEC-v0", 20),
    "CEC-v0, OMD-RT": partial(stepping, "CEC-v0", 20, routing="omd-rt"),
    "CECDynamic-v0": partial(stepping, "CECDynamic-v0", 10),
    "64 environments": stepping_many,
    "thompson and its step": partial(acting, "thompson"),
    "ppo and its step": partial(acting, "ppo"),
    "CECServing-v0 at the even split": partial(acting, "uniform", "CECServing-v0", 2),
    "CECPlacement-v1 unchanged": partial(acting, "unchanged", "CECPlacement-v1", 2),
    "CECOffloading-v0, each at home": partial(acting, "local", "CECOffloading-v0"),
}


def serve() -> None:
    """Measure each piece of work that the standard input names."""
    ready: dict[str, Callable[[], float]] = {}
    for name in map(str.strip, sys.stdin):
        if name not in ready:
            ready[name] = WORK[name]()
        print(ready[name](), flush=True)


def checked_out(revision: str) -> Path:
    """A folder to import that revision from. It is kept, so that its kernels compile once."""
    commit = subprocess.check_output(["git", "rev-parse", revision], cwd=ROOT, text=True).strip()
    folder = ROOT / "build" / commit
    if not (folder / "cec_agents").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", commit, "cec_gym", "agents"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        (folder / "agents").rename(folder / "cec_agents")
    return folder


def ask(process: "subprocess.Popen[str]", name: str) -> float:
    assert process.stdin and process.stdout
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def seconds_of(variables: Variables, *words: str) -> float:
    """A whole process. It starts outside the checkout, where `cec_gym` would always be this one."""
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *words],
        env=os.environ | variables,
        cwd=tempfile.gettempdir(),
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began


def cold(other: str, changed: Variables) -> None:
    def first_step(variables: Variables) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return seconds_of(variables | {"NUMBA_CACHE_DIR": empty}, "-c", FIRST_STEP)

    turns = partial(first_step, {}), partial(first_step, changed)
    side_by_side(f"a first step with an empty cache, beside {other}", *turns, 3)


def compare(other: str, changed: Variables) -> None:
    command = "-m", "cec_agents", "compare", "ppo", "thompson", "gs-oma", "omad", "--json"
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = Path(folder, "ours.json"), Path(folder, "theirs.json")
        side_by_side(
            f"cec compare ppo thompson gs-oma omad, beside {other}",
            partial(seconds_of, {}, *command, str(ours)),
            partial(seconds_of, changed, *command, str(theirs)),
            11,
        )
        tables = [json.loads(file.read_text("utf-8"))["agents"] for file in (ours, theirs)]
    ratios = [a["mean_regret"] / b["mean_regret"] for a, b in zip(*tables, strict=True)]
    print(f"their mean regrets differ by at most {max(abs(r - 1) for r in ratios):.1g} of one")


def solve(other: str, changed: Variables) -> None:
    # The suite's warehouse never changes, so every release can read it.
    warehouse = str(ROOT / "agents/suites/v1/warehouse.yaml")
    site = "--scenario", warehouse, "--set", "splitting=round-robin", "--failures", "--json"
    for env_id in ("CECServing-v0", "CECPlacement-v1"):
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = Path(folder, "ours.json"), Path(folder, "theirs.json")
            command = "-m", "cec_agents", "solve", "--env", env_id, *site
            turns = (
                partial(seconds_of, {}, *command, str(ours)),
                partial(seconds_of, changed, *command, str(theirs)),
            )
            times = [turn() for turn in turns]  # once, as the other may take minutes
            print(f"{env_id}: {times[0]:.0f} s, {times[1] / times[0]:.1f} times as quick")
            for name, file in (("this", ours), (other, theirs)):
                plan = json.loads(file.read_text("utf-8"))
                plans = plan, *(row["new_plan"] for row in plan["failures"])
                print(f"  {name} earns", *(f"{one['earned']:.2f}" for one in plans))


def steps(other: str, changed: Variables) -> None:
    start = partial(
        subprocess.Popen,
        [sys.executable, __file__, "--serve"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    with start() as ours, start(env=os.environ | changed) as theirs:
        for name in WORK:
            turns = partial(ask, ours, name), partial(ask, theirs, name)
            side_by_side(f"{name}, beside {other}", *turns, TURNS)


def main(other: str, *chosen: str) -> None:
    if other == "plain" or other in SHORTCUTS:
        changed = {"CEC_GYM_PLAIN_NUMBA": other}
    else:
        changed = {"PYTHONPATH": str(checked_out(other))}
    parts = {part.__name__: part for part in (steps, compare, cold, solve)}
    for name in chosen or parts:
        parts[name](other, changed)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--serve":
        serve()
    else:
        main(*sys.argv[1:])
