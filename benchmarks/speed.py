"""The ratios of docs/performance.md, each measured side by side in this one run.

    python benchmarks/speed.py [step] [assisted] [agents] [vector] [scale] [training] ...

Run it on an otherwise idle machine, with the `test` extra installed.
"""

import importlib
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import gymnasium as gym
import numpy as np
from timing import FIRST_STEP, SEEDS, STEPS, moves, per_step, side_by_side

import cec_gym  # noqa: F401 (registers the ids)

sys.path.append(str(Path(__file__).parent.parent / "tests"))
reference = importlib.import_module("reference")


def cvxpy_resolve(env: Any, actions: Any) -> float:
    """On the env's latest instance. Building the problem and its first solve are not timed."""
    allocation = cp.Parameter(3, nonneg=True)
    cost, constraints, _ = reference.flow_model(env.unwrapped.graph, allocation, "exp")
    problem, times = cp.Problem(cp.Minimize(cost), constraints), []
    for action in actions:
        allocation.value = env.unwrapped.step(action)[4]["allocation"]
        began = time.perf_counter()
        problem.solve(solver=cp.CLARABEL)
        times.append(time.perf_counter() - began)
    return statistics.mean(times[1:])


def sized(nodes: int, **more: Any) -> Any:
    return gym.make(
        "CEC-v0", nodes=nodes, edge_probability=4 / (nodes - 1), total_rate=2.4 * nodes, **more
    )


def step() -> None:
    for name, env, kind, episodes, solves in (
        ("CEC-v0 step", gym.make("CEC-v0"), "small", 20, 20),
        ("CEC-v0 step, random actions", gym.make("CEC-v0"), "random", 20, 20),
        ("CECMobile-v0 step", gym.make("CECMobile-v0"), "small", 5, 20),
        ("250 devices", sized(250), "small", 3, 4),
        ("1,000 devices", sized(1000), "small", 1, 2),
    ):
        actions = moves(kind, STEPS)
        ours, theirs = (
            partial(per_step, env, actions, episodes),
            partial(cvxpy_resolve, env, actions[:solves]),
        )
        side_by_side(f"{name}, beside CVXPY", ours, theirs, 9 if episodes > 1 else 3)


def assisted() -> None:
    actions = np.random.default_rng(0).uniform(-1, 1, (STEPS, 4)).astype(np.float32)
    plain = partial(per_step, gym.make("CEC-v0"), moves("small", STEPS), 20)
    helped = partial(per_step, gym.make("CECAssisted-v0"), actions, 20)
    side_by_side("CEC-v0 step, beside CECAssisted-v0", plain, helped, 9)


def agents() -> None:
    from cec_agents import compare

    def seconds(agent: str) -> float:
        began = time.perf_counter()
        compare([agent])
        return time.perf_counter() - began

    thompson, apg = (partial(seconds, agent) for agent in ("thompson", "apg"))
    side_by_side("200 episodes of thompson, beside apg", thompson, apg, 3)


def vector() -> None:
    torques = np.random.default_rng(0).uniform(-2, 2, (200, 1)).astype(np.float32)
    pendulum = partial(per_step, gym.make("Pendulum-v1"), torques, 100)
    for env_id, routing in (
        ("CEC-v0", "optimal"),
        ("CEC-v0", "omd-rt"),
        ("CECDynamic-v0", "optimal"),
    ):
        envs = gym.make_vec(env_id, 256, routing=routing)
        ours = partial(per_step, envs, moves("small", STEPS, 256), 1)
        side_by_side(f"256 of {env_id}, {routing}, beside Pendulum-v1", ours, pendulum, 9)


