"""A name for saved work, which changes with whatever could change its result."""

import ast
import hashlib
import importlib.util
import inspect
import json
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import gymnasium as gym

import cec_gym
from cec_gym.readers.networks.locations import names_a_file
from cec_gym.readers.profiles import names_a_profile_file
from cec_gym.settings.config import Config
from cec_gym.settings.scenarios import with_site_traces
from cec_gym.settings.traces import trace_options
from cec_gym.support import checks

from ..core.argument_values import plain
from ..core.environments import kind_of, wrappers_of
from ..core.task import Task

_FIRST_READ: dict[str, bytes] = {}  # by the module's path


def fingerprint(task: Task, agent_files: Sequence[Path], *more: object) -> str:
    """Hash the task as it is really made, the files that it reads, and the user's code behind it
    and behind the agent."""
    env, (module, _, name) = task.make(), task.env_id.rpartition(":")
    config, spec = kind_of(env).config, gym.spec(name)
    registered = [spec.kwargs, spec.max_episode_steps, [w.kwargs for w in spec.additional_wrappers]]
    settings = [cec_gym.__version__, task.to_json(), plain([config.arguments, registered]), more]
    # An object's address is in its text, and differs from run to run.
    digest = hashlib.sha256(re.sub(r" at 0x\w+", "", json.dumps(settings, sort_keys=True)).encode())

    utilities = config.utility if checks.is_sequence(config.utility) else ()
    makers: list[object] = [*map(type, wrappers_of(env)), type(env.unwrapped), spec.entry_point]
    makers += [config.cost, config.compute_cost]
    modules = [sys.modules.get(module), *map(_module_of, [*makers, *utilities])]
    code = [getattr(module, "__file__", None) for module in modules]
    agent_code = [file for file in agent_files if file.suffix == ".py"]
    for file in map(str, [*_inputs(config), *agent_files, *users_code([*code, *agent_code])]):
        if os.path.isfile(file):
            digest.update(content := Path(file).read_bytes())
            # A module that was edited while this process runs may still run as it was.
            if file.endswith(".py") and (first := _FIRST_READ.setdefault(file, content)) != content:
                digest.update(first)
    return digest.hexdigest()[:20]


def _inputs(config: Config) -> list[str]:
    arguments, traces = config.arguments, [config.arguments["trace"]]
    with_site_traces(arguments, traces.append)
    files = [trace_options(trace).get("file") for trace in traces if trace is not None]
    if names_a_file(arguments["topology"]):
        files.append(arguments["topology"])
    if names_a_profile_file(arguments["profile"]):
        files.append(arguments["profile"])
    files.append((arguments["topology_options"] or {}).get("positions"))
    return [os.path.expanduser(file) for file in files if isinstance(file, str | os.PathLike)]


def _module_of(maker: object) -> object:
    """An entry point may be given as "module:name"."""
    if isinstance(maker, str):
        return sys.modules.get(maker.partition(":")[0]) if ":" in maker else None
    return inspect.getmodule(getattr(maker, "func", maker))


def users_code(files: Iterable[str | Path | None]) -> list[Path]:
    """Return these Python files, and those that they import, except for ours and libraries'."""
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    ours = [Path(cec_gym.__file__).parent, Path(__file__).parents[1], Path(gym.__file__).parent]
    waiting, found = [Path(file) for file in files if file], list[Path]()
    first = set(waiting)  # the user's own modules count even if they are installed
    while waiting:
        file = waiting.pop(0)
        left_out = ours if file in first else [*ours, *folders]
        is_new = file not in found and file.suffix == ".py" and file.is_file()
        if is_new and not any(file.is_relative_to(str(folder)) for folder in left_out):
            found.append(file)
            waiting += _imported_by(file)
    return found


def _imported_by(file: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # it was edited since it was imported
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (path for alias in node.names for path in _files_of(alias.name, None))
        elif isinstance(node, ast.ImportFrom):
            package = file.parents[node.level - 1] if 0 < node.level <= len(file.parents) else None
            for alias in node.names:  # each may be a module too
                yield from _files_of(".".join(filter(None, [node.module, alias.name])), package)


def _files_of(name: str, package: Path | None) -> Iterator[Path]:
    """Yield where the module and its parents may be. Nothing is imported."""
    parts = name.split(".")
    if package is None:
        try:
            spec = importlib.util.find_spec(parts.pop(0))
        except (ImportError, ValueError):
            spec = None
        if spec is None:
            return
        yield Path(spec.origin or "")
        if not spec.submodule_search_locations:
            return
        package = Path(next(iter(spec.submodule_search_locations)))
    for part in parts:
        yield from (package / "__init__.py", package / f"{part}.py", package / part / "__init__.py")
        package /= part
