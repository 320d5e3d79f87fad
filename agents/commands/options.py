"""Options that several commands share."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from cec_gym import InputError
from cec_gym.errors import STEERS_A_TERMINAL
from cec_gym.planning.plan import OnProgress
from cec_gym.readers.files.documents import parse_yaml
from cec_gym.support import checks
from cec_gym.support.threads import usable_cores
from cec_gym.support.writing import PLOT_SUFFIXES, write_atomically

from ..core.methodology import METRICS
from ..core.task import Task
from ..studies.runner import Runner


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for gym.make, as in noise=2, models=[resnet18,resnet50] or devices.a.capacity=9",
    )
    parser.add_argument(
        "--max-episode-steps", type=int, metavar="N", help="the length of an episode"
    )


def add_metric(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--metric", choices=METRICS, help="default: regret. reward is the environment's own"
    )


def add_task(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--env", metavar="ID", help="a registered environment (default: CEC-v0)")
    parser.add_argument(
        "--scenario", metavar="FILE", help="a YAML or JSON file of gym.make arguments"
    )
    add_settings(parser)


def add_episodes(parser: argparse.ArgumentParser) -> None:
    add_metric(parser)
    parser.add_argument(
        "--episodes", type=int, default=200, help="test episodes (default: 200, or all of a suite)"
    )
    parser.add_argument("--seed", type=int, default=0, help="the first episode's seed (default: 0)")
    parser.add_argument(
        "--reference", metavar="AGENT", help="the row that ratios are to (default: GS-OMA's)"
    )


def add_workers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--workers", type=int, default=usable_cores(), metavar="N", help="default: one per core")
    add(
        "--ray",
        metavar="ADDRESS",
        help='a Ray cluster that sees these files, or "local" to start one',
    )


def task_from(options: argparse.Namespace, fallback: Callable[[], Task] | None = None) -> Task:
    """Return the task that the flags name. `fallback` gives it if they name no id or scenario."""
    if options.scenario and options.env:
        task = Task.of(options.env, {"scenario": options.scenario})
    elif options.scenario:
        task = Task.fitting({"scenario": options.scenario})
    else:
        task = fallback() if fallback and not options.env else Task.named(options.env or "CEC-v0")
    return with_settings(task, options)


def with_settings(task: Task, options: argparse.Namespace) -> Task:
    values = list(assignments("--set", options.set))
    if options.max_episode_steps is not None:
        values.insert(0, ("max_episode_steps", options.max_episode_steps))
    name = f"{task.name} ({', '.join(options.set)})" if options.set else task.name
    metric = vars(options).get("metric") or task.metric
    return replace(task.with_values(values), name=name, metric=metric)


def assignments(flag: str, words: list[str]) -> Iterator[tuple[str, object]]:
    for word in words:
        name, equals, text = word.partition("=")
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, got {word!r}")
        yield name.strip(), parse_yaml(f"{flag} {name}", text)


def emit(target: str, content: str | bytes) -> None:
    """Write to a file, or for "-" to the standard output."""
    if target == "-" and isinstance(content, str):
        content = STEERS_A_TERMINAL.sub(" ", content)
        # As bytes, like a file: a redirected text stream may be cp1252, and change line ends.
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.write(content.encode(errors="replace"))
        else:
            sys.stdout.write(content)
    else:
        write_atomically(target, content)


def emit_all(outputs: Iterable[tuple[str | None, str | bytes]]) -> bool:
    """Write those that have a target, and return whether any was printed. Files go first, as a
    reader such as `head` may end the command at its first line."""
    wanted = [(target, content) for target, content in outputs if target]
    for target, content in sorted(wanted, key=lambda output: output[0] == "-"):
        emit(target, content)
    return any(target == "-" for target, _ in wanted)


def add_output(parser: argparse.ArgumentParser, flag: str, about: str) -> None:
    """Add a flag that names a file for `emit`. Standing alone, it names the standard output."""
    parser.add_argument(flag, nargs="?", const="-", metavar="FILE", help=about)


def add_plot(
    parser: argparse.ArgumentParser, flag: str, what: str, default: str | None = None
) -> None:
    """Add a flag that names a plot's file. With a `default`, the flag may stand alone."""
    optional: dict[str, Any] = {"nargs": "?", "const": default} if default else {}
    about = f"write {what} as .png, .pdf or .svg"
    parser.add_argument(flag, type=_plot_file, metavar="FILE", help=about, **optional)


def _plot_file(text: str) -> Path:
    path = Path(text).expanduser()
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise argparse.ArgumentTypeError(f"the plot type must be {', '.join(PLOT_SUFFIXES)}")
    return path


@contextlib.contextmanager
def saving_runner(options: argparse.Namespace) -> Iterator[Runner]:
    """Yield the runner that `--out`, `--workers` and `--ray` ask for, with a progress bar."""
    with progress_bar() as on_progress:
        workers = checks.integer("--workers", options.workers, 1)
        yield Runner(on_progress, Path(options.out), workers, options.ray)


def check_writable(*targets: str | Path | None) -> None:
    """Check the targets before the work, so that a mistyped path does not lose it."""
    for target in targets:
        if target and target != "-":
            if Path(target).is_dir():
                raise InputError(f"cannot write {target}: it is a folder")
            Path(target).parent.mkdir(parents=True, exist_ok=True)


@contextlib.contextmanager
def progress_bar() -> Iterator[OnProgress]:
    """Yield a function of (what is counted, how many are done, how many there are)."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda what, done, total: None
        return
    with Progress(console=console, transient=True) as progress:
        bar = progress.add_task("starting", total=None)
        yield lambda what, done, total: progress.update(
            bar, description=what, completed=done, total=total
        )
