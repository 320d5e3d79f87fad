"""Run agents × scenarios × seeds, on local cores or Ray. Run it again to resume."""

import argparse
import os
import sys
from pathlib import Path

from cec_gym import InputError
from cec_gym.envs.registration import ALLOCATION_IDS
from cec_gym.files.writing import printable
from cec_gym.kinds import PlacementKind
from cec_gym.support import checks

from ..agent import BuiltIn
from ..evaluation.seeds import evaluation_seeds
from ..learning.training.runs import ALGORITHMS
from ..registry import AGENTS, classes
from ..resolving import label_of, resolve
from ..studies.ray_workers import set_ray_switches
from ..tasks.task import Task
from . import options as shared

_WITH_PPO = (*BuiltIn.benchmarked_in, PlacementKind)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("agents", nargs="*", help="as for `cec compare` (default: the built-ins)")
    add(
        "--env",
        nargs="+",
        action="extend",
        default=[],
        metavar="ID",
        help="default: CEC-v0, CECDynamic-v0, CECGeant-v0 and CECLarge-v0",
    )
    add(
        "--scenario",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="YAML or JSON scenarios",
    )
    shared.add_settings(parser)
    shared.add_episodes(parser)
    add(
        "--train",
        nargs="+",
        default=[],
        choices=ALGORITHMS,
        help="also train these on each scenario",
    )
    add(
        "--training-seeds",
        nargs="+",
        type=int,
        default=[0, 1, 2],
        metavar="S",
        help="default: 0 1 2",
    )
    add("--steps", type=int, metavar="N", help="of each training run")
    shared.add_workers(parser)
    add("--out", default="results/benchmark", metavar="DIR", help="default: results/benchmark")


def run(options: argparse.Namespace) -> int:
    from ..studies.benchmark import Benchmark

    if options.ray:
        set_ray_switches(options.ray)  # before a user's module can import Ray
    named = [Task.named(name) for name in dict.fromkeys(options.env)]
    named += [Task.of_scenario(file) for file in dict.fromkeys(options.scenario)]
    tasks = [
        shared.with_settings(task, options) for task in named or map(Task.named, ALLOCATION_IDS)
    ]
    if len({task.name for task in tasks}) < len(tasks):
        raise InputError("two scenario files have the same name; rename one")
    for agent in options.agents:
        if ":" not in agent and not os.path.exists(agent):
            resolve(agent)  # a misspelt name is no failing agent
    for task in tasks:
        task.make().reset(seed=0)  # compiles once for all workers, and meets any fault early
    Path(options.out).mkdir(parents=True, exist_ok=True)
    benchmark = Benchmark(
        agents={label_of(name): [name] for name in options.agents or _built_ins(tasks, options)},
        tasks=tasks,
        seeds=evaluation_seeds(options.seed, options.episodes),
        folder=Path(options.out),
        workers=checks.integer("--workers", options.workers, 1),
        ray_address=options.ray,
        algorithms=options.train,
        training_seeds=options.training_seeds,
        training_steps=options.steps,
        reference=options.reference,
    )
    if options.reference:
        checks.choice("--reference", options.reference, benchmark.agents)
    with shared.progress_bar() as on_progress:
        comparisons = benchmark.run(on_progress)
    print(
        *comparisons, f"results.json, results.csv and report.html are in {options.out}", sep="\n\n"
    )
    for note in benchmark.failure_notes():
        print(printable(note), file=sys.stderr)
    return int(bool(benchmark.failures))


def _built_ins(tasks: list[Task], options: argparse.Namespace) -> list[str]:
    kinds = [task.kind() for task in tasks]
    # The shipped best-fixed shares hold only for the ids as they are registered.
    left_out = {"best-fixed"} if options.scenario or options.set else set()
    for name in AGENTS:
        if not all(
            isinstance(kind, classes()[name].benchmarked_in if name in classes() else _WITH_PPO)
            for kind in kinds
        ):
            left_out.add(name)
    return [name for name in AGENTS if name not in left_out]
