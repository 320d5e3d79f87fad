"""When each argument has an effect. One that has none under the other settings gives a warning."""

import numpy as np

from ..routing.routers import ITERATIVE
from .config import Config

# By argument: whether it has an effect, and the reason to give if it has not.
Effects = dict[str, tuple[bool, str]]


def always(*names: str) -> Effects:
    return dict.fromkeys(names, (True, ""))


def shared_effects(config: Config, has_sites: bool) -> Effects:
    """Return the effects of the arguments that all tasks share. `has_sites` says that requests
    start at devices, and so need no entry links."""
    topology, values = config.topology, config.arguments
    has_drawn = _draws_capacities(config, has_sites)
    in_megabits = values["link_mbps"] is not None and "capacity_range" not in config.given
    is_scaled = topology.has_speeds and values["request_bits"] is None
    return {
        **always("topology", "topology_options", "devices", "versions", "models", "profile"),
        **always("total_rate", "trace", "events", "extra_events", "instance", "routing"),
        **always("cost", "compute_cost", "cost_coefficient", "cost_weight"),
        **always("utility", "noise", "feedback_delay", "optimum", "gradient", "assisted"),
        "nodes": (values["nodes"] is not None, "it applies to generated topologies only"),
        "edge_probability": (topology.wiring is not None, "this topology draws no links"),
        "capacity_range": (has_drawn or is_scaled, "no capacity is drawn in this network"),
        "link_mbps": (has_drawn, "no capacity is drawn in this network"),
        "request_bits": (
            bool(topology.wireless) or topology.has_speeds or (in_megabits and has_drawn),
            "no link has a speed in bits a second",
        ),
        "profile_options": (config.profile is not None, "there is no profile"),
        "feedback": (
            not config.assisted or config.feedback == "total",
            "an assisted agent sees statistics of the total utility",
        ),
        "routing_rounds": (config.routing in ITERATIVE, "it applies to iterative routers only"),
        "routing_step": (
            config.routing in ("omd-rt", "gallager"),
            'it applies to routing="omd-rt" or "gallager" only',
        ),
        "sgp_scaling": (config.routing == "sgp", 'it applies to routing="sgp" only'),
    }


def _draws_capacities(config: Config, has_sites: bool) -> bool:
    topology = config.topology
    hosts = {device for device in range(len(topology.devices)) if topology.hosted.get(device) != ()}
    return bool(
        topology.wiring
        or np.isnan([*topology.link_capacity, *topology.ingress.values()]).any()
        or not (has_sites or topology.ingress)
        or (not config.profile and hosts.difference(topology.compute))
    )


def draws_delays(config: Config, has_sites: bool) -> bool:
    """Return whether any link, between devices or into the network, has no delay of its own."""
    topology, given = config.topology, config.topology.link_delay_ms
    entries = topology.ingress or (() if has_sites else range(len(topology.devices)))
    return bool(
        given is None
        or np.isnan(given).any()
        or set(entries).difference(topology.ingress_delay_ms)
        or any(event.kind == "rewire" for event in config.events)
    )
