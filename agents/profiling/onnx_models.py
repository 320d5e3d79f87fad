"""An ONNX model as a function of no arguments, through ONNX Runtime."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cec_gym import InputError
from cec_gym.errors import require, warn
from cec_gym.files.notes import listed
from cec_gym.support import checks
from cec_gym.support.arrays import Values
from cec_gym.support.memory import check_fits

CPU = "CPUExecutionProvider"
Shapes = Mapping[str, Sequence[int]]  # by input; "" is for all that have no shape of their own
_TYPES = {"float": "float32", "double": "float64"}  # where NumPy's name differs


class Loaded(NamedTuple):
    call: Callable[[], object]
    loading_s: float
    shapes: dict[str, list[int]]  # by input


def load_model(path: Path, shapes: Shapes, provider: str, threads: int) -> Loaded:
    runtime = require("onnxruntime", "onnx")
    checks.choice("provider", provider, runtime.get_available_providers())
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    options = runtime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    began = time.perf_counter()
    try:
        session = runtime.InferenceSession(str(path), options, providers=[provider])
    except Exception as error:  # its errors have no common base
        raise InputError(f"{path} is not an ONNX model that can be loaded: {error}") from None
    loading_s = time.perf_counter() - began
    if provider not in session.get_providers():
        raise InputError(f"{provider} could not start, and {path} would have run on the CPU")
    feed = {
        one.name: _input(path, one.name, one.shape, one.type, shapes)
        for one in session.get_inputs()
    }
    used = {name: list(values.shape) for name, values in feed.items()}
    try:
        session.run(None, feed)
    except Exception as error:
        raise InputError(f"{path} does not run on inputs of the shapes {used}: {error}") from None
    return Loaded(lambda: session.run(None, feed), loading_s, used)


def _input(path: Path, name: str, declared: Sequence[object], kind: str, shapes: Shapes) -> Values:
    """Random numbers, or ones for whole numbers, which are valid as tokens and as a mask."""
    sizes = [size if isinstance(size, int) else None for size in declared]
    is_open = None in sizes or not sizes  # a missing rank looks like a scalar
    if (shape := shapes.get(name, shapes.get("") if is_open else None)) is None:
        if len(sizes) > 1 and re.match("(?i)none|n$|b$|bs$|batch|unk", str(declared[0])):
            sizes[0] = 1
        if None in sizes or not sizes:
            raise InputError(
                f"the shape of {name!r} in {path} is not known: it is "
                f"{listed(declared) or 'open'}. Give it, as in --shape "
                f"{name}={'x'.join(str(size or 'N') for size in sizes) or '1xN'}"
            )
        shape = [size or 0 for size in sizes]
    if len(shape) > 1 and shape[0] != 1:
        warn(f"{path}: {name!r} has {shape[0]} rows, and one run of them counts as one request")
    element = kind.removeprefix("tensor(").removesuffix(")")
    if not element.startswith(("float", "double", "int", "uint", "bool")) or "8e" in element:
        raise InputError(f"{path}: {name!r} is a {kind}; time it with cec_agents.profile instead")
    check_fits(f"the input {name!r}", 16 * int(np.prod(shape, dtype=float)), "lower its shape")
    dtype = np.dtype(_TYPES.get(element, element))
    values = np.random.default_rng(0).random(shape) if dtype.kind == "f" else np.ones(shape)
    return np.asarray(values, dtype)
