"""Compare agents on the same unseen instances."""

import argparse
import contextlib
from pathlib import Path

from cec_gym import InputError

from ..registry import AGENTS, read_tuned
from ..reports.tables import named_columns
from ..resolving import resolve
from ..studies.comparison import deadline_of
from ..studies.runner import compare_on
from . import options as shared

_FORMATS = {"json": ".json", "csv": ".csv", "markdown": ".md", "latex": ".tex", "html": ".html"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "agents",
        nargs="*",
        help="run folders (also RL Zoo's), SB3's .zip files, module:Class, files from `cec tune`, "
        f"or names: {', '.join(AGENTS)}. "
        "With a run folder, the default environment is the one that it was trained on",
    )
    shared.add_task(parser)
    shared.add_episodes(parser)
    for name in _FORMATS:
        shared.add_output(parser, f"--{name}", f"write {name}; print it if no FILE")
    shared.add_plot(parser, "--plot", "the regret plot")
    parser.add_argument(
        "--columns", type=lambda text: text.split(","), metavar="A,B", help="as in IQM,ratio,wins"
    )
    shared.add_plot(parser, "--latencies", "the latency CDFs")


def _holds_an_agent(target: str) -> bool:
    with contextlib.suppress(InputError):
        return target.endswith((".npz", ".zip")) or bool(read_tuned(Path(target)))
    return False


def run(options: argparse.Namespace) -> None:
    specs = [resolve(agent) for agent in options.agents]
    trained_on = next(filter(None, (spec.trained_on for spec in specs)), None)
    task = shared.task_from(options, trained_on)
    outputs = [
        (getattr(options, name), suffix)
        for name, suffix in _FORMATS.items()
        if getattr(options, name)
    ]
    for target, _ in outputs:
        if target in AGENTS or _holds_an_agent(target):
            raise InputError(
                f"{target} is an agent, but stands where a file name goes: list agents first"
            )
    if options.plot:
        outputs.append((str(options.plot), options.plot.suffix))
    if options.latencies:
        deadline_of(task)
    named_columns(options.columns or (), task.methodology)  # a mistyped one must not lose the work
    shared.check_writable(options.latencies, *(target for target, _ in outputs))
    methodology, kind = task.methodology, task.kind()
    usual = [*methodology.shipped_policies(kind), *methodology.rivals(kind)]
    with shared.progress_bar() as on_progress:
        comparison = compare_on(
            specs or usual, task, options.episodes, options.seed, on_progress, options.reference
        )
    if options.latencies:
        from cec_gym.rendering.style import save_figure

        save_figure(comparison.plot_latencies(), options.latencies)
    if not shared.emit_all(
        (to, comparison.render(suffix, options.columns)) for to, suffix in outputs
    ):
        print(comparison.to_text(options.columns))
