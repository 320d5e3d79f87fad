"""Running jobs on a Ray cluster, or on a private Ray that stays on this machine."""

import functools
import os
import site
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cec_gym import InputError
from cec_gym.errors import require

from .jobs import Attempt, Failure, Job, Key, Result, attempt

# Despite its name, this is what binds Ray to loopback on any system.
_CLUSTER_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"


def set_ray_switches(address: str) -> None:
    """Set Ray's environment variables. Ray reads them when it is imported, so this must come before
    anything that might import it."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    if address == "local":
        if "ray" in sys.modules and os.environ.get(_CLUSTER_SWITCH) != "0":
            raise InputError(
                "Ray was imported before it could be bound to loopback; "
                f"set {_CLUSTER_SWITCH}=0 in the environment"
            )
        os.environ[_CLUSTER_SWITCH] = "0"


def run_on_ray(
    jobs: Mapping[Key, Job[Result]], address: str
) -> Iterator[tuple[Key, Attempt[Result]]]:
    set_ray_switches(address)
    if address == "local":
        ray = _start_locally(_scratch_home().name)
    else:
        ray = require("ray", "ray")
        try:
            ray.init(address=address, logging_level="ERROR")
        except (ConnectionError, ValueError) as error:
            raise InputError(f"cannot reach Ray at {address}: {error}") from None
    try:
        remote = ray.remote(max_retries=1)(_attempt_from)
        running = {remote.remote(os.getcwd(), job): key for key, job in jobs.items()}
        while running:
            (finished,), _ = ray.wait(list(running))
            try:
                result = ray.get(finished)
            except ray.exceptions.RayError as error:
                result = Failure(f"its Ray worker failed: {type(error).__name__}"), set()
            yield running.pop(finished), result
    finally:
        ray.shutdown()


@functools.cache
def _scratch_home() -> tempfile.TemporaryDirectory[str]:
    """Return one folder for the whole process. Ray writes its token there once, and needs it at
    every start."""
    return tempfile.TemporaryDirectory()


def _start_locally(scratch: str) -> Any:
    ray = require("ray", "ray")
    # Even with usage reporting off, Ray asks the clouds' metadata addresses where it is running,
    # unless its home folder has this file.
    Path(scratch, "ray_bootstrap_config.yaml").write_text("{}")
    before = dict(os.environ)
    os.environ.update(HOME=scratch, USERPROFILE=scratch, PYTHONUSERBASE=site.getuserbase())
    try:
        ray.init(address="local", include_dashboard=False, logging_level="ERROR")
    finally:
        for name in ("HOME", "USERPROFILE", "PYTHONUSERBASE"):
            del os.environ[name]
        os.environ.update(before)
    return ray


def _attempt_from(folder: str, job: Job[Result]) -> Attempt[Result]:
    """Users' agents and run folders are named relative to where the benchmark was started."""
    if os.path.isdir(folder):
        os.chdir(folder)
    return attempt(job)
