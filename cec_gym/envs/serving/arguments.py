"""The arguments of the tasks with queues, and where their defaults depart from the fluid ones."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError, warn
from ...routing.routers import ROUTERS
from ...settings.arguments import ALTERNATIVES, TaskArguments
from ...settings.config import Arguments, Config
from ...settings.effects import Effects, always, draws_delays
from ...settings.models import parse_models
from ...settings.profiles import parse_profile
from ...settings.proxy import parse_proxy
from ...settings.queues import QueueSettings, check_request_count, parse_queues
from ...settings.utilities import Formula
from ...support import checks

OF_ROUTERS = ("routing", "routing_rounds", "routing_step", "sgp_scaling")
OF_WEIGHTS = (*OF_ROUTERS, "splitting", "shares")  # for which a proxy has no use


class ServingArguments(TaskArguments):
    own: ClassVar[Arguments] = {
        "load": None,
        "link_mbps": (100.0, 1000.0),
        "link_delay_ms": (1.0, 5.0),
        "deadline_ms": 150.0,
        "step_seconds": 1.0,
        "buffer": 64,
        "service": "measured",
        "jitter": 0.03,
        "discard_expired": False,
        "record_requests": False,
        "arrivals": "poisson",
        "splitting": "random",
        "channels": None,
        "channel_access": "ideal",
        "shares": None,
        "proxy": None,
    }
    ignored: ClassVar[tuple[str, ...]] = (
        *("cost", "compute_cost", "cost_coefficient", "cost_weight"),
        *("utility", "noise"),
    )
    feedbacks, has_queues = ("telemetry", "total"), True
    # The load, unless the user gives rates.
    usual_load = 0.2, 0.4
    usual_events: ClassVar[tuple[Arguments, ...]] = (
        {"kind": "daily_cycle", "period": 150, "amplitude": 0.4},
        {"kind": "burst", "rate": 0.02, "factor": 1.6, "duration": 15},
    )

    def applicable(self, given: dict[str, Any]) -> dict[str, Any]:
        if given.get("gradient"):
            raise InputError("single requests have no gradient; the fluid environments do")
        return super().applicable(given)

    def own_defaults(self) -> dict[str, Any]:
        chosen, profile = self.chosen, "jetson-gpu"
        if any(set(pair) <= set(chosen) for pair in ALTERNATIVES):
            raise InputError(
                "give load or total_rate, and link_mbps or capacity_range, but not both"
            )
        has_other_models = "models" in chosen and "profile" not in chosen
        if has_other_models:  # without a profile, capacities follow from their GFLOPs
            has_other_models = not {*parse_models(chosen["models"])} <= {
                *parse_profile(profile).models
            }
        return {
            "request_bits": 144_000 * 8,  # a 640-pixel JPEG
            "profile": None if has_other_models else profile,
            "cost": "mm1",
            "noise": 0.0,
            "feedback": "telemetry",
            "events": () if "trace" in chosen else self.usual_events,
            "load": None if {"trace", "total_rate"} & set(chosen) else self.usual_load,
        }

    def check_hosts(self, versions: int) -> None:
        hosted = self.topology.hosted.values()
        is_sound = any(hosted) or len(hosted) < len(self.topology.devices)
        is_sound &= all(version < versions for own in hosted for version in own)
        if self.values["proxy"] is None or not is_sound:  # a proxy needs no host for each version
            super().check_hosts(versions)

    def config(self) -> Config:
        if self.topology.rate:  # the sites' rates replace the usual load
            self.values["load"] = self.chosen.get("load")
            self.values["events"], self.defaults["events"] = self.chosen.get("events", ()), ()
        elif proxy := parse_proxy(self.values["proxy"], {}, self.topology):
            rate = checks.positive("total_rate", self.values["total_rate"])
            self.topology = replace(self.topology, rate={proxy.device: rate})  # all start there
        config = super().config()
        queues = parse_queues(self.values, config.topology, config.profile, config.version_names)
        config = self.at_pace(
            _with_first_models(config) if queues.proxy else config, queues.step_seconds
        )
        if queues.load is None:
            check_request_count(config.peak_rate, queues.step_seconds, config.events)
        for trace in config.traces:
            if trace.step_seconds and abs(trace.step_seconds / queues.step_seconds - 1.0) > 1e-4:
                warn(
                    f"the trace has steps of {trace.step_seconds:g} s, but each is simulated for "
                    f"step_seconds={queues.step_seconds:g}. To keep its pace, set "
                    f"trace={{'step': {queues.step_seconds:g}}} or that argument"
                )
        has_router = "routing" not in self.ignored and not queues.proxy
        if has_router and not ROUTERS[config.routing].looks_at_queues:
            self._warn_of_long_delays(queues)
        accuracies = tuple(Formula("linear", model.accuracy, 0.0) for model in config.models or ())
        arguments = {**config.arguments, "total_rate": None if queues.load else config.total_rate}
        return replace(
            config, queues=queues, utility=accuracies or config.utility, arguments=arguments
        )

    def effects(self, config: Config) -> Effects:
        queues, profile, sites = config.queues, config.profile, config.sites
        assert queues
        is_sampled = profile and set(profile.samples) >= set(profile.batches) != set()
        of_weights = OF_WEIGHTS if queues.proxy else ()
        own = {
            **always("load", "deadline_ms", "step_seconds", "buffer", "service", "shares"),
            **always("discard_expired", "record_requests", "splitting", "channels", "proxy"),
            "channel_access": (bool(queues.channels), "there are no channels"),
            "optimum": (config.optimum, "the bound is still computed, and only left out of info"),
            "link_delay_ms": (
                draws_delays(config, self.draws_sites or bool(sites)),
                "every link has a delay of its own",
            ),
            "jitter": (
                queues.service == "measured" and not (is_sampled and not config.topology.compute),
                "the times are exponential, or drawn from the profile's samples",
            ),
            "arrivals": (
                not sites or any(site.device not in queues.own_arrivals for site in sites),
                "every site names its own",
            ),
        }
        return (
            super().effects(config) | own | dict.fromkeys(of_weights, (False, "the proxy chooses"))
        )

    def _without_a_router(self, nodes: int, mean_degree: float) -> dict[str, Any]:
        """Return the defaults of a task that finds its own routes: so many devices, which keep that
        mean degree at any size."""
        defaults: dict[str, Any] = {"nodes": nodes, "routing": "shortest-path"}
        count = checks.integer("nodes", self.chosen.get("nodes", nodes), 1)
        if self.chosen.get("topology", "er") == "er":
            defaults["edge_probability"] = round(min(mean_degree / max(count - 1, 1), 1.0), 12)
        return defaults

    def at_pace(self, config: Config, step_seconds: float) -> Config:
        """Return the settings with any traces fitted to the steps. Here they stay as they are."""
        return config

    def _warn_of_long_delays(self, queues: QueueSettings) -> None:
        drawn, given = queues.link_delay_ms[1], self.topology.link_delay_ms
        longest = drawn if given is None else np.nan_to_num(given, nan=drawn).max()
        if longest > queues.deadline_ms / 4:
            warn(
                f"a link's delay is up to {longest:g} ms of the {queues.deadline_ms:g} ms "
                'deadline, and this router does not weigh delays; routing="queue-aware" does'
            )


def _with_first_models(config: Config) -> Config:
    """Behind a proxy, a host that was given no version holds its quickest until a plan chooses."""
    topology, profile, start = config.topology, config.profile, {}
    for device in set(range(len(topology.devices))).difference(topology.hosted):
        start[device] = 0
        if profile and (hardware := topology.hardware.get(device)):
            times = profile.milliseconds[profile.hardware.index(hardware)]
            start[device] = int(np.nan_to_num(times, nan=np.inf).argmin())
    return replace(config, start=start)
