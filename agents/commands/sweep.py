"""Compare agents at each value of one argument: a table and a plot. Run it again to resume."""

import argparse
from pathlib import Path

from cec_gym import InputError
from cec_gym.readers.files.documents import parse_yaml

from ..evaluation.seeds import evaluation_seeds
from ..studies.sweeps import sweep_on
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("agents", nargs="+", help="as for `cec compare`")
    parser.add_argument(
        "--vary",
        required=True,
        metavar="NAME=A,B,...",
        help="as in noise=0,0.5,2 or nodes=25,50,100",
    )
    shared.add_task(parser)
    shared.add_episodes(parser)
    shared.add_workers(parser)
    parser.add_argument(
        "--out", default="results/sweep", metavar="DIR", help="default: results/sweep"
    )
    shared.add_plot(parser, "--plot", "the plot also")


def run(options: argparse.Namespace) -> None:
    argument, equals, listed = options.vary.partition("=")
    if not equals:
        raise InputError(f"--vary takes NAME=A,B,..., got {options.vary!r}")
    if argument.strip() in dict(shared.assignments("--set", options.set)):
        raise InputError(f"{argument} is given to both --vary and --set")
    files = [Path(options.out, "sweep.csv"), Path(options.out, "sweep.png")]
    if options.plot:
        files.append(options.plot)
    values = parse_yaml("--vary", f"[{listed}]")
    seeds = evaluation_seeds(options.seed, options.episodes)
    with shared.saving_runner(options) as runner:
        task = shared.task_from(options)
        shared.check_writable(*files)
        result = sweep_on(
            runner, options.agents, task, argument.strip(), values, seeds, options.reference
        )
    for file in files:
        result.save(file)
    print(result, f"sweep.csv, sweep.png and every comparison are in {options.out}", sep="\n\n")
