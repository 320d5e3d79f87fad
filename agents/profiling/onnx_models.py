"""An ONNX model as a function of no arguments, through ONNX Runtime."""

import contextlib
import functools
import re
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cec_gym import InputError
from cec_gym.errors import require, warn
from cec_gym.readers.files.notes import listed
from cec_gym.support import checks
from cec_gym.support.arrays import Values
from cec_gym.support.memory import check_fits

CPU, CUDA, TENSORRT = "CPUExecutionProvider", "CUDAExecutionProvider", "TensorrtExecutionProvider"
Shapes = Mapping[str, Sequence[int]]  # by input; "" is for all open ones of its rank
_TYPES = {"float": "float32", "double": "float64"}  # where NumPy's name differs


class Loaded(NamedTuple):
    calls: dict[int, Callable[[], object]]  # by the size of the batch
    loading_s: float
    shapes: dict[str, list[int]]  # by input


def model_names(paths: Sequence[Path]) -> list[str]:
    """Name the models. Exports that are all called model.onnx are told apart by their folders."""
    names = []
    for path in paths:
        parent = path.absolute().parent.as_posix()
        # As in a clone from Hugging Face, and in its cache.
        folder = re.sub(r"(/snapshots/[0-9a-f]{40})?(/onnx)?$", "", parent)
        own = re.sub(r"^models--.*--", "", folder.rpartition("/")[2])
        names.append(own if path.stem == "model" and own else path.stem)
    if len(set(names)) < len(names):
        raise InputError("two models have the same name; rename one")
    return names


def start_runtime(provider: str) -> None:
    """Load a tiny model, so that the runtime's own start is in no model's loading time."""
    runtime = require("onnxruntime", "onnx")
    checks.choice("provider", provider, runtime.get_available_providers())
    with contextlib.suppress(Exception):  # a real model will show what is wrong
        _session(require("onnxruntime.datasets", "onnx").get_example("sigmoid.onnx"), provider, 1)


def _session(path: str, provider: str, threads: int) -> Any:
    runtime = require("onnxruntime", "onnx")
    options = runtime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    # What TensorRT cannot run then goes to CUDA, and not to the CPU.
    has_cuda_behind = provider == TENSORRT and CUDA in runtime.get_available_providers()
    providers = [provider, CUDA] if has_cuda_behind else [provider]
    session = runtime.InferenceSession(path, options, providers=providers)
    session.disable_fallback()  # or a failing run would go on with another provider
    return session


def load_model(
    path: Path, shapes: Shapes, provider: str, threads: int, batches: Sequence[int] = (1,)
) -> Loaded:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    began = time.perf_counter()
    try:
        session = _session(str(path), provider, threads)
    except Exception as error:  # its errors have no common base
        raise InputError(f"{path} is not an ONNX model that can be loaded: {error}") from None
    loading_s = time.perf_counter() - began
    if provider not in session.get_providers():
        raise InputError(f"{provider} could not start, and {path} would have run without it")
    inputs = session.get_inputs()
    own = _shapes_by_input({one.name: one.shape for one in inputs}, shapes)
    feed = {
        one.name: _input(path, one.name, one.shape, one.type, own.get(one.name)) for one in inputs
    }
    used = {name: list(values.shape) for name, values in feed.items()}
    guessed = [one.name for one in inputs if not one.shape and one.name not in own]

    def call(feed: Mapping[str, Values]) -> object:
        try:
            return session.run(None, feed)
        except Exception as error:
            tried = {name: list(values.shape) for name, values in feed.items()}
            cause = f"{path} does not run on inputs of the shapes {tried} with {provider}: {error}"
            unknown = guessed and _unknown_shape(path, guessed[0], [], [])
            raise InputError(f"{unknown}. {cause}" if unknown else cause) from None

    stackable = [
        one.name
        for one in inputs
        if used[one.name][:1] == [1] and not any(isinstance(n, int) for n in one.shape[:1])
    ]
    calls = {n: functools.partial(call, _stacked(path, feed, stackable, n)) for n in batches}
    for one in calls.values():
        one()
    for name in guessed:
        warn(f"{path}: {name!r} is taken for a scalar. To confirm that, give --shape {name}=scalar")
    return Loaded({**calls}, loading_s, used)


def _stacked(
    path: Path, feed: Mapping[str, Values], stackable: Sequence[str], size: int
) -> Mapping[str, Values]:
    """Return the inputs for a batch, which repeats the one request along the first axis."""
    if size == 1:
        return feed
    if not stackable:
        raise InputError(
            f"{path} takes no batch of {size}: no input has an open first axis that is 1 for one "
            "request. Export it with a dynamic batch size"
        )
    needed = 2 * size * sum(feed[name].nbytes for name in stackable)
    check_fits(f"a batch of {size}", needed, "lower --batch")
    return {**feed, **{name: feed[name].repeat(size, 0) for name in stackable}}


def _shapes_by_input(declared: Mapping[str, Sequence[object]], given: Shapes) -> Shapes:
    """A shape without a name is for the open inputs of its rank. The runtime shows a missing rank
    like a scalar's, so such inputs get it only if no other does."""
    if (bare := given.get("")) is None:
        return given
    fitting = [
        name
        for name, sizes in declared.items()
        if len(sizes) == len(bare) and not all(isinstance(size, int) for size in sizes)
    ]
    takers = fitting or [name for name, sizes in declared.items() if not sizes]
    return {**dict.fromkeys(takers, bare), **given}


def _unknown_shape(
    path: Path, name: str, declared: Sequence[object], sizes: Sequence[int | None]
) -> str:
    example = "x".join("N" if size is None else str(size) for size in sizes) or "1xN"
    return (
        f"the shape of {name!r} in {path} is not known: it is {listed(declared) or 'open'}. "
        f"Give it, as in --shape {name}={example}"
    )


def _input(
    path: Path, name: str, declared: Sequence[object], kind: str, shape: Sequence[int] | None
) -> Values:
    """Return random numbers, or ones for whole numbers, which are valid as tokens and as a mask."""
    if shape is None:
        sizes = [size if isinstance(size, int) else None for size in declared]
        if len(sizes) > 1 and re.match("(?i)none|n$|b$|bs$|batch|unk", str(declared[0])):
            sizes[0] = 1
        if None in sizes:
            raise InputError(_unknown_shape(path, name, declared, sizes))
        shape = [size or 0 for size in sizes]
    if len(shape) > 1 and shape[0] > 1:
        warn(f"{path}: {name!r} has {shape[0]} rows, and one run of them counts as one request")
    element = kind.removeprefix("tensor(").removesuffix(")")
    if not element.startswith(("float", "double", "int", "uint", "bool")) or "8e" in element:
        raise InputError(f"{path}: {name!r} is a {kind}; time it with cec_agents.profile instead")
    check_fits(f"the input {name!r}", 16 * int(np.prod(shape, dtype=float)), "lower its shape")
    dtype = np.dtype(_TYPES.get(element, element))
    values = np.random.default_rng(0).random(shape) if dtype.kind == "f" else np.ones(shape)
    return np.asarray(values, dtype)
