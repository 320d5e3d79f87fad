"""The arguments of the task in which the agent chooses each device's version."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError, warn
from ...settings.config import Arguments, Config
from ...settings.effects import Effects, always
from ...support import checks
from ...support.arrays import Floats
from ..serving.arguments import OF_ROUTERS, ServingArguments

ASSUMED_LOADING_S = (1.5, 2.0, 3.0, 3.5, 5.0)  # from the first version to the last
_NODES, _MEAN_DEGREE = 12, 3.3
_NEAREST_OF_DRAWN_HOSTS = 32


class PlacementArguments(ServingArguments):
    own: ClassVar[Arguments] = {**ServingArguments.own, "loading_s": None, "nearest_hosts": "all"}
    # The dispatcher takes the place of a router, and the observation is always whole and prompt.
    ignored = (
        *ServingArguments.ignored,
        *(*OF_ROUTERS, "feedback", "feedback_delay", "shares", "proxy"),
    )
    draws_sites, usual_load = True, (0.25, 0.4)
    usual_events = (
        {"kind": "daily_cycle", "period": 150, "amplitude": 0.5, "per_site": True},
        {"kind": "burst", "rate": 0.01, "factor": 2.0, "duration": 15, "per_site": True},
    )

    def own_defaults(self) -> dict[str, Any]:
        return super().own_defaults() | self._without_a_router(_NODES, _MEAN_DEGREE)

    def effects(self, config: Config) -> Effects:
        is_limit = config.arguments["nearest_hosts"] != "all"
        is_word = isinstance(self.values["nearest_hosts"], str)
        return super().effects(config) | {
            **always("loading_s"),
            "nearest_hosts": (is_limit or is_word, "it leaves no host out"),
            "splitting": (False, "the dispatcher chooses; only a plan for fixed weights uses it"),
        }

    def check_hosts(self, versions: int) -> None:
        """Accept any hosts, as the agent chooses their versions."""

    def config(self) -> Config:
        hosted, compute = self.topology.hosted, self.topology.compute
        relays = {device: () for device, versions in hosted.items() if not versions}
        if len(relays) == len(self.topology.devices):
            raise InputError("every device is a relay, so none can hold a model")
        compute = {device: capacities[:1] for device, capacities in compute.items()}
        self.topology = replace(self.topology, hosted=relays, compute=compute)
        as_given, self.topology = self.topology, replace(self.topology, named={})
        config = super().config()
        hosted = {**hosted, **as_given.with_models(config.version_names).hosted}
        start = {device: versions[0] for device, versions in hosted.items() if versions}
        if (highest := max(start.values(), default=0)) >= config.versions:
            raise InputError(f"a device hosts version {highest}, but versions is {config.versions}")
        if any(len(versions) > 1 for versions in hosted.values()):
            warn("a device holds one version at a time, so it starts with the first of its list")
        if config.profile and compute:
            warn(
                "a device with a capacity serves every version at that rate; "
                "name its hardware instead"
            )
        hosts = len(self.topology.devices) - len(relays)
        nearest = self._nearest_hosts(hosts)
        # A limit that leaves no host out changes nothing, so comparisons do not remark on it.
        limit = nearest if nearest < hosts else "all"
        assert config.queues
        queues = replace(config.queues, loading_s=self._loading_s(config).tolist())
        arguments = {**config.arguments, "nearest_hosts": limit}
        return replace(config, arguments=arguments, start=start, queues=queues)

    def _nearest_hosts(self, hosts: int) -> int:
        """Return how many of the hosts a site may use. "auto" sets no limit on a user's own
        network, where it could shut out a far server, or crowd all sites onto the same hosts."""
        given = self.values["nearest_hosts"]
        if not isinstance(given, str):
            return min(checks.integer("nearest_hosts", given, 1), hosts)
        if given not in ("auto", "all"):
            raise InputError(f'nearest_hosts must be a number, "auto" or "all", not {given!r}')
        is_drawn = self.values["nodes"] is not None and not self.values["devices"]
        return min(_NEAREST_OF_DRAWN_HOSTS, hosts) if given == "auto" and is_drawn else hosts

    def _loading_s(self, config: Config) -> Floats:
        given, profile, versions = self.values["loading_s"], config.profile, config.versions
        times = np.full((1 + len(profile.hardware) if profile else 1, versions), np.nan)
        if given is not None:
            listed = given if checks.is_sequence(given) else [given] * versions
            if len(listed) != versions:
                raise InputError(
                    f"loading_s needs one number, or one for each of {versions} versions"
                )
            times[:] = [checks.number("loading_s", seconds, 0.0, 1e6) for seconds in listed]
            return times
        is_guessed = True
        if profile:
            for row, hardware in enumerate(profile.hardware):
                times[row] = [
                    profile.loading_s.get((hardware, m.name), np.nan) for m in profile.models
                ]
            unknown = np.isnan(times[:-1]) & ~np.isnan(profile.milliseconds)
            is_guessed = "profile" in self.given and bool(unknown.any())
        assumed = np.interp(np.linspace(0, 4, versions), range(5), ASSUMED_LOADING_S)
        if is_guessed:
            warn(
                f"loading a model is assumed to take from {assumed[0]:g} to {assumed[-1]:g} s. "
                "Give loading_s, as an argument or as a column of the profile"
            )
        return np.where(np.isnan(times), assumed, times)
