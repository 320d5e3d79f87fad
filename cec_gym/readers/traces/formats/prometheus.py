"""The answer to a Prometheus range query, as a row for each sample with its series' labels."""

import itertools
from collections.abc import Mapping
from typing import Any

from ....errors import InputError
from ....support.checks import show
from ...files.notes import listed, note, warn_of_guess
from ...files.tables import Table
from ..counters import AS_COUNTER
from ..options import Options


def prometheus_table(
    path: object, data: Mapping[str, Any], options: Options
) -> tuple[Table, Options]:
    if data.get("resultType") != "matrix" or not data.get("result"):
        found = show.repr(data.get("error") or data.get("resultType"))
        raise InputError(
            f"{path} is a Prometheus answer ({found}) without series over time; "
            "save that of /api/v1/query_range"
        )
    try:
        series = [
            (dict(one.get("metric", {})), [(str(t), str(v)) for t, v in one["values"]])
            for one in data["result"]
        ]
        values = [[float(value) for _, value in samples] for _, samples in series]
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path}: each Prometheus series needs values of [time, value]") from None
    bounds = {str(labels["le"]) for labels, _ in series if "le" in labels}
    if bounds and "le" not in (options.where or {}):  # a histogram's buckets hold each other
        if "+Inf" not in bounds:
            raise InputError(
                f"{path} has the buckets {listed(sorted(bounds))}; only le=+Inf counts all requests"
            )
        series = [one for one in series if one[0].get("le", "+Inf") == "+Inf"]
        note("ignored", "the buckets but +Inf, which holds them")
    names = list({name: None for labels, _ in series for name in labels})
    rows = [
        (time, value, str(number), *(str(labels.get(name, "")) for name in names))
        for number, (labels, samples) in enumerate(series)
        for time, value in samples
    ]
    if not rows:
        raise InputError(f"{path}: its series have no samples")
    columns = [list(cells) for cells in zip(*rows, strict=True)]
    header = ["timestamp", "value", "series", *names]
    table = Table(path, ",", header, columns, list(range(1, len(rows) + 1)), "sample", series=2)
    # Functions such as rate() drop the name, so a name means a raw metric.
    metrics = [str(labels.get("__name__", "")) for labels, _ in series]
    repeats = "sum" if len(set(metrics)) == 1 else None
    options = options.or_else(time_column="timestamp", time_unit="s", repeats=repeats)
    is_open = (options.cumulative, options.count_column, options.rate_column) == (None, None, None)
    are_raw = all(metric and ":" not in metric for metric in metrics)  # or from a recording rule
    changes = [after - before for one in values for before, after in itertools.pairwise(one)]
    if all(metric.endswith(("_total", "_count", "_bucket")) for metric in metrics):
        options = options.or_else(cumulative=True)
    elif is_open and are_raw and sum(c > 0 for c in changes) > 4 * sum(c < 0 for c in changes):
        warn_of_guess(f"{path}: reading it as a counter, as it keeps rising", "trace", AS_COUNTER)
        options = options.or_else(cumulative=True)
    elif is_open:
        guess = f"{path}: reading the query's values as requests per second"
        otherwise = "; use count_column for increase(), or cumulative for a counter"
        warn_of_guess(guess, "trace", {"rate_column": "value"}, otherwise)
    role = "count_column" if options.cumulative else "rate_column"
    return table, options.or_else(**{role: "value"})
