"""The `cec` command."""

import argparse
import functools
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import gymnasium as gym

import cec_gym
from cec_gym.support import checks
from cec_gym.support.writing import printable

from .commands import (
    benchmark,
    compare,
    inspect,
    profile,
    reproduce,
    solve,
    sweep,
    train,
    tune,
    watch,
)
from .studies.training_run import TrainingRun

_MODULES = (compare, sweep, train, solve, inspect, profile, watch, tune, benchmark, reproduce)
_COMMANDS = {module.__name__.rpartition(".")[2]: module for module in _MODULES}


class _Parser(argparse.ArgumentParser):
    """Errors take one line. Flags are spelt out, so that a new one never breaks a script."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise cec_gym.InputError(f"{message} (see {self.prog} --help)")


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="cec", description="Collaborative edge computing: environments and agents."
    )
    parser.add_argument("--version", action="version", version=cec_gym.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        )
    options, unknown = parser.parse_known_args(words or ["--help"])
    if unknown:
        flags = [
            f"--{name.replace('_', '-')}"
            for name in vars(options)
            if name not in ("command", "agent", "agents", "models")
        ]
        checks.choice("argument", unknown[0], flags)
    for name in ("out", "resume"):  # the shell leaves the ~ of --out=~/x alone
        if getattr(options, name, None):
            setattr(options, name, os.path.expanduser(getattr(options, name)))
    options.words = list(words[1:])
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    """Return the exit status: 0, 1 if part of the work failed, 2 for bad input, 130 on Ctrl-C."""
    words = sys.argv[1:] if arguments is None else arguments
    return _guarded(words, lambda options: _COMMANDS[options.command].run(options))


def training_script(
    function: Callable[[TrainingRun], None], arguments: Sequence[str] | None = None
) -> int:
    """Call `function` with the run that the flags of `cec train` describe, and return the exit
    status. Bad input and Ctrl-C are reported as that command does."""
    words = ["train", *(sys.argv[1:] if arguments is None else arguments)]

    def command(options: argparse.Namespace) -> None:
        options.program = "python", os.path.basename(sys.argv[0])  # for the run's record
        train.run(options, function)

    return _guarded(words, command)


def _guarded(words: Sequence[str], command: Callable[[argparse.Namespace], int | None]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a narrow encoding must lose no label
    on_main_thread = threading.current_thread() is threading.main_thread()
    # A scheduler's SIGTERM then saves a checkpoint, as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler) if on_main_thread else None
    try:
        with warnings.catch_warnings():
            # Earlier versions stay supported, and a scenario or a run may have chosen one.
            warnings.filterwarnings("ignore", ".* is out of date", DeprecationWarning)
            print_once = functools.cache(_print_warning)  # each distinct warning, in one line
            warnings.showwarning = lambda message, *_, **__: print_once(str(message))
            return command(_parse(words)) or 0
    except BrokenPipeError:
        return 1
    except (cec_gym.CECError, gym.error.Error, OSError) as error:
        print(f"cec: error: {printable(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("cec: interrupted", file=sys.stderr)
        return 130
    finally:
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)


def _print_warning(text: str) -> None:
    print(f"cec: warning: {printable(text)}", file=sys.stderr)
