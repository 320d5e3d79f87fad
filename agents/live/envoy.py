"""A controller's eyes and hands on an Envoy proxy, through its admin interface."""

import http.client
import json
import time
import urllib.parse
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cec_gym import CECError, InputError
from cec_gym.errors import warn
from cec_gym.support import checks
from cec_gym.support.arrays import Floats
from cec_gym.support.limits import MAX_VERSIONS

from .controller import Controller
from .measurements import per_version

TOTAL_WEIGHT = 10_000
_STATS = "/stats?" + urllib.parse.urlencode(
    {
        "format": "json",
        "histogram_buckets": "detailed",  # the histogram's own bins, so any deadline will do
        "filter": r"^server\.uptime$|^cluster\..*\.upstream_rq_[a-z2_]+$",
    }
)
_TIMEOUT_SECONDS = 5.0
_QUICK_SECONDS = 0.05  # for a decision; the first loads the agent's kernels
_SLACK = 3  # requests that two of Envoy's counts may differ by, as it does not read them at once


class Reading(NamedTuple):
    """A period, in the terms of CECServing-v0."""

    utility: float  # the mean earning of the requests that ended
    missed: float  # the fraction of them that failed or were late
    rates: Floats  # that were applied, for each version
    telemetry: dict[str, Floats] | None


class _Counts(NamedTuple):
    """For each cluster. All but the last are totals since Envoy started."""

    answered: Floats  # with any status, by the cluster or by Envoy for it
    closed: Floats  # left the cluster, answered or abandoned by the client
    succeeded: Floats
    timed: Floats  # in the latency histogram, which lags by up to a flush
    late: Floats
    in_flight: Floats


