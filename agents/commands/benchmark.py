"""Run agents × scenarios × seeds, on local cores or Ray. Run it again to resume."""

import argparse
import os
import sys
from pathlib import Path

from cec_gym import InputError
from cec_gym.support import checks
from cec_gym.support.writing import printable

from ..core.task import Task
from ..evaluation.seeds import evaluation_seeds
from ..learning.training.runs import ALGORITHMS
from ..resolving import label_of, resolve
from ..studies.benchmark import Benchmark
from . import options as shared

_USUAL_IDS = ("CEC-v0", "CECDynamic-v0", "CECGeant-v0", "CECLarge-v0")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("agents", nargs="*", help="as for `cec compare` (default: the built-ins)")
    add(
        "--env",
        nargs="+",
        action="extend",
        default=[],
        metavar="ID",
        help=f"default: {', '.join(_USUAL_IDS)}",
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
    with shared.saving_runner(options) as runner:
        tasks, seeds = _tasks(options), evaluation_seeds(options.seed, options.episodes)
        for agent in options.agents:
            if ":" not in agent and not os.path.exists(agent):
                resolve(agent)  # a misspelt name is no failing agent
        rows = {label_of(name): [name] for name in options.agents or _built_ins(tasks, options)}
        if options.reference:
            checks.choice("--reference", options.reference, rows)
        Path(options.out).mkdir(parents=True, exist_ok=True)
        training = options.train, options.training_seeds, options.steps
        comparisons = Benchmark(runner, rows, tasks, seeds, options.reference, *training).run()
    print(
        *comparisons, f"results.json, results.csv and report.html are in {options.out}", sep="\n\n"
    )
    for note in runner.failure_notes():
        print(printable(note), file=sys.stderr)
    return int(bool(runner.failures))


def _tasks(options: argparse.Namespace) -> list[Task]:
    named = [Task.named(name) for name in dict.fromkeys(options.env)]
    named += [Task.fitting({"scenario": file}) for file in dict.fromkeys(options.scenario)]
    tasks = [shared.with_settings(task, options) for task in named or map(Task.named, _USUAL_IDS)]
    if len({task.name for task in tasks}) < len(tasks):
        raise InputError("two scenario files have the same name; rename one")
    for task in tasks:
        task.make().reset(seed=0)  # compiles once for all workers, and meets any fault early
    return tasks


def _built_ins(tasks: list[Task], options: argparse.Namespace) -> list[str]:
    """Return the agents that all these tasks have in their default benchmark."""
    first, *others = (task.methodology.benchmarked for task in tasks)
    shared_by_all = [name for name in first if all(name in names for names in others)]
    if options.scenario or options.set:  # its shares hold only for the ids as they are registered
        return [name for name in shared_by_all if name != "best-fixed"]
    return shared_by_all
