"""Show how a topology, trace, profile, scenario or table of positions is understood."""

import argparse
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from cec_gym import CECWarning, InputError
from cec_gym.errors import warn
from cec_gym.readers.files.notes import taking_notes
from cec_gym.readers.networks.locations import names_a_file
from cec_gym.readers.networks.roles import OPTIONS as TOPOLOGY_OPTIONS
from cec_gym.readers.profiles import OPTIONS as PROFILE_OPTIONS
from cec_gym.settings.arguments import owners
from cec_gym.settings.config import DEFAULTS, Config
from cec_gym.settings.wireless import OPTIONS as WIRELESS_OPTIONS
from cec_gym.support import checks
from cec_gym.support.writing import printable

from ..core.argument_values import with_value
from ..core.task import Task
from ..reports import inspection
from . import options as shared

KINDS = ("trace", "topology", "profile", "scenario", "positions")
_GRAPH_SUFFIXES = (".graphml", ".gml", ".gexf", ".graph", ".xml", ".edgelist")


class Reading(NamedTuple):
    kind: str
    env_id: str
    config: Config
    notes: dict[str, list[str]]
    guesses: list[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="or a topology's name")
    add("--kind", choices=KINDS, help="default: the kind that it reads as with the fewest guesses")
    add("--env", metavar="ID", help="default: CEC-v0, or CECServing-v0 for a scenario with queues")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the trace, the topology or the profile, as in time_unit=ms or "
        "capacity=weight, or an argument of gym.make",
    )
    add("--rows", type=int, default=20, metavar="N", help="of each table to print (default: 20)")
    shared.add_plot(parser, "--plot", "a drawing", "inspect.png")


def run(options: argparse.Namespace) -> None:
    rows = checks.integer("--rows", options.rows)
    shared.check_writable(options.plot)
    settings = list(shared.assignments("--set", options.set))
    kinds = [options.kind] if options.kind else _kinds(options.file)
    reading = _best_reading(options.file, kinds, settings, options.env)
    config, whole = reading.config, reading.kind == "scenario"
    parts = [
        printable(f"{options.file}: {_with_article(reading.kind)}, read as ")
        + ", ".join(map(printable, reading.notes.get("format", ["it stands"])))
        + printable(f", for {reading.env_id}")
    ]
    if whole or reading.kind in ("topology", "positions"):
        is_planned = config.queues and config.queues.proxy  # and its first models are stand-ins
        shown = config.topology if is_planned else config.starting_topology()
        parts += inspection.topology_text(shown, rows)
    if config.sites:
        parts.append(inspection.sites_text(config, rows))
    if config.trace:
        parts.append(inspection.trace_text(config.trace, rows))
    if config.profile:
        parts.append(inspection.profile_text(config.profile))
    for title, lines in (
        ("Used", reading.notes.get("used", [])),
        ("Guesses", reading.guesses),
        ("Ignored", reading.notes.get("ignored", [])),
    ):
        parts.append(f"{title}:" + ("".join(f"\n- {printable(line)}" for line in lines) or " none"))
    if options.plot:
        from cec_gym.rendering.file_drawing import file_figure
        from cec_gym.rendering.style import save_figure

        topology = (
            config.topology if reading.kind != "trace" and len(config.topology.links) else None
        )
        if topology is None and config.trace is None:
            raise InputError(f"{options.file} has no links or rates of its own to draw")
        save_figure(file_figure(topology, config.trace), options.plot)
    print(*parts, sep="\n\n")


def _with_article(kind: str) -> str:
    return kind if kind == "positions" else f"a {kind}"


def _kinds(file: str) -> list[str]:
    name = file.lower().removesuffix(".gz")
    if name.endswith((".yaml", ".yml")):
        return ["scenario"]
    if name.endswith(_GRAPH_SUFFIXES) or not (names_a_file(file) or os.path.exists(file)):
        return ["topology"]
    return [
        "trace",
        "topology",
        *(["scenario"] if name.endswith(".json") else ["profile", "positions"]),
    ]


def _best_reading(
    file: str, kinds: list[str], settings: list[tuple[str, Any]], env_id: str | None
) -> Reading:
    readings, refusals = [], {}
    for kind in kinds:
        try:
            readings.append(_read(file, kind, settings, env_id))
        except InputError as error:
            refusals[str(error)] = kind
    if not readings:
        if len(refusals) == 1:
            raise InputError(*refusals)
        raise InputError(
            " ".join(f"As {_with_article(kind)}: {why}." for why, kind in refusals.items())
        )
    # Profiles and positions have such particular columns that they come first, unless the table is
    # also a trace that needs no guess and has a column which they ignore.
    is_a_log = any(r.kind == "trace" and not r.guesses for r in readings)
    first = [
        r
        for r in readings
        if r.kind == "profile"
        or (r.kind == "positions" and not (is_a_log and "ignored" in r.notes))
    ]
    best = min(first or readings, key=lambda reading: len(reading.guesses))
    for other in readings:
        if other is not best:
            best.guesses.append(f"it also reads as {_with_article(other.kind)}; see --kind")
    return best


def _read(file: str, kind: str, settings: list[tuple[str, Any]], env_id: str | None) -> Reading:
    source = Path(file) if os.path.exists(file) else file
    arguments: dict[str, Any] = {kind: {"file": source} if kind == "trace" else source}
    if kind == "positions":
        arguments = {"topology": "wireless", "topology_options": arguments}
    for name, value in settings:
        place = name.split(".")
        if place[0] in {"topology": TOPOLOGY_OPTIONS, "positions": WIRELESS_OPTIONS}.get(kind, ()):
            place.insert(0, "topology_options")
        elif kind == "profile" and place[0] in PROFILE_OPTIONS:
            place.insert(0, "profile_options")
        elif kind == "trace" and place[0] not in DEFAULTS | owners():
            place.insert(0, "trace")
        arguments = with_value(arguments, place, value)
    with taking_notes() as notes, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CECWarning)
        task = Task.of(env_id, arguments) if env_id else Task.fitting(arguments)
        config = _even_if_small(task) if kind in ("topology", "positions") else task.kind().config
    guesses = list(dict.fromkeys(str(warning.message) for warning in caught))
    return Reading(kind, task.env_id, config, notes, guesses)


def _even_if_small(task: Task) -> Config:
    """Return the task's settings. A network with too few devices for the default versions has
    still been understood."""
    try:
        return task.kind().config
    except InputError as refusal:
        try:
            config = replace(task, arguments={"versions": 1, **task.arguments}).kind().config
        except InputError:
            raise refusal from None
        warn(f"it needs the argument versions: {refusal}")
        return config
