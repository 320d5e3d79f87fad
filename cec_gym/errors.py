"""The errors and the warning that this project raises on purpose."""

import importlib
import re
import warnings
from typing import Any

STEERS_A_TERMINAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]|\r(?!\n)")


class CECError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(CECError, ValueError):
    """An argument, action or file cannot be used."""


class UnknownArgumentError(InputError, TypeError):
    """Also what Python raises for one, which libraries such as TorchRL catch to try again."""


class SolverError(CECError, RuntimeError):
    """The exact router could not certify its answer."""


class MissingExtraError(CECError, ImportError):
    """An optional dependency is not installed."""


class CECWarning(UserWarning):
    """Input was usable, but only after a guess or a correction."""


def warn(message: str) -> None:
    warnings.warn(STEERS_A_TERMINAL.sub(" ", message), CECWarning, stacklevel=3)


def require(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module} is needed for this ({error}). In the cec-gym folder, run: "
            f'pip install -c constraints.txt ".[{extra}]"'
        ) from error
