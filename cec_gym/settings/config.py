"""The validated, frozen settings of an environment."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..model.cost_tables import CostFunction
from ..model.costs import CostModel
from ..topologies.topology import Topology
from .events import Event
from .models import Model
from .profiles import Profile
from .queues import QueueSettings
from .sites import Site
from .traces import Trace
from .utilities import UtilityList

Arguments = Mapping[str, Any]  # of `gym.make`, as a user gave them

# The arguments that all tasks share. None stands for "not given", here and in what users pass.
DEFAULTS: dict[str, Any] = {
    "topology": "er",
    "nodes": 25,
    "edge_probability": None,
    "topology_options": None,
    "devices": None,
    "request_bits": None,
    "capacity_range": None,
    "link_mbps": None,
    "versions": 3,
    "total_rate": 60.0,
    "cost": "exp",
    "compute_cost": None,
    "cost_coefficient": 1.0,
    "cost_weight": 1.0,
    "utility": "log",
    "models": None,
    "profile": None,
    "profile_options": None,
    "noise": 0.5,
    "feedback": "total",
    "feedback_delay": 0,
    "routing": "optimal",
    "routing_rounds": 1,
    "routing_step": None,
    "sgp_scaling": "current",
    "optimum": True,
    "gradient": False,
    "assisted": False,
    "instance": None,
    "trace": None,
    "events": (),
    "extra_events": (),
}


@dataclass(frozen=True, eq=False)
class Config:
    """`env.unwrapped.config`. It holds nothing that is drawn at reset."""

    topology: Topology
    capacity_range: tuple[float, float]
    versions: int
    total_rate: float  # with a trace, its mean; with `queues.load`, only a unit
    peak_rate: float
    cost: str | CostFunction
    compute_cost: str | CostFunction
    cost_coefficient: tuple[float, float]  # drawn for the links that have none of their own
    cost_weight: float
    utility: str | UtilityList
    models: tuple[Model, ...] | None
    profile: Profile | None
    noise: float
    feedback: str
    feedback_delay: int
    routing: str
    routing_rounds: int
    routing_step: float | None
    sgp_scaling: str
    optimum: bool
    gradient: bool
    assisted: bool
    instance: int | None
    trace: Trace | None
    sites: tuple[Site, ...]  # their rates are scaled to add up to the total
    events: tuple[Event, ...]
    arguments: Arguments  # every argument, with scenario and defaults filled in
    given: frozenset[str]  # the names of those that the user or the id set
    queues: QueueSettings | None = None  # None in a fluid simulation
    replaced_events: tuple[str, ...] = ()  # the kinds of the defaults that `events` leaves out
    # Where devices can change their model: the versions that the user has them hold at first.
    start: Mapping[int, int] = field(default_factory=dict)
    ignored: Arguments = field(default_factory=dict)  # that were given, but are not this task's

    @property
    def version_names(self) -> list[str]:
        if self.models:
            return [model.name for model in self.models]
        return [f"version {version}" for version in range(self.versions)]

    @property
    def cost_model(self) -> CostModel:
        return CostModel(self.cost, self.compute_cost, self.cost_weight)

    def starting_topology(self) -> Topology:
        """Return the topology with the versions that its devices start with."""
        held = {device: (version,) for device, version in self.start.items()}
        return (
            replace(self.topology, hosted={**self.topology.hosted, **held})
            if held
            else self.topology
        )

    def with_traces(self, change: Callable[[Trace], Trace]) -> "Config":
        """Return the settings with `change` applied to the trace and to those of the sites."""
        sites = tuple(replace(site, trace=site.trace and change(site.trace)) for site in self.sites)
        return replace(self, trace=self.trace and change(self.trace), sites=sites)

    @property
    def traces(self) -> list[Trace]:
        return list(filter(None, [self.trace, *(site.trace for site in self.sites)]))
