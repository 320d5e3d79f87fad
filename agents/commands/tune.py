"""Tune a baseline with Optuna, on seeds kept apart from training and testing."""

import argparse

from cec_gym.support.writing import json_text

from ..registry import tunable
from ..studies.tuning import tune
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("agent", help=", ".join(tunable()) + ", or as in thompson+gnn")
    shared.add_task(parser)
    shared.add_metric(parser)
    parser.add_argument("--trials", type=int, default=60, help="default: 60")
    parser.add_argument("--episodes", type=int, default=64, help="in each trial (default: 64)")
    parser.add_argument(
        "--out", default="-", metavar="FILE.json", help="`cec compare` takes this file as an agent"
    )


def run(options: argparse.Namespace) -> None:
    task = shared.task_from(options)
    shared.check_writable(options.out)
    with shared.progress_bar() as on_progress:
        best = tune(options.agent, task, options.trials, options.episodes, on_progress)
    shared.emit(options.out, json_text(best))
    if options.out != "-":
        score = best[f"iqm_{task.metric}"]
        print(f"IQM {task.metric} {score} on the tuning seeds; saved in {options.out}")
