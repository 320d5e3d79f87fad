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
        "filter": r"^server\.uptime$"
        r"|^cluster\..*\.(upstream_(rq|cx)_\w+|membership_total|grpc\.(.*\.)?(total|failure))$",
    }
)


class Counts(NamedTuple):
    """For each cluster. All but the last are totals since Envoy started."""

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
    in_flight: Floats

    @property
    def succeeded(self) -> Floats:
        """Of a period. An answer that begins well and is broken off is never timed."""
        other_ends = np.maximum(self.answered, self.closed) - self.began_well
        cut_off = np.maximum(self.began_well - self.timed, self.broken_off - other_ends)
        cut_off = np.clip(cut_off, 0.0, self.broken_off)
        # A gRPC call that Envoy itself refuses or times out fails without a 200.
        failures = np.maximum(self.grpc_failures - (self.answered - self.began_well), 0.0)
        return np.maximum(self.began_well - cut_off - failures, 0.0)

    @property
    def timed_errors(self) -> Floats:
        """Of a period. Envoy times errors and successes alike."""
        return np.maximum(np.minimum(self.with_status, self.timed) - self.succeeded, 0.0)

    @property
    def slow_errors(self) -> Floats:
        """Of a period: the errors that are taken to be among the late answers."""
        return np.clip(self.timed_errors - self.refused - self.grpc_failures, 0.0, self.late)


def read_counts(body: bytes, names: Sequence[str], deadline_ms: float) -> tuple[float, Counts]:
    """And Envoy's uptime."""
    try:
        stats = json.loads(body)["stats"]
        values = {stat["name"]: float(stat["value"]) for stat in stats if "name" in stat}
        details = [stat["histograms"]["details"] for stat in stats if "histograms" in stat]
        bins = {histogram["name"]: histogram["totals"] for d in details for histogram in d}
        rows = []
        for name in names:
            prefix = f"cluster.{re.sub(':/{0,2}', '_', name)}."  # as Envoy spells it in statistics
            own = {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
            if "membership_total" not in own and "upstream_rq_total" not in own:
                raise LookupError(f"{prefix}upstream_rq_total")
            timed = _timed(bins.get(f"{prefix}upstream_rq_time", ()), deadline_ms)
            rows.append(_row(own, *timed))
    except (ValueError, LookupError, TypeError) as error:
        raise CECError(f"Envoy's metrics are missing or unreadable: {error!r}") from None
    return values.get("server.uptime", 0.0), Counts(*np.array(rows).T)


def _row(own: Mapping[str, float], timed: float, late: float) -> list[float]:
    """A statistic by status appears with the first such answer, and a deferred one with the first
    request."""
    active = _sum(own, "upstream_rq_active")
    return [
        _sum(own, "upstream_rq_completed"),
        _sum(own, r"upstream_rq_\dxx"),
        _sum(own, "upstream_rq_total") - active,
        _sum(own, "upstream_rq_2xx"),
        _sum(own, "upstream_rq_(503|429)"),
        # HTTP/2 resets a stream, and HTTP/1 a connection.
        max(_sum(own, "upstream_rq_[rt]x_reset"), _sum(own, "upstream_cx_destroy_with_active_rq")),
        _sum(own, r"grpc\.(.*\.)?total"),
        _sum(own, r"grpc\.(.*\.)?failure"),
        _sum(own, "upstream_cx_http2_total"),
        timed,
        late,
        active + _sum(own, "upstream_rq_pending_active"),
    ]


def _timed(bins: Sequence[Mapping[str, float]], deadline_ms: float) -> tuple[float, float]:
    """How many answers a histogram holds, and how many of them were late."""
    late = 0.0
    for held in bins:
        past_deadline = held["lower_bound"] + held["width"] - deadline_ms
        late += held["count"] * min(max(past_deadline / (held["width"] or 1.0), 0.0), 1.0)
    return sum(held["count"] for held in bins), late


def _sum(values: Mapping[str, float], pattern: str) -> float:
    return sum(value for name, value in values.items() if re.fullmatch(pattern, name))
