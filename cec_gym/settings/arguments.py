"""From the arguments of `gym.make` to the settings of an environment."""

import sys
from importlib import import_module
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from ..errors import InputError, UnknownArgumentError, warn
from ..model.cost_tables import CostFunction, refuse_kinks, tabulate
from ..model.costs import COSTS
from ..routing.routers import ROUTERS
from ..routing.sgp import SCALINGS
from ..support import checks
from ..topologies.instances import check_placement
from .config import DEFAULTS, Arguments, Config
from .effects import Effects, shared_effects
from .events import CONTINUOUS, DISCRETE, parse_events
from .network import parse_capacity_range, parse_coefficients, parse_topology
from .scenarios import read_scenario
from .sites import parse_sites
from .traces import parse_trace
from .utilities import check_callables, parse_utility
from .versions import parse_versions

ALTERNATIVES = (("load", "total_rate"), ("link_mbps", "capacity_range"))


def owners() -> dict[str, str]:
    """Return the tasks' own arguments, each with the first registered id that takes it."""
    found: dict[str, str] = {}
    for spec in gym.registry.values():
        maker: object = spec.entry_point
        if isinstance(maker, str):  # other packages' environments are not imported for this
            module, _, name = maker.partition(":")
            found_in = (
                import_module(module) if module.startswith("cec_gym.") else sys.modules.get(module)
            )
            maker = getattr(found_in, name, None)
        if kind_class := getattr(maker, "kind_class", None):
            for argument in kind_class.arguments.own:
                found.setdefault(argument, spec.id)
    return found


def _with_other_versions(env_id: str) -> str:
    name = gym.registry[env_id].name
    return " and ".join(spec.id for spec in gym.registry.values() if spec.name == name)


def given_arguments(arguments: Arguments, own: Arguments | None = None) -> dict[str, Any]:
    """Return what the user set, directly or else in a scenario file. It may be any registered
    task's arguments, or those in `own`."""
    known = [*(DEFAULTS | owners() | dict(own or {}))]
    for name in arguments:
        if name not in (*known, "scenario"):
            hint = checks.suggestion(name, [*known, "scenario"])
            if name in DISCRETE | CONTINUOUS:
                hint = f"it is an event, as in extra_events=[{{'kind': {name!r}}}]"
            raise UnknownArgumentError(
                f"unknown argument {name!r}; {hint} (unexpected keyword argument {name!r})"
            )
    given = {name: value for name, value in arguments.items() if value is not None}
    if "scenario" not in given:
        return given
    stored = read_scenario(given.pop("scenario"), known)
    for one, other in ALTERNATIVES:
        if (one in given) != (other in given):
            stored.pop(other if one in given else one, None)
    return stored | given


