"""Timing functions, and the rows of a profile that result."""

import inspect
import time
from collections.abc import Callable, Mapping

import numpy as np

from cec_gym import InputError
from cec_gym.errors import warn
from cec_gym.support import checks
from cec_gym.support.arrays import Floats

from .hardware import machine_name

Row = dict[str, object]
OnProgress = Callable[[str, int, int], None]  # the model, its samples so far, and of how many

MOST_SAMPLES = 10_000
_WARM_UP_CALLS, _WARM_UP_SECONDS = 3, 0.2  # at least
_DRIFT = 1.2  # between the medians of the thirds of a model's samples
_SPREAD = 2.0  # between their 10th and 90th percentile


def profile(
    functions: Mapping[str, Callable[[], object]],
    accuracy: Mapping[str, float],
    samples: int = 200,
    hardware: str | None = None,
) -> list[Row]:
    """Time functions of no arguments, and return what the `profile` argument of `gym.make` takes.

    Each function should serve one request, and return only when its answer is ready. `accuracy`
    gives each one's in percent. `hardware` names this machine, by default after its board or CPU.
    The result has a row for each sample, taken after a warm-up, with the fastest model first.
    """
    if not (
        isinstance(functions, Mapping) and functions and all(map(callable, functions.values()))
    ):
        raise InputError("give a mapping from each model's name to a function of no arguments")
    if any(map(inspect.iscoroutinefunction, functions.values())):
        raise InputError("an async function returns before its work is done; give one that waits")
    accuracy = check_request(list(functions), accuracy, samples)
    return timed_rows(functions, accuracy, samples, hardware or machine_name())


def check_request(names: list[str], accuracy: object, samples: object) -> dict[str, float]:
    """Check what was asked for, before any slow work. Returns the accuracies."""
    checks.integer("samples", samples, 1, MOST_SAMPLES)
    given = checks.mapping("accuracy", accuracy, names, required=names)
    return {
        name: checks.number(f"the accuracy of {name}", given[name], 1e-9, 100) for name in names
    }


def timed_rows(
    functions: Mapping[str, Callable[[], object]],
    accuracy: Mapping[str, float],
    samples: int,
    hardware: str,
    on_progress: OnProgress = lambda *_: None,
) -> list[Row]:
    """Time the functions, for a request that `check_request` has passed."""
    times = {
        name: _milliseconds(name, call, samples, on_progress) for name, call in functions.items()
    }
    return [
        {"model": name, "hardware": hardware, "milliseconds": ms, "accuracy": accuracy[name]}
        for name in sorted(times, key=lambda name: times[name].mean())
        for ms in np.maximum(times[name].round(4), 1e-4).tolist()
    ]


def _milliseconds(
    name: str, call: Callable[[], object], samples: int, on_progress: OnProgress
) -> Floats:
    began, calls = time.perf_counter(), 0
    while calls < _WARM_UP_CALLS or time.perf_counter() - began < _WARM_UP_SECONDS:
        call()
        calls += 1
    times = np.zeros(samples)
    for sample in range(samples):
        began = time.perf_counter()
        call()
        times[sample] = 1e3 * (time.perf_counter() - began)
        on_progress(name, sample + 1, samples)
    warn_if_unsteady(name, times)
    return times


def warn_if_unsteady(name: str, times: Floats) -> None:
    """A rare slow call is a tail, which the simulation draws. A changing pace is not."""
    if len(times) < 15:
        return
    thirds = [np.median(third) for third in np.array_split(times, 3)]
    low, high = np.percentile(times, [10, 90])
    if max(thirds) > _DRIFT * min(thirds) or high > _SPREAD * low:
        warn(
            f"the times of {name} are unsteady, mostly from {low:.3g} to {high:.3g} ms. Other "
            "work, heat or a changing clock speed can cause that; measure again on a quiet machine"
        )
