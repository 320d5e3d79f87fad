"""Importing the module that a user names, as in "module:Class" or "module:Id"."""

import functools
import importlib
import importlib.util
import os
import sys
import zlib
from pathlib import Path
from types import ModuleType

from cec_gym import InputError


def user_module(text: str) -> ModuleType | None:
    """Import the module of a "module:Class", or return None if the text has another form."""
    name, colon, attribute = text.rpartition(":")
    is_of_that_form = colon and name and attribute.isidentifier() and not os.path.exists(text)
    return import_users(name, text) if is_of_that_form else None


def import_users(name: str, text: str) -> ModuleType:
    """Import a module or a file. The working folder is searched too, as `python -m` would."""
    file = Path(name).expanduser().resolve() if name.endswith(".py") else None
    folder = str(file.parent if file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        return _load_file(file) if file else importlib.import_module(name)
    except (ImportError, OSError, SyntaxError, TypeError) as error:
        raise InputError(f"cannot import {text}: {error}") from None


@functools.cache
def _load_file(file: Path) -> ModuleType:
    """Import the file under a name of its own, as two files may share a stem."""
    spec = importlib.util.spec_from_file_location(f"{file.stem}_{zlib.crc32(bytes(file)):x}", file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
