"""Scenario files: the arguments of `gym.make`, as YAML or JSON."""

import contextlib
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..readers.files.documents import read_json, read_yaml
from ..readers.files.sources import as_rows
from ..readers.networks.locations import names_a_file
from ..readers.profiles import names_a_profile_file
from ..support import checks
from ..support.limits import MAX_SCENARIO_BYTES
from ..support.writing import json_text, write_atomically
from .traces import trace_options

FORMAT_VERSION = 1


def read_scenario(path: Any, known: Iterable[str]) -> dict[str, Any]:
    read = read_json if str(path).lower().endswith(".json") else read_yaml
    document = read(path, MAX_SCENARIO_BYTES)
    if isinstance(document, Mapping) and "max_episode_steps" in document:
        raise InputError(
            f"{path}: Gymnasium applies max_episode_steps outside the environment; "
            "give it to gym.make, or as --max-episode-steps"
        )
    checks.mapping(str(path), document, [*known, "format_version"])
    checks.format_version(str(path), {"format_version": 1, **document}, FORMAT_VERSION)
    arguments = {key: value for key, value in document.items() if value is not None}
    arguments.pop("format_version", None)
    return with_paths_from(Path(path).expanduser().parent, arguments)


def with_paths_from(folder: Path, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the same arguments, with relative paths made absolute from `folder`."""

    def absolute(path: Any) -> Any:
        if not isinstance(path, str | Path):
            return path  # its reader says what is wrong
        name = str(path).replace("\\", "/")  # a scenario written on Windows
        return str((folder / os.path.expanduser(name)).absolute())

    return _with_paths(arguments, absolute)


def write_scenario(path: Path, arguments: Mapping[str, Any]) -> None:
    """Write arguments that are plain data, with their files' paths relative to the scenario."""

    def relative(file: Any) -> Any:
        with contextlib.suppress(TypeError, ValueError):  # rows, or a file on another drive
            return Path(os.path.relpath(Path(file).resolve(), path.resolve().parent)).as_posix()
        return file

    document = {"format_version": FORMAT_VERSION, **_with_paths(arguments, relative)}
    if path.suffix.lower() == ".json":
        write_atomically(path, json_text(document))
    else:
        style: dict[str, Any] = {"default_flow_style": None, "allow_unicode": True, "width": 100}
        write_atomically(path, yaml.safe_dump(document, sort_keys=False, **style))


def _with_paths(arguments: Mapping[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    def with_file_found(trace: object) -> dict[str, Any]:
        options = trace_options(trace)
        return options | ({"file": change(options["file"])} if "file" in options else {})

    result = dict(arguments)
    if names_a_file(result.get("topology")):
        result["topology"] = change(result["topology"])
    if names_a_profile_file(result.get("profile")):
        result["profile"] = change(result["profile"])
    elif "profile" in result:
        result["profile"] = as_rows(result["profile"])
    if isinstance(options := result.get("topology_options"), Mapping) and "positions" in options:
        result["topology_options"] = {
            **options,
            "positions": change(as_rows(options["positions"])),
        }
    if result.get("trace") is not None:
        result["trace"] = with_file_found(result["trace"])
    return with_site_traces(result, with_file_found)


def with_site_traces(
    arguments: Mapping[str, Any], change: Callable[[Any], object]
) -> dict[str, Any]:
    """Return the same arguments, with `change` applied to each trace in `devices`."""

    def changed(device: Any) -> Any:
        rate = device.get("rate") if isinstance(device, Mapping) else None
        is_trace = rate is not None and not isinstance(rate, numbers.Number)
        return {**device, "rate": change(rate)} if is_trace else device

    if not isinstance(devices := arguments.get("devices"), Mapping):
        return dict(arguments)
    return {**arguments, "devices": {name: changed(own) for name, own in devices.items()}}
