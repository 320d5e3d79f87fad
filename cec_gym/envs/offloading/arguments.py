"""The arguments of the task in which each site chooses where its requests go."""

from dataclasses import replace
from typing import Any, ClassVar

from ...errors import InputError
from ...settings.config import Arguments, Config
from ...settings.effects import Effects, always
from ...settings.traces import Trace
from ...support import checks
from ...support.limits import MAX_BUFFER_PLACES, MOST_HOPS_TO_A_CANDIDATE
from ...support.memory import check_fits
from ..serving.arguments import OF_ROUTERS, ServingArguments

_NODES, _MEAN_DEGREE, _SLOTS_IN_A_DEADLINE = 12, 4.0, 3


def site_devices(config: Config) -> list[int]:
    """Return the devices with a rate, or else those with an entry link, or else all."""
    given = [site.device for site in config.sites] or sorted(config.topology.ingress)
    return given or list(range(len(config.topology.devices)))


class OffloadingArguments(ServingArguments):
    own: ClassVar[Arguments] = {
        **ServingArguments.own,
        "candidates": 5,
        "report_age": 2,
        "dispatcher": False,
    }
    ignored = (
        *ServingArguments.ignored,
        *(*OF_ROUTERS, "feedback", "feedback_delay", "splitting", "shares", "proxy"),
    )
    draws_sites, usual_load = True, (0.3, 0.45)
    usual_events = (
        {"kind": "burst", "rate": 0.002, "factor": 2.0, "duration": 40, "per_site": True},
    )

    def own_defaults(self) -> dict[str, Any]:
        deadline = self.chosen.get("deadline_ms", self.own["deadline_ms"])
        slot = checks.positive("deadline_ms", deadline) / 1e3 / _SLOTS_IN_A_DEADLINE
        defaults = super().own_defaults() | self._without_a_router(_NODES, _MEAN_DEGREE)
        return defaults | {"step_seconds": round(slot, 12)}

    def effects(self, config: Config) -> Effects:
        return super().effects(config) | always("candidates", "report_age", "dispatcher")

    def at_pace(self, config: Config, step_seconds: float) -> Config:
        """Hold each step of a trace for as many slots as it lasts. Logs are seldom stamped finely
        enough to be cut into slots."""

        def held(trace: Trace) -> Trace:
            slots = round((trace.step_seconds or 0.0) / step_seconds)
            if slots < 2:
                return trace
            check_fits("the trace, by slot,", 8 * slots * len(trace.rates), "use a part of it")
            rates, offset = trace.rates.repeat(slots), trace.offset and trace.offset * slots
            seconds = trace.step_seconds and trace.step_seconds / slots
            return replace(trace, rates=rates, offset=offset, step_seconds=seconds)

        return config.with_traces(held)

    def config(self) -> Config:
        config = super().config()
        candidates = checks.integer("candidates", self.values["candidates"], 1, 64)
        age = checks.integer("report_age", self.values["report_age"], 0, 1000)
        sites = len(site_devices(config))
        if sites * max(candidates * MOST_HOPS_TO_A_CANDIDATE, age) > MAX_BUFFER_PLACES:
            raise InputError(f"{sites:,} sites are too many for these candidates and reports")
        dispatcher = checks.flag("dispatcher", self.values["dispatcher"])
        checked = {"candidates": candidates, "report_age": age, "dispatcher": dispatcher}
        return replace(config, arguments={**config.arguments, **checked})
