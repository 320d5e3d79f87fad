"""Train a policy, save it in a run folder, and compare it with the paper's algorithms."""

import argparse
import contextlib
import os
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cec_gym import InputError
from cec_gym.errors import require
from cec_gym.support import checks

from ..core.argument_values import with_value
from ..core.task import Task
from ..evaluation.seeds import evaluation_seeds
from ..learning.training import runs
from ..learning.training.hyperparameters import with_defaults
from ..studies.run_plans import environments_of, plan_run
from ..studies.training_run import TrainingRun
from . import options as shared

_FIXED_BY_THE_RUN = (
    *("algo", "seed", "reward", "raw", "param", "metric"),
    *("env", "scenario", "also", "set", "max_episode_steps"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--algo", type=_algorithm, choices=runs.ALGORITHMS, help="default: ppo")
    add("--steps", type=_count, metavar="N", help="steps in all (default: a few minutes' worth)")
    add("--seed", type=int, metavar="S", help="the training seed (default: 0)")
    add("--out", metavar="DIR", help="the run folder (default: a new one under runs/)")
    shared.add_task(parser)
    shared.add_metric(parser)
    add(
        "--also", nargs="+", metavar="ID_OR_FILE", help="more scenarios to train the same policy on"
    )
    add(
        "--reward",
        choices=("regret", "noisy"),
        help="default: regret. A live system has only noisy",
    )
    add(
        "--raw",
        action="store_true",
        default=None,
        help="plain observations and actions, no wrappers",
    )
    add(
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a hyperparameter, as in learning_rate=3e-4 or policy_kwargs.net_arch=[64,64]",
    )
    add("--resume", nargs="?", const="", metavar="DIR", help="continue the run in DIR or --out")
    add("--overwrite", action="store_true", help="replace the run in --out")
    add(
        "--episodes",
        type=int,
        default=200,
        help="test episodes afterwards; 0 for none (default: 200)",
    )


def _algorithm(name: str) -> str:
    return name.lower().replace("_", "-").replace("recurrentppo", "recurrent-ppo")


def _count(text: str) -> int:
    """Parse a number of steps, which may be written 2e6."""
    try:
        return checks.integer("steps", float(text))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be a whole number, 0 or more, got {text!r}"
        ) from None


def _train_and_compare(training: TrainingRun) -> None:
    training.train()
    with shared.progress_bar() as on_progress:
        comparison = training.compare(on_progress)
    if comparison:
        print(comparison)
    print(f"\nThe run is in {training.folder}")


def run(
    options: argparse.Namespace, script: Callable[[TrainingRun], None] = _train_and_compare
) -> None:
    require("stable_baselines3", "train")
    evaluation_seeds(0, options.episodes or 1)
    resume = options.resume is not None
    folder, plan, envs = _old_run(options) if resume else _new_run(options)
    try:
        with _one_torch_thread():
            script(TrainingRun(plan, envs, folder, resume, options.episodes))
    except KeyboardInterrupt:
        if runs.has_checkpoint(folder):
            print(
                f"Saved at {plan.steps_done:,} steps. Continue with --resume {folder}",
                file=sys.stderr,
            )
        raise


@contextlib.contextmanager
def _one_torch_thread() -> Iterator[None]:
    """Run torch on one thread, as these networks are too small to gain from more. And torch's
    threads spin while they wait, which makes training ten times slower when another program uses a
    core."""
    torch = require("torch", "train")
    before = torch.get_num_threads()
    torch.set_num_threads(before if os.environ.get("OMP_NUM_THREADS") else 1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _new_run(options: argparse.Namespace) -> tuple[Path, runs.Run, Any]:
    algorithm, seed = options.algo or "ppo", options.seed or 0
    folder = Path(options.out or f"runs/{algorithm}-seed{seed}-{time.strftime('%Y%m%d-%H%M%S')}")
    runs.check_folder(folder, options.overwrite)
    tasks = [shared.task_from(options)]
    tasks += [shared.with_settings(Task.named(name), options) for name in options.also or ()]
    parameters: dict[str, Any] = {}
    for name, value in shared.assignments("--param", options.param):
        parameters = with_value(parameters, name.split("."), value)
    command = shlex.join([*getattr(options, "program", ("cec", "train")), *options.words])
    chosen = options.steps, options.reward, bool(options.raw), parameters
    return folder, *plan_run(tasks, algorithm, seed, command, *chosen)


def _old_run(options: argparse.Namespace) -> tuple[Path, runs.Run, Any]:
    if not (options.resume or options.out) or options.overwrite:
        raise InputError(
            "--resume needs the run's folder, as --resume DIR or --out DIR, and no --overwrite"
        )
    folder = Path(options.resume or options.out)
    if options.out and Path(options.out).resolve() != folder.resolve():
        raise InputError("a resumed run stays in its folder; copy the folder to continue elsewhere")
    plan = runs.read_run(folder)
    # A run records only the hyperparameters that its release had.
    defaults = with_defaults(plan.algorithm, plan.task().methodology, {}, {})
    plan.hyperparameters = defaults | plan.hyperparameters
    # Repeating the first command with --resume added is fine. Changing it is not.
    first = argparse.ArgumentParser()
    add_arguments(first)
    original = vars(first.parse_known_args(shlex.split(plan.command)[2:])[0])
    original |= {"algo": plan.algorithm, "seed": plan.seed, "reward": plan.reward}
    for name in _FIXED_BY_THE_RUN:
        if getattr(options, name) not in (None, [], original[name]):
            raise InputError(f"--{name.replace('_', '-')} cannot change when a run is resumed")
    if options.steps is not None:
        plan.steps = options.steps
    if plan.steps_done >= plan.steps:
        print(
            f"The run already has {plan.steps_done:,} steps; --steps sets a higher total.",
            file=sys.stderr,
        )
    return folder, plan, environments_of(plan)
