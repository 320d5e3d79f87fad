"""An episode of a fleet: drawing its hardware, its sites and their rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...model.network import Network
from ...queues.assignment.dispatcher import Dispatcher
from ...queues.assignment.fleet import new_fleet
from ...queues.dynamics import advance_range
from ...queues.episode import QueueEpisode
from ...queues.hosts import NONE, Hosts, new_hosts
from ...settings.config import Config
from ...settings.sites import Site
from ...simulation.streams import Stream
from ...support.arrays import Floats, Integers
from ...support.jit import kernel_for
from ...topologies.topology import Topology
from .monitoring import new_monitor
from .observation import FleetLayout

_DEVICES_FOR_A_SITE = 3
_FIRST_VERSION = 1
# Up to the usual load, no site's mean is over this part of what its device and links can take.
_MOST_OF_A_SITE, _USUAL_LOAD = 0.3, 0.4


class PlacementEpisode(QueueEpisode):
    advance = kernel_for(__name__, advance_range)
    step_time, always_logs, announces_rate = 60, True, False
    info_keys, by_action = ("changes",), {"placement": np.int64}

    def __init__(self, config: Config, seed: int, number: int) -> None:
        super().__init__(config, seed, number)
        network, limit = self.world.network, config.arguments["nearest_hosts"]
        fleet = new_fleet(self.queues, network.source if limit == "all" else limit)
        self.assignment = Dispatcher(fleet).after_change(self.world, self.queues, False)
        self.monitor = new_monitor(network, self.queues, self.usual_requests)

    @staticmethod
    def sizes(config: Config) -> tuple[int, int]:
        devices = len(config.topology.devices)
        return devices, FleetLayout(devices, config.versions).size

    def hosts(self, version: int) -> Integers:
        return np.flatnonzero(self.queues.hosts.version == version)

    def loading(self, step: int) -> Integers:
        return np.flatnonzero(self.queues.hosts.ready_at > step * self._settings.step_seconds)

    def as_served(self, loads: Floats) -> tuple[Floats, Floats]:
        """Return capacities and loads by link, with no capacity for a version that is not held."""
        (capacity, shared), network = super().as_served(loads), self.world.network
        held = np.append(self.queues.hosts.version, NONE)[network.tail]
        return capacity * ((network.serves < 0) | (network.serves == held)), shared

    def device_settings(self) -> list[dict[str, object]]:
        names, network = self.config.profile and self.config.profile.hardware, self.world.network
        capacity, settings = self.as_served(network.capacity)[0], list[dict[str, object]]()
        for device, version in enumerate(self.queues.hosts.version.tolist()):
            settings.append({} if version == NONE else {"version": version})
            if version != NONE and names and device not in self.config.topology.compute:
                settings[-1] |= {"hardware": names[self.hardware[device]], "capacity": None}
            elif version != NONE:
                settings[-1]["capacity"] = float(
                    capacity[self.queues.hosts.compute_link[device, version]]
                )
        return settings

    def _topology_and_sites(self) -> tuple[Topology, list[int]]:
        """Return a topology with a compute link for each version that a device can run, and the
        devices that are sites."""
        config, rng = self.config, self.stream(Stream.FLEET, of_instance=True)
        topology, profile, count = config.topology, config.profile, len(config.topology.devices)
        hosted, hardware = dict(topology.hosted), dict(topology.hardware)
        for device, kind in enumerate(
            rng.integers(len(profile.hardware) if profile else 1, size=count)
        ):
            runs = np.ones(config.versions, np.bool_)
            if profile and device not in topology.compute:
                name = hardware[device] = self._hardware_of(device, int(kind))
                runs = ~np.isnan(profile.milliseconds[profile.hardware.index(name)])
            hosted.setdefault(device, tuple(np.flatnonzero(runs).tolist()))
        drawn = rng.choice(count, max(round(count / _DEVICES_FOR_A_SITE), 1), replace=False)
        sites = [site.device for site in config.sites] or list(topology.ingress) or drawn.tolist()
        self._site_weights = rng.uniform(0.5, 1.5, len(sites))
        return replace(topology, hosted=hosted, hardware=hardware), sorted(sites)

    def _hardware_of(self, device: int, drawn: int) -> str:
        """Return the user's hardware, or the first from the drawn one on that runs the user's
        version."""
        config, profile = self.config, self.config.profile
        assert profile
        named, version = config.topology.hardware.get(device), config.start.get(device)
        for name in [named] if named else [*profile.hardware[drawn:], *profile.hardware[:drawn]]:
            times = profile.milliseconds[profile.hardware.index(name)]
            if version is None or not np.isnan(times[version]):
                return name
        raise InputError(
            f"the profile has no time for version {version} on the hardware of device "
            f"{config.topology.devices[device]!r}. Give the device another version, or none"
        )

    def _rates_on(self, network: Network) -> tuple[Sequence[Site], float]:
        config, compute, count = self.config, network.serves >= 0, network.source
        hosts, fastest = network.tail[compute], np.zeros(count)
        np.maximum.at(fastest, hosts, network.capacity[compute] * np.bincount(hosts)[hosts])
        devices = network.head[network.tail == count]
        rates = np.array([site.mean_rate for site in config.sites] or self._site_weights)
        rates *= config.total_rate / rates.sum()
        if self._settings.load:
            load = self.stream(Stream.MEAN_RATE, of_instance=True).uniform(*self._settings.load)
            rates *= load * fastest.sum() / rates.sum()
            if not config.sites:
                most = fastest + np.bincount(network.tail, network.capacity * ~compute)[:count]
                rates = np.minimum(
                    rates, _MOST_OF_A_SITE * max(load / _USUAL_LOAD, 1) * most[devices]
                )
        drawn = [Site(*pair) for pair in zip(devices.tolist(), rates, strict=True)]
        return config.sites or drawn, self._scale_to(float(rates.sum()))

    def _new_hosts(self) -> Hosts:
        network, loading_s = self.world.network, self._settings.loading_s
        wanted = [self.config.start.get(device, _FIRST_VERSION) for device in range(network.source)]
        return new_hosts(network, np.array(wanted), np.array(loading_s)[self.hardware])