def moving() -> None:
    def seconds(env: Any) -> float:
        """Time drawing the devices' places, and all that a step does about them."""
        began = time.perf_counter()
        env.reset(seed=next(SEEDS))
        simulation = env.unwrapped._simulation
        for _ in range(STEPS):
            simulation.steps[0] += 1
            simulation.apply_events(0)
        return (time.perf_counter() - began) / STEPS

    for nodes in (25, 250):
        unsolved: dict[str, Any] = {"optimum": False, "routing": "shortest-path"}
        small, large = (gym.make("CECMobile-v0", nodes=n, **unsolved) for n in (nodes, 10 * nodes))
        name = f"moving {nodes} devices, beside ten times as many"
        side_by_side(name, partial(seconds, small), partial(seconds, large), 5)


def routing() -> None:
    for env_id in ("CECRouting-v0", "CECJoint-v0"):
        single, batch = gym.make(env_id), gym.make_vec(env_id, 64)
        one, many = (
            np.zeros((20, *(e.action_space.shape or ())), np.float32) for e in (single, batch)
        )
        turns = partial(per_step, batch, [*many] * 5, 1), partial(per_step, single, [*one] * 5, 10)
        side_by_side(f"64 of {env_id}, beside one", *turns, 9)


def scale() -> None:
    envs = [sized(nodes, routing="omd-rt", optimum=False) for nodes in (1000, 10_000)]
    small, large = (partial(per_step, env, moves("small", STEPS), 1) for env in envs)
    side_by_side("OMD-RT round at 1,000 devices, beside 10,000", small, large, 5)
    peaks = []
    for env in envs:
        tracemalloc.start()  # kernels allocate nothing, so this sees all of it
        per_step(env, moves("small", 20), 1)
        peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
        tracemalloc.stop()
    print(f"their memory: {peaks[0]:.2f} and {peaks[1]:.2f} MiB, ratio {peaks[1] / peaks[0]:.3g}")
    code = (
        "import gymnasium; e = gymnasium.make('cec_gym:CEC-v0', nodes=10000, edge_probability=4e-4,"
        "total_rate=24000, routing='omd-rt', optimum=False); e.reset();"
        "[e.step([0, 0, 0]) for _ in range(300)];"
        "print([line for line in open('/proc/self/status') if 'VmHWM' in line][0].split()[1])"
    )
    kibibytes = int(subprocess.check_output([sys.executable, "-c", code]))
    print(f"a whole process with 10,000 devices: {kibibytes / 1024:.0f} MiB at its peak")


def training() -> None:
    from cec_agents.cli import main
    from cec_agents.learning.training.sb3_vec_env import SB3VecEnv

    inside = 0.0

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def run(self: Any) -> Any:
            nonlocal inside
            began = time.perf_counter()
            result = method(self)
            inside += time.perf_counter() - began
            return result

        return run

    for name in ("reset", "step_wait"):
        setattr(SB3VecEnv, name, timed(getattr(SB3VecEnv, name)))
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        main(["train", "--out", folder, "--episodes", "0"])
    total = time.perf_counter() - began
    print(
        f"training: {inside:.0f} of {total:.0f} s in environment and wrappers, {inside / total:.2f}"
    )


def memory() -> None:
    def resident() -> float:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20

    for name, env, episodes in (
        ("in one episode", gym.make("CECDynamic-v0").unwrapped, 1),
        ("with resets", gym.make("CEC-v0"), 333),
    ):
        actions = moves("small", 100_000 // episodes)
        per_step(env, actions, episodes)
        before = resident()
        per_step(
            env,
            np.tile(actions, (10, 1)) if episodes == 1 else actions,
            1 if episodes == 1 else 3334,
        )
        print(f"a million steps {name}: {before:.1f} MiB before, {resident():.1f} after")


def start() -> None:
    times = []
    for _ in range(6):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", FIRST_STEP], check=True)
        times.append(time.perf_counter() - began)
    print(f"a new process to its first step, warm cache: {statistics.median(times[1:]):.2f} s")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            step,
            assisted,
            agents,
            vector,
            moving,
            routing,
            scale,
            memory,
            start,
            training,
        )
    }
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
