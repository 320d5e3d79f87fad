"""What made a result: the versions, the command, and a hash of each agent."""

import functools
import hashlib
import importlib.metadata
import os
import platform
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

import cec_gym

from ..resolving import AgentSpec
from .fingerprints import users_code

_LIBRARIES = ("numpy", "numba", "gymnasium", "networkx", "scipy", "torch", "stable-baselines3")
_OURS = Path(__file__).parents[1]


def of_this_process() -> dict[str, object]:
    program, *words = sys.argv or [""]
    program = "cec" if Path(program) == _OURS / "__main__.py" else os.path.basename(program)
    return {
        "cec_gym": cec_gym.__version__,
        "python": platform.python_version(),
        "machine": f"{platform.system()} {platform.machine()}",
        "libraries": _library_versions(),
        "command": shlex.join([program, *words]),
    }


@functools.cache
def _library_versions() -> dict[str, str]:
    found = (next(iter(importlib.metadata.distributions(name=name)), None) for name in _LIBRARIES)
    return {name: own.version for name, own in zip(_LIBRARIES, found, strict=True) if own}


def digest(specs: Sequence[AgentSpec]) -> str:
    """Return a SHA-256 of the agents' weights and code, which does not depend on where they lie.

    The code is the user's modules behind them, with what those import of the user's own. For a
    shipped agent it is all of cec_agents.
    """
    total = hashlib.sha256()
    for spec in specs:
        if spec.halves:
            # A shipped half counts by its name, so that a user's pair outlives a release.
            parts = (half.label if _is_shipped(half) else digest([half]) for half in spec.halves)
            total.update("+".join(parts).encode())
            if all(map(_is_shipped, spec.halves)):
                total.update(digest(spec.halves).encode())
            continue
        total.update(getattr(spec.algorithm, "__name__", "").encode())
        code = [file for file in (*spec.files, spec.module) if file and file.suffix == ".py"]
        data = [file for file in spec.files if file.suffix != ".py" and file.is_file()]
        for file in (*data, *users_code(code)):
            total.update(file.read_bytes())
        if _is_shipped(spec):
            total.update(_our_code())
        total.update(spec.weights())
    return total.hexdigest()


def _is_shipped(spec: AgentSpec) -> bool:
    return any(file.is_relative_to(_OURS) for file in spec.files)


@functools.cache
def _our_code() -> bytes:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(_OURS.rglob("*.py"))))).digest()
