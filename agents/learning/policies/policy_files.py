"""A trained policy as plain arrays: an .npz file without pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cec_gym import InputError
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32
from cec_gym.support.writing import write_atomically

Array = Any  # of NumPy to act, or of torch to train

FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("weights")
_MAX_BYTES = 64 * 2**20


def write_policy(path: Path, arrays: Mapping[str, Any], features: str, command: str) -> None:
    about = {"format_version": FORMAT_VERSION, "features": features, "command": command}
    buffer = io.BytesIO()
    np.savez(buffer, about=np.array(json.dumps(about)), **arrays)
    write_atomically(path, buffer.getvalue())


def read_policy(path: Path) -> tuple[Mapping[str, str], dict[str, Floats32]]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError("it is too large")
        with np.load(path, allow_pickle=False) as stored:
            about = json.loads(str(stored["about"]))
            arrays = {name: stored[name].astype(np.float32) for name in stored if name != "about"}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is not a readable policy: {error}") from None
    checks.format_version(str(path), about, FORMAT_VERSION)
    keys = ("format_version", "features", "command")
    return checks.mapping(str(path), about, keys, required=keys), arrays
