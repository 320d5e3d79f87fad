"""Time ONNX models on this machine, and write a profile that every environment reads."""

import argparse
import csv
import io
import itertools
import os
import re
from pathlib import Path

import numpy as np

from cec_gym import InputError
from cec_gym.errors import warn
from cec_gym.readers.files.text import read_text
from cec_gym.settings.profiles import parse_profile
from cec_gym.support import checks
from cec_gym.support.limits import MAX_BUFFER, MAX_SCENARIO_BYTES
from cec_gym.support.writing import csv_text, write_atomically

from ..profiling.hardware import hardware_name
from ..profiling.onnx_models import CPU, load_model, model_names, start_runtime
from ..profiling.timing import Row, check_request, timed_rows
from ..reports.tables import figure, terminal
from . import options as shared

_COLUMNS = ["model", "hardware", "milliseconds", "accuracy", "loading_s", "batch", "watts"]
_UNLIKE = 1.25  # a ratio of two median times


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("models", nargs="+", metavar="MODEL.onnx", help="each is named after its file")
    add("--accuracy", nargs="+", type=float, metavar="PERCENT", help="one for each model")
    add(
        "--shape",
        action="append",
        default=[],
        metavar="[INPUT=]1x3x224x224",
        help="for open sizes, or INPUT=scalar; without a name, for all inputs of its rank",
    )
    add("--batch", nargs="+", type=int, default=[], metavar="N", help="sizes to time besides 1")
    add("--provider", default=CPU, help=f"of ONNX Runtime (default: {CPU})")
    add("--threads", type=int, default=1, metavar="N", help="for one request (default: 1)")
    add("--samples", type=int, default=200, metavar="N", help="of each model (default: 200)")
    add("--hardware", metavar="NAME", help="default: the name of the board, GPU or processor")
    add(
        "--out", default="profile.csv", metavar="FILE", help="it is added to (default: profile.csv)"
    )


def run(options: argparse.Namespace) -> None:
    paths, out = [Path(os.path.expanduser(model)) for model in options.models], Path(options.out)
    names, threads = model_names(paths), checks.integer("--threads", options.threads, 1, 1024)
    shared.check_writable(out)
    earlier, shapes = _earlier_rows(out), dict(map(_shape, options.shape))
    checks.choice("type of --out", out.suffix.lower(), [".csv"])
    batches = sorted({1, *(checks.integer("--batch", n, 1, MAX_BUFFER) for n in options.batch)})
    start_runtime(options.provider)
    loaded = {
        n: load_model(p, shapes, options.provider, threads, batches)
        for n, p in zip(names, paths, strict=True)
    }
    used = [pair for model in loaded.values() for pair in model.shapes.items()]
    for name in filter(None, shapes):
        checks.choice("input", name, dict(used))
    if "" in shapes and shapes[""] not in [shape for _, shape in used]:
        raise InputError(f"--shape applies to no input, as none of its rank is open: {dict(used)}")
    accuracy = check_request(names, _accuracies(names, options.accuracy, earlier), options.samples)
    hardware = options.hardware or hardware_name(options.provider, threads)
    rows: list[Row] = []
    with shared.progress_bar() as on_progress:
        for size in batches:
            calls = {name: model.calls[size] for name, model in loaded.items()}
            timed = timed_rows(calls, accuracy, options.samples, hardware, on_progress)
            rows += [row | {"batch": size} for row in timed] if size > 1 else timed
    rows = [row | {"loading_s": round(loaded[str(row["model"])].loading_s, 4)} for row in rows]
    kept = [row for row in earlier if row["hardware"] != hardware or row["model"] not in names]
    rows = _with_earlier_watts(rows, [row for row in earlier if row["hardware"] == hardware])
    kept += [
        row
        for row in earlier  # the sizes of batch that were not timed again
        if row["hardware"] == hardware and row["model"] in names and _batch(row) not in batches
    ]
    if not options.hardware:
        _keep_if_unlike(out, [row for row in earlier if row["hardware"] == hardware], rows)
    order = list(dict.fromkeys(row["model"] for row in [*earlier, *rows]))  # numbers the versions
    every = sorted([*kept, *rows], key=lambda row: order.index(row["model"]))
    if any("batch" in row for row in every):
        every = [row | {"batch": row.get("batch", 1)} for row in every]
    write_atomically(out, csv_text(every))
    table = [["model", "mean ms", "median ms", "p99 ms", "loading s"]]
    for name, size in itertools.product(names, batches):
        times = np.array(_times_by_model(rows, size)[name], float)
        figures = times.mean(), *np.percentile(times, [50, 99]), loaded[name].loading_s
        table.append([f"{name}, batch of {size}" if size > 1 else name, *map(figure, figures)])
    replaced = ", in place of their earlier times" if len(kept) < len(earlier) else ""
    print(terminal(f"On {hardware}", table), f"They are in {out}{replaced}", sep="\n\n")