class TaskArguments:
    """Reads the arguments that all tasks share. A task with others, or with other defaults, has a
    subclass. `registered` are those of the id, which give way to whatever the user sets."""

    own: ClassVar[Arguments] = {}  # the task's own arguments, with their defaults
    ignored: ClassVar[tuple[str, ...]] = ()  # shared ones that do not apply to it
    feedbacks: ClassVar[tuple[str, ...]] = ("total", "per_version")
    has_queues: ClassVar[bool] = False
    draws_sites: ClassVar[bool] = False  # where the user names none

    def __init__(self, arguments: Arguments, registered: Arguments | None = None) -> None:
        self._all_given = given_arguments(arguments, self.own)
        self.given = self.applicable(self._all_given)
        self.chosen = {**(registered or {}), **self.given}
        self.defaults = {**DEFAULTS, **self.own, **self.own_defaults(), **(registered or {})}
        self.values = self.defaults | self.given
        self.capacity_range = parse_capacity_range(self.values)
        mean_capacity = sum(self.capacity_range) / 2
        self.topology = parse_topology(self.values, mean_capacity, self.has_queues)

    def applicable(self, given: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments that apply. One scenario may serve several tasks, so the others
        only give a warning."""
        reasons = {
            name: f"it applies to {_with_other_versions(owner)} only"
            for name, owner in owners().items()
            if name in given and name not in self.own
        }
        if "request_bits" in given and "capacity_range" not in given:
            reasons.pop("link_mbps", None)
        elif "link_mbps" in reasons:
            reasons["link_mbps"] += ", or with request_bits"
        reasons |= dict.fromkeys(self.ignored, "it does not apply to this task")
        for name in filter(reasons.__contains__, given):
            warn(f"{name} is ignored: {reasons[name]}")
        return {name: value for name, value in given.items() if name not in reasons}

    def own_defaults(self) -> dict[str, Any]:
        """Return the defaults that depart from the shared ones. They may depend on `chosen`."""
        return {}

    def effects(self, config: Config) -> Effects:
        """Return whether each argument changes anything. A task adds entries for its own."""
        return shared_effects(config, self.draws_sites or bool(config.sites))

    def warn_of_unused(self, config: Config) -> None:
        """Warn of each given argument that is not known to have an effect under these settings."""
        effects = self.effects(config)
        for name in self.given:
            if name not in effects:
                warn(f"{name} may do nothing: {type(self).__name__}.effects has no entry for it")
            elif not effects[name][0]:
                warn(f"{name} is ignored: {effects[name][1]}")

    def check_hosts(self, versions: int) -> None:
        check_placement(self.topology, versions, may_leave_out=self.has_queues)

    def config(self) -> Config:
        values, given, topology = self.values, self.given, self.topology
        utility = parse_utility(values["utility"])
        versions, models, profile = parse_versions(values, given, topology, utility)
        self.topology = topology = topology.with_models([model.name for model in models or ()])
        self.check_hosts(versions)
        total_rate = checks.positive("total_rate", values["total_rate"])
        trace, sites = None, parse_sites(topology)
        of_sites = sum(site.mean_rate for site in sites)
        if sites and "total_rate" not in given:
            total_rate = of_sites
        if values["trace"] is not None:
            trace = parse_trace(values["trace"], total_rate if "total_rate" in given else None)
            total_rate = trace.mean_rate
        peak_rate = trace.peak_rate if trace else total_rate
        peak_rate *= sum(site.peak_rate for site in sites) / of_sites if sites else 1.0
        optimum = checks.flag("optimum", values["optimum"])
        check_callables(utility, peak_rate, need_concave=optimum)
        step, instance = values["routing_step"], values["instance"]
        routing = checks.choice("routing", values["routing"], ROUTERS)
        if ROUTERS[routing].looks_at_queues and not self.has_queues:
            raise InputError(f"the {routing} router needs queues: use CECServing-v0")
        events = parse_events("events", values["events"], topology, versions)
        events += parse_events("extra_events", values["extra_events"], topology, versions)
        replaced = (e for e in self.defaults["events"] if e not in list(values["events"]))
        is_alike = values["compute_cost"] is None
        resolved = {"capacity_range": self.capacity_range, "versions": versions}
        return Config(
            topology=topology,
            capacity_range=self.capacity_range,
            versions=versions,
            total_rate=total_rate,
            peak_rate=peak_rate,
            cost=(cost := self._cost("cost", peak_rate)),
            compute_cost=cost if is_alike else self._cost("compute_cost", peak_rate),
            cost_coefficient=parse_coefficients(values["cost_coefficient"]),
            cost_weight=checks.positive("cost_weight", values["cost_weight"]),
            feedback_delay=checks.integer("feedback_delay", values["feedback_delay"], 0, 1000),
            utility=utility,
            models=models,
            profile=profile,
            noise=checks.number("noise", values["noise"]),
            feedback=checks.choice("feedback", values["feedback"], self.feedbacks),
            routing=routing,
            routing_rounds=checks.integer("routing_rounds", values["routing_rounds"], 1, 100_000),
            routing_step=None if step is None else checks.positive("routing_step", step),
            sgp_scaling=checks.choice("sgp_scaling", values["sgp_scaling"], SCALINGS),
            optimum=optimum,
            gradient=checks.flag("gradient", values["gradient"]),
            assisted=checks.flag("assisted", values["assisted"]),
            instance=None if instance is None else checks.integer("instance", instance),
            trace=trace,
            sites=sites,
            events=events,
            replaced_events=tuple(event["kind"] for event in replaced),
            given=frozenset(self.chosen),
            ignored={name: value for name, value in self._all_given.items() if name not in given},
            arguments=values | resolved | {"total_rate": total_rate},
        )

    def _cost(self, name: str, peak_rate: float) -> str | CostFunction:
        cost: str | CostFunction = self.values[name]
        if not callable(cost):
            return checks.choice(name, cost, COSTS)
        # A fault shows now if it does at a typical capacity, and else at the reset that meets it.
        given = self.topology.link_capacity[~np.isnan(self.topology.link_capacity)]
        typical = float(np.median(given if len(given) else self.capacity_range))
        table = tabulate(cost, np.array([typical]), peak_rate)[0]
        if self.values["optimum"] or self.values["routing"] == "optimal":
            refuse_kinks(table, typical)
        return cost
