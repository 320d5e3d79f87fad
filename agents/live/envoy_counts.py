"""From Envoy's statistics to what became of each cluster's requests."""

import json
import re
import urllib.parse
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cec_gym import CECError
from cec_gym.support.arrays import Floats

QUERY = "/stats?" + urllib.parse.urlencode(
    {
        "format": "json",
        "histogram_buckets": "detailed",  # the histogram's own bins, so any deadline will do
        "filter": r"^server\.uptime$|^http\..*\.downstream_rq_time$"
        r"|^cluster\..*\.(upstream_(rq|cx)_\w+|membership_total|grpc\.(.*\.)?(total|failure))$",
    }
)


class Counts(NamedTuple):
    """Holds Envoy's counts for each cluster. All but the last are totals since it started."""

    answered: Floats  # with any status, by the cluster or by Envoy for it
    with_status: Floats  # of those, the ones whose class of status Envoy counts
    closed: Floats  # left the cluster, answered or abandoned by the client
    began_well: Floats  # with a status of 2xx
    refused: Floats  # with 503 or 429, which a server gives at once when it is full
    broken_off: Floats  # by either side, before or during the answer
    grpc_calls: Floats
    grpc_failures: Floats
    http2_connections: Floats
    timed: Floats  # in the histogram of whole answers, which lags by up to a flush
    late: Floats
    # Of all Envoy's listeners, so alike for each cluster. This clock includes the request's upload.
    timed_in_all: Floats
    late_in_all: Floats
    in_flight: Floats

    @property
    def succeeded(self) -> Floats:
        """The answers of a period that were no errors. An answer that begins well and is broken off
        is never timed."""
        other_ends = np.maximum(self.answered, self.closed) - self.began_well
        cut_off = np.maximum(self.began_well - self.timed, self.broken_off - other_ends)
        cut_off = np.clip(cut_off, 0.0, self.broken_off)
        # A gRPC call that Envoy itself refuses or times out fails without a 200.
        failures = np.maximum(self.grpc_failures - (self.answered - self.began_well), 0.0)
        return np.maximum(self.began_well - cut_off - failures, 0.0)

    @property
    def timed_errors(self) -> Floats:
        """The errors of a period that the histogram of latencies holds. Envoy times errors and
        successes alike."""
        return np.maximum(np.minimum(self.with_status, self.timed) - self.succeeded, 0.0)

    @property
    def slow_errors(self) -> Floats:
        """The errors of a period that are taken to be among the late answers."""
        return np.clip(self.timed_errors - self.refused - self.grpc_failures, 0.0, self.late)

    @property
    def late_by_upload(self) -> tuple[float, float]:
        """Return a lower and an upper bound on the number of requests that a worker answered in
        time, but that missed the deadline once the client's upload is counted.

        Envoy times a whole request at its listener, and the worker's part at its cluster. The
        bounds differ where the listeners also time requests that reach no cluster.
        """
        prompt, late = (self.timed - self.late).sum(), self.late_in_all[0]
        fewest = prompt - (self.timed_in_all[0] - late) if self.timed_in_all[0] else 0.0
        failed = (np.maximum(self.answered, self.closed) - self.timed).sum()
        most = min(late - self.late.sum() - failed, prompt)
        return max(min(fewest, late), 0.0), max(most, 0.0)


def read_counts(body: bytes, names: Sequence[str], deadline_ms: float) -> tuple[float, Counts]:
    """Return Envoy's uptime, and the counts of these clusters."""
    try:
        stats = json.loads(body)["stats"]
        values = {stat["name"]: float(stat["value"]) for stat in stats if "name" in stat}
        details = [stat["histograms"]["details"] for stat in stats if "histograms" in stat]
        bins = {histogram["name"]: histogram["totals"] for d in details for histogram in d}
        listeners = (own for name, own in bins.items() if re.match(r"http\.(?!admin\.)", name))
        rows, in_all = [], _timed([held for own in listeners for held in own], deadline_ms)
        for name in names:
            prefix = f"cluster.{re.sub(':/{0,2}', '_', name)}."  # as Envoy spells it in statistics
            own = {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
            if "membership_total" not in own and "upstream_rq_total" not in own:
                raise LookupError(f"{prefix}upstream_rq_total")
            timed = _timed(bins.get(f"{prefix}upstream_rq_time", ()), deadline_ms)
            rows.append(_row(own, *timed, *in_all))
    except (ValueError, LookupError, TypeError) as error:
        raise CECError(f"Envoy's metrics are missing or unreadable: {error!r}") from None
    return values.get("server.uptime", 0.0), Counts(*np.array(rows).T)


def _row(own: Mapping[str, float], *timings: float) -> list[float]:
    """Return one cluster's fields of `Counts`. A missing statistic counts as 0: one by status
    appears with the first such answer, and a deferred one with the first request."""
    active = _sum(own, "upstream_rq_active")
    return [
        # An answer such as 100 Continue only announces the real one.
        _sum(own, "upstream_rq_completed") - _sum(own, "upstream_rq_1xx"),
        _sum(own, "upstream_rq_[2-9]xx"),
        _sum(own, "upstream_rq_total") - active,
        _sum(own, "upstream_rq_2xx"),
        _sum(own, "upstream_rq_(503|429)"),
        # HTTP/2 resets a stream, and HTTP/1 a connection.
        max(_sum(own, "upstream_rq_[rt]x_reset"), _sum(own, "upstream_cx_destroy_with_active_rq")),
        _sum(own, r"grpc\.(.*\.)?total"),
        _sum(own, r"grpc\.(.*\.)?failure"),
        _sum(own, "upstream_cx_http2_total"),
        *timings,
        active + _sum(own, "upstream_rq_pending_active"),
    ]


def _timed(bins: Sequence[Mapping[str, float]], deadline_ms: float) -> tuple[float, float]:
    """Return how many answers a histogram holds, and how many of them were late."""
    late = 0.0
    for held in bins:
        past_deadline = held["lower_bound"] + held["width"] - deadline_ms
        late += held["count"] * min(max(past_deadline / (held["width"] or 1.0), 0.0), 1.0)
    return sum(held["count"] for held in bins), late


def _sum(values: Mapping[str, float], pattern: str) -> float:
    return sum(value for name, value in values.items() if re.fullmatch(pattern, name))
