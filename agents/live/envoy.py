"""A controller's eyes and hands on an Envoy proxy, through its admin interface."""

import contextlib
import http.client
import json
import re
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
from .envoy_counts import QUERY, Counts, read_counts
from .measurements import per_version

TOTAL_WEIGHT = 10_000
# Before this version Envoy draws a number under the configured weights' sum, whatever they now are.
_ADDS_UP_WEIGHTS = (1, 32)
_FEWEST_WEIGHTS = 100
_TIMEOUT_SECONDS = 5.0
_QUICK_SECONDS = 0.05  # for a decision; the first loads the agent's kernels
_SLACK = 3  # requests that two of Envoy's counts may differ by, as it does not read them at once


class Reading(NamedTuple):
    """Describes a period, in the terms of CECServing-v0."""

    utility: float  # the mean earning of the requests that ended
    missed: float  # the fraction of them that failed or were late
    rates: Floats  # that were applied, for each version
    telemetry: dict[str, Floats] | None


class Envoy:
    """Call `steer(controller)` once a period.

    Args:
        admin: the admin interface, such as "127.0.0.1:9901".
        clusters: the name of each version's cluster, and what a request earns there if it
            succeeds in time, such as the model's accuracy. The order is the controller's.
        runtime_key_prefix: that of the route's `weighted_clusters`.
        deadline_ms: a later answer earns nothing. It counts from a request's first byte.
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
        self._clock, self._said = clock, set[str]()
        self._split: Floats | None = None  # the latest that was set
        self._start: tuple[float, float, Counts] | None = None  # time, Envoy's uptime, counts

    def steer(self, controller: Controller, total_rate: float | None = None) -> Reading | None:
        """Tell the controller of the period that ends now, and apply its answer.

        `total_rate` is the coming period's, by default the past one's. Without a reading or
        a rate, the split stays where it is. So it does if Envoy cannot be reached, with a warning.
        """
        if controller._site and controller._site.splitting == "round-robin":
            self._say_once(
                "this plan assumes round robin, but Envoy splits at random, and near the capacity "
                'it then misses far more. Plan with splitting="random", or for a proxy by room'
            )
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
        total = self._total_weight()
        weights = np.diff(np.round(total * passed / passed[-1])).astype(int)
        values = {f"{self._prefix}.{n}": w for n, w in zip(self._names, weights, strict=True)}
        self._request(
            "POST",
            f"/runtime_modify?{urllib.parse.urlencode(values, quote_via=urllib.parse.quote)}",
        )
        self._split = weights / total

    def measure(self) -> Reading | None:
        """Measure the period since the latest reading. The result is None at the first call, after
        Envoy restarts, and if no request ended. Raises `CECError` if metrics are missing or
        stale."""
        now, uptime, counts = snapshot = self._snapshot()
        began, earlier_uptime, earlier = self._start or (now, np.inf, counts)
        change = Counts(*np.subtract(counts, earlier))
        if uptime < earlier_uptime or change.answered.min() < 0.0:
            self._start = snapshot
            return None
        if counts.closed.sum() > _SLACK and not counts.with_status.any():
            raise CECError(
                "Envoy counts no answers by their status: its router must not have dynamic_stats "
                "set to false, and a stats_matcher must keep the clusters' statistics"
            )
        if np.any(
            (counts.http2_connections > 0) & (change.answered > 0) & (counts.grpc_calls == 0)
        ):
            self._say_once(
                "a cluster speaks HTTP/2. If that is gRPC, its failures begin with a 200 and are "
                "read as successes, until Envoy has the filter envoy.filters.http.grpc_stats"
            )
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

    def _snapshot(self) -> tuple[float, float, Counts]:
        uptime, counts = self._read_counts()
        return self._clock(), uptime, counts

    def _reading(self, change: Counts, ended: Floats, backlog: Floats, seconds: float) -> Reading:
        # The answers that are not yet in the histogram are taken to be like those that are.
        if np.minimum(change.timed_errors, change.late).sum() >= 1.0:
            self._say_once(
                "a cluster has both errors and late answers, and Envoy cannot tell whether they "
                "are the same requests. Errors are taken to be the late ones, except 503, 429 and "
                "gRPC's"
            )
        late = (change.late - change.slow_errors) * np.maximum(
            change.succeeded / np.maximum(change.timed, 1.0), 1.0
        )
        on_time = np.clip(change.succeeded - late, 0.0, ended) * (1.0 - self._late_uploads(change))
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

    def _late_uploads(self, change: Counts) -> float:
        """Return the fraction of the prompt answers that were late with their upload counted.
        Envoy does not tell their clusters, so all are taken to have the same fraction."""
        (fewest, most), prompt = change.late_by_upload, (change.timed - change.late).sum()
        if change.timed.sum() > _SLACK and not change.timed_in_all.any():
            self._say_once(
                "the deadline is counted from the end of each upload, as Envoy shows no "
                "http.*.downstream_rq_time. A stats_matcher must keep that"
            )
        elif most > fewest + _SLACK + 0.01 * prompt:
            self._say_once(
                "some late requests may be these clusters', delayed by their upload, or else "
                "other routes'. They are taken to be the others', so misses may be too low. An "
                "Envoy that serves only these clusters leaves no such doubt"
            )
        return min(fewest / max(prompt, 1.0), 1.0)

    def _applied(self, arrived: Floats) -> Floats:
        """Return the arrivals by the split that was set, unless the counts are far from that."""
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

    def _read_counts(self) -> tuple[float, Counts]:
        return read_counts(self._request("GET", QUERY), self._names, self._deadline_ms)

    def _total_weight(self) -> int:
        """Return the sum that the weights must have. It is asked each time, as Envoy may have been
        replaced. A wrong sum can crash an old one."""
        version = None
        with contextlib.suppress(CECError):  # an admin interface may allow only some paths
            version = re.search(
                rb'"version":\s*"[^"/]*/(\d+)\.(\d+)', self._request("GET", "/server_info")
            )
        if not version or (int(version[1]), int(version[2])) >= _ADDS_UP_WEIGHTS:
            return TOTAL_WEIGHT
        sums: set[int] = set()

        def note_route(item: dict[str, Any]) -> dict[str, Any]:
            if item.get("runtime_key_prefix") == self._prefix:
                sums.add(sum(cluster.get("weight", 0) for cluster in item.get("clusters", ())))
            return item

        with contextlib.suppress(ValueError):
            json.loads(self._request("GET", "/config_dump"), object_hook=note_route)
        if len(sums) != 1 or min(sums) < _FEWEST_WEIGHTS:
            raise CECError(
                f"an Envoy before 1.32 can only split the sum of its configured weights, here "
                f"{sorted(sums) or 'unknown'}: make those of {self._prefix!r} add up to "
                f"{TOTAL_WEIGHT}"
            )
        return min(sums)

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(message)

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