def _batch(row: Row) -> float:
    return float(str(row.get("batch", 1)))


def _with_earlier_watts(rows: list[Row], earlier: list[Row]) -> list[Row]:
    """Keep the power that a user has entered, which this command cannot measure."""
    watts = {(row["model"], _batch(row)): row["watts"] for row in earlier if row.get("watts")}
    return [
        row | {"watts": watts[key]} if (key := (row["model"], _batch(row))) in watts else row
        for row in rows
    ]


def _times_by_model(rows: list[Row], batch: int = 1) -> dict[object, list[float]]:
    times: dict[object, list[float]] = {}
    for row in (row for row in rows if _batch(row) == batch):
        times.setdefault(row["model"], []).append(float(str(row["milliseconds"])))
    return times


def _keep_if_unlike(out: Path, earlier: list[Row], rows: list[Row]) -> None:
    """Copy the file before times that differ much are replaced, as two machines may have one
    name."""
    before, now = _times_by_model(earlier), _times_by_model(rows)
    ratios = [np.median(before[model]) / np.median(now[model]) for model in now if model in before]
    if any(not 1 / _UNLIKE < ratio < _UNLIKE for ratio in ratios):
        write_atomically(copy := out.with_suffix(".earlier.csv"), out.read_bytes())
        warn(
            f"the earlier times on {rows[0]['hardware']} were quite unlike these, and are kept in "
            f"{copy}. If that was another machine, name this one with --hardware"
        )


def _shape(text: str) -> tuple[str, list[int]]:
    name, _, sizes = text.rpartition("=")
    if name and sizes in ("scalar", ""):
        return name, []
    if not re.fullmatch(r"\d{1,9}([x,]\d{1,9})*", sizes):
        raise InputError(f"--shape takes sizes such as 1x3x224x224, got {text!r}")
    return name, [int(size) for size in re.split("[x,]", sizes)]


def _earlier_rows(path: Path) -> list[Row]:
    if not path.exists():
        return []
    rows = csv.DictReader(io.StringIO(read_text(path, MAX_SCENARIO_BYTES)))
    if not {*_COLUMNS[:4]} <= {*(rows.fieldnames or ())} <= {*_COLUMNS}:
        raise InputError(f"{path} is not a file that `cec profile` wrote; choose another --out")
    parse_profile(path)
    return list(map(dict, rows))


def _accuracies(
    names: list[str], given: list[float] | None, earlier: list[Row]
) -> dict[str, float]:
    """Return the accuracies. Those in the file serve for a model that it has already."""
    known = {str(row["model"]): float(str(row["accuracy"])) for row in earlier}
    if given is None and set(names) <= set(known):
        return {name: known[name] for name in names}
    if len(given or ()) != len(names):
        raise InputError(
            "give each model's accuracy in percent, in the same order, as in --accuracy "
            + " ".join(str(70 + 5 * place) for place in range(len(names)))
        )
    accuracy = dict(zip(names, given or (), strict=True))
    for name in names:
        if known.get(name, accuracy[name]) != accuracy[name]:
            raise InputError(
                f"{name} has the accuracy {known[name]:g} in the file, not {accuracy[name]:g}"
            )
    return accuracy
