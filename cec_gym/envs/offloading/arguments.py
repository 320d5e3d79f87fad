"""The arguments of the task in which each site chooses where its requests go."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ...errors import InputError
from ...settings.config import Arguments, Config
from ...support import checks
from ...support.limits import MAX_BUFFER_PLACES
from ..serving.arguments import OF_ROUTERS, ServingArguments

MOST_HOPS = 32  # from a site to a candidate
_NODES, _MEAN_DEGREE, _SLOTS_IN_A_DEADLINE = 12, 4.0, 3


@dataclass(frozen=True, eq=False, kw_only=True)
class OffloadingConfig(Config):
    site_devices: tuple[int, ...]
    candidates: int
    report_age: int  # in slots
    dispatcher: bool


class OffloadingArguments(ServingArguments):
    own: ClassVar[Arguments] = {
        **ServingArguments.own,
        "candidates": 5,
        "report_age": 2,
        "dispatcher": False,
    }
    ignored = (
        *ServingArguments.ignored,
        *(*OF_ROUTERS, "feedback", "feedback_delay", "splitting", "shares"),
    )
    usual_load = 0.3, 0.45
    usual_events = (
        {"kind": "burst", "rate": 0.002, "factor": 2.0, "duration": 40, "per_site": True},
    )

    def world(self) -> dict[str, Any]:
        deadline = self.chosen.get("deadline_ms", self.own["deadline_ms"])
        slot = checks.positive("deadline_ms", deadline) / 1e3 / _SLOTS_IN_A_DEADLINE
        world = super().world() | {"nodes": _NODES, "routing": "shortest-path"}
        world["step_seconds"] = round(slot, 12)
        nodes = checks.integer("nodes", self.chosen.get("nodes", _NODES), 1)
        if self.chosen.get("topology", "er") == "er":
            world["edge_probability"] = round(min(_MEAN_DEGREE / max(nodes - 1, 1), 1.0), 12)
        return world

    def config(self) -> OffloadingConfig:
        config = super().config()
        given = [site.device for site in config.sites] or sorted(config.topology.ingress)
        sites = tuple(given or range(len(config.topology.devices)))
        candidates = checks.integer("candidates", self.values["candidates"], 1, 64)
        age = checks.integer("report_age", self.values["report_age"], 0, 1000)
        if len(sites) * max(candidates * MOST_HOPS, age) > MAX_BUFFER_PLACES:
            raise InputError(f"{len(sites):,} sites are too many for these candidates and reports")
        return OffloadingConfig(
            **vars(config),
            site_devices=sites,
            candidates=candidates,
            report_age=age,
            dispatcher=checks.flag("dispatcher", self.values["dispatcher"]),
        )