class Envoy:
    """Call `steer(controller)` once a period.

    Args:
        admin: the admin interface, such as "127.0.0.1:9901".
        clusters: the name of each version's cluster, and what a request earns there if it
            succeeds in time, such as the model's accuracy. The order is the controller's.
        runtime_key_prefix: that of the route's `weighted_clusters`.
        deadline_ms: a later answer earns nothing.
        capacities: the requests per second that each cluster can serve. With them the controller
            gets telemetry, in which the busy fraction is the throughput over the capacity.
        clock: gives the seconds in which rates are counted.
    """

    def __init__(
        self,
        admin: str,
        clusters: Mapping[str, float],
        runtime_key_prefix: str,
        deadline_ms: float,
        capacities: ArrayLike | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._address = _host_and_port(admin)
        if not isinstance(clusters, Mapping) or not 1 <= len(clusters) <= MAX_VERSIONS:
            raise InputError(f"clusters must map 1 to {MAX_VERSIONS} names to their accuracy")
        self._names, self._prefix = list(clusters), runtime_key_prefix
        self._accuracy = np.array(per_version("clusters", list(clusters.values()), len(clusters)))
        self._deadline_ms = checks.positive("deadline_ms", deadline_ms)
        self._capacities = None
        if capacities is not None:
            listed = per_version("capacities", capacities, len(clusters))
            self._capacities = np.array([checks.positive("a capacity", c) for c in listed])
        self._clock = clock
        self._split: Floats | None = None  # the latest that was set
        self._start: tuple[float, float, _Counts] | None = None  # time, Envoy's uptime, counts

    def steer(self, controller: Controller, total_rate: float | None = None) -> Reading | None:
        """Tell the controller of the period that ends now, and apply its answer.

        `total_rate` is the coming period's, by default the past one's. Without a reading or
        a rate, the split stays where it is. So it does if Envoy cannot be reached, with a warning.
        """
        try:
            reading = self.measure()
            if reading:
                began = time.monotonic()
                controller.tell(reading.utility, reading.rates, reading.telemetry)
                if coming_rate := total_rate or reading.rates.sum():
                    self.set_split(controller.ask(coming_rate))
                if time.monotonic() - began > _QUICK_SECONDS:  # the old split served meanwhile
                    self._start = self._snapshot()
        except InputError:
            raise
        except CECError as error:
            warn(f"{error}; the split stays where it is")
            return None
        return reading

    def set_split(self, rates: ArrayLike) -> None:
        """Split the requests in proportion to `rates`, which may be shares."""
        passed = np.cumsum([0.0, *per_version("rates", rates, len(self._names))])
        if not passed[-1]:
            raise InputError("the rates are all 0, and Envoy needs a cluster to send requests to")
        weights = np.diff(np.round(TOTAL_WEIGHT * passed / passed[-1])).astype(int)
        values = {f"{self._prefix}.{n}": w for n, w in zip(self._names, weights, strict=True)}
        self._request("POST", f"/runtime_modify?{urllib.parse.urlencode(values)}")
        self._split = weights / TOTAL_WEIGHT

    def measure(self) -> Reading | None:
        """The period since the latest reading. None at the first call, after Envoy restarts, and
        if no request ended. Raises `CECError` if metrics are missing or stale."""
        now, uptime, counts = snapshot = self._snapshot()
        began, earlier_uptime, earlier = self._start or (now, np.inf, counts)
        change = _Counts(*np.subtract(counts, earlier))
        if uptime < earlier_uptime or change.answered.min() < 0.0:
            self._start = snapshot
            return None
        timed, succeeded = (
            np.append(part, part.sum()) for part in (change.timed, change.succeeded)
        )
        if np.any(timed < 0.5 * succeeded - _SLACK):  # the period goes on
            raise CECError("Envoy's latencies are stale: shorten its stats_flush_interval")
        self._start = snapshot
        ended = np.maximum(change.answered, change.closed)
        if not ended.any() or now <= began:
            return None
        return self._reading(change, ended, counts.in_flight, now - began)

    def _snapshot(self) -> tuple[float, float, _Counts]:
        uptime, counts = self._read_counts()
        return self._clock(), uptime, counts

    def _reading(self, change: _Counts, ended: Floats, backlog: Floats, seconds: float) -> Reading:
        # The answers that are not yet in the histogram are taken to be like those that are.
        late = change.late * np.maximum(change.succeeded / np.maximum(change.timed, 1.0), 1.0)
        on_time = np.clip(change.succeeded - late, 0.0, ended)
        arrived = np.maximum(ended + change.in_flight, 0.0)
        telemetry, throughput = None, change.succeeded / seconds
        if self._capacities is not None:
            telemetry = {
                "busy": np.minimum(throughput / self._capacities, 1.0),
                "missed": (ended - on_time) / np.maximum(ended, 1.0),
                "backlog": backlog,
                "throughput": throughput,
            }
        return Reading(
            utility=float(self._accuracy @ on_time / ended.sum()),
            missed=float(1.0 - on_time.sum() / ended.sum()),
            rates=self._applied(arrived) / seconds,
            telemetry=telemetry,
        )

    def _applied(self, arrived: Floats) -> Floats:
        """The arrivals by the split that was set, unless the counts are far from that."""
        if self._split is None:
            return arrived
        expected = self._split * arrived.sum()
        if np.all(
            np.abs(arrived - expected) <= 5.0 * np.sqrt(expected) + 0.03 * arrived.sum() + _SLACK
        ):
            return np.asarray(expected)
        warn(
            "Envoy did not follow the split that was set: it restarted, another program set one, "
            f"or the route's runtime_key_prefix is not {self._prefix!r}"
        )
        return arrived

    def _read_counts(self) -> tuple[float, _Counts]:
        body = self._request("GET", _STATS)
        try:
            stats = json.loads(body)["stats"]
            values = {stat["name"]: float(stat["value"]) for stat in stats if "name" in stat}
            details = [stat["histograms"]["details"] for stat in stats if "histograms" in stat]
            bins = {histogram["name"]: histogram["totals"] for d in details for histogram in d}
            rows = [self._cluster(f"cluster.{n}.upstream_rq_", values, bins) for n in self._names]
        except (ValueError, LookupError, TypeError) as error:
            raise CECError(f"Envoy's metrics are missing or unreadable: {error!r}") from None
        return values.get("server.uptime", 0.0), _Counts(*np.array(rows).T)

    def _cluster(self, prefix: str, values: dict[str, float], bins: dict[str, Any]) -> list[float]:
        """A row of `_Counts`. The statistics by status appear with the first such answer."""
        active, timed, late = values[f"{prefix}active"], 0.0, 0.0
        for held in bins.get(f"{prefix}time", ()):
            past_deadline = held["lower_bound"] + held["width"] - self._deadline_ms
            timed += held["count"]
            late += held["count"] * min(max(past_deadline / (held["width"] or 1.0), 0.0), 1.0)
        return [
            values.get(f"{prefix}completed", 0.0),
            values[f"{prefix}total"] - active,
            values.get(f"{prefix}2xx", 0.0),
            timed,
            late,
            active + values.get(f"{prefix}pending_active", 0.0),
        ]

    def _request(self, method: str, path: str) -> bytes:
        # Not urllib, which would go through a proxy that the environment names.
        connection = http.client.HTTPConnection(*self._address, timeout=_TIMEOUT_SECONDS)
        try:
            connection.request(method, path)
            response = connection.getresponse()
            body = response.read()
        except (OSError, http.client.HTTPException) as error:
            raise CECError(f"Envoy's admin interface does not answer: {error}") from None
        finally:
            connection.close()
        if response.status != 200:
            reason = body[:100].decode(errors="replace").strip()
            raise CECError(f"Envoy refused {path.partition('?')[0]}: {response.status} {reason}")
        return body


def _host_and_port(admin: Any) -> tuple[str, int]:
    try:
        parts = urllib.parse.urlsplit("//" + admin.removeprefix("http://"))
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except (AttributeError, ValueError):
        pass
    raise InputError(f'admin must be like "127.0.0.1:9901", got {checks.show.repr(admin)}')
