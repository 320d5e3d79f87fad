"""Score agents in a frozen suite, or run agents × scenarios × seeds. Run it again to resume."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from cec_gym import InputError
from cec_gym.support import checks
from cec_gym.support.writing import printable

from ..core.task import Task
from ..evaluation.seeds import evaluation_seeds
from ..learning.training.runs import ALGORITHMS
from ..resolving import label_of, resolve
from ..studies.benchmark import Benchmark
from ..studies.runner import named_rows
from ..suites.definitions import suites
from ..suites.playing import chosen_suites, score_suites, write_scores
from ..suites.verifying import verify
from . import options as shared

_FROZEN = ("env", "scenario", "set", "max_episode_steps", "metric", "seed", "reference", "train")
_USUAL_IDS = ("CEC-v0", "CECDynamic-v0", "CECGeant-v0", "CECLarge-v0")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("agents", nargs="*", help="as for `cec compare` (default: the built-ins)")
    add("--suite", nargs="+", metavar="NAME", help=f"{', '.join(suites())}, or all")
    add("--verify", type=Path, metavar="results.json", help="play a suite's results again")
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
    parser.set_defaults(episodes=None)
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
    for agent in options.agents:
        if ":" not in agent and not os.path.exists(agent):
            resolve(agent)  # a misspelt name is no failing agent
    if options.suite or options.verify:
        unfit = (*_FROZEN, "suite", "episodes") if options.verify else _FROZEN
        if flag := next(filter(vars(options).get, unfit), None):
            raise InputError(f"a suite is frozen, so --{flag.replace('_', '-')} does not apply")
        return _verify(options) if options.verify else _score(options)
    with shared.saving_runner(options) as runner:
        episodes = 200 if options.episodes is None else options.episodes
        tasks, seeds = _tasks(options), evaluation_seeds(options.seed, episodes)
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


def _score(options: argparse.Namespace) -> int:
    if not options.agents:
        raise InputError("name the agents before --suite, as in: cec benchmark ppo --suite serving")
    rows, chosen = named_rows(options.agents), chosen_suites(options.suite)
    Path(options.out).mkdir(parents=True, exist_ok=True)
    with shared.saving_runner(options) as runner:
        scores = score_suites(runner, rows, chosen, options.episodes)
    if scores.rows:  # or else a mistyped agent would erase earlier results
        write_scores(scores, Path(options.out))
        print(f"{scores}\n\nresults.json, results.csv and report.html are in {options.out}")
    for note in (*scores.left_out, *scores.failures):
        print(printable(note), file=sys.stderr)
    return int(bool(scores.failures))


def _verify(options: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory() as empty, shared.saving_runner(options) as runner:
        runner.folder = Path(empty)  # saved cells might have been changed too
        verdicts = list(verify(options.verify, options.agents, runner))
    print(*(printable(verdict.text) for verdict in verdicts), sep="\n")
    return int(not all(verdict.holds for verdict in verdicts))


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
