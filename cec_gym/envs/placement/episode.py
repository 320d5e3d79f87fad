"""An episode of a fleet: drawing its hardware, its sites and their rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...model.network import Network
from ...queues.episode import QueueEpisode
from ...queues.nearest import new_search
from ...queues.state import QueueRecord
from ...settings.config import Config
from ...settings.sites import Site
from ...simulation.episode import Stream
from ...support.arrays import Flags, Floats, Integers
from ...topologies.topology import Topology
from .arguments import PlacementConfig
from .fleet import NONE, Fleet, new_fleet
from .routes import find_site_routes

_DEVICES_FOR_A_SITE = 3
_FIRST_VERSION = 1
_TIE_SECONDS = 1e-9  # on equal links, all sites would otherwise choose the same nearest hosts
# Up to the usual load, no site's mean is over this part of what its device and links can take.
_MOST_OF_A_SITE, _USUAL_LOAD = 0.3, 0.4


class PlacementEpisode(QueueEpisode):
    config: PlacementConfig
    always_has_fractions = False

    def __init__(self, config: Config, seed: int, number: int) -> None:
        assert isinstance(config, PlacementConfig)
        super().__init__(config, seed, number)
        self.fleet = fleet = self._new_fleet()
        devices, versions = range(len(fleet.devices)), np.arange(config.versions)
        wanted = [config.start.get(device, _FIRST_VERSION) for device in devices]
        runs = fleet.compute_link != NONE
        nearest = np.where(runs, np.abs(versions - np.c_[wanted]), np.inf).argmin(1)
        fleet.devices["version"] = np.where(runs.any(1), nearest, NONE)
        self._find_routes()

    def hosts(self, version: int) -> Integers:
        return np.flatnonzero(self.fleet.devices["version"] == version)

    def loading(self, step: int) -> Integers:
        return np.flatnonzero(self.fleet.devices["ready_at"] > step * self._settings.step_seconds)

    def as_served(self, loads: Floats) -> tuple[Floats, Floats]:
        """A device has no capacity for the versions that it does not hold."""
        (capacity, shared), network = super().as_served(loads), self.world.network
        held = np.append(self.fleet.devices["version"], NONE)[network.tail]
        return capacity * ((network.serves < 0) | (network.serves == held)), shared

    def device_settings(self) -> list[dict[str, object]]:
        names, network = self.config.profile and self.config.profile.hardware, self.world.network
        capacity, settings = self.as_served(network.capacity)[0], list[dict[str, object]]()
        for device, version in enumerate(self.fleet.devices["version"].tolist()):
            settings.append({} if version == NONE else {"version": version})
            if version != NONE and names and device not in self.config.topology.compute:
                settings[-1] |= {"hardware": names[self.hardware[device]], "capacity": None}
            elif version != NONE:
                settings[-1]["capacity"] = float(capacity[self.fleet.compute_link[device, version]])
        return settings

    def _topology_and_sites(self) -> tuple[Topology, list[int]]:
        """Every device gets a compute link for each version that it can run."""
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
        self.mean_rate = float(rates.sum())
        drawn = [Site(*pair) for pair in zip(devices.tolist(), rates, strict=True)]
        self.sites = config.sites or drawn
        return self.sites, self._scale_to(self.mean_rate)

    def _start_of_fractions(self) -> None:
        return None

    def _has_one_processor(self) -> Flags:
        return np.ones(self.world.network.source, np.bool_)

    def _records(self) -> bool:
        return True  # the sites' meters read the log

    def after_change(self, before: Network, record: QueueRecord) -> None:
        super().after_change(before, record)
        if self.world.network is not before:
            kept = ("unit", "devices", "ranked", "meters")
            self.fleet = self._new_fleet()._replace(**{k: getattr(self.fleet, k) for k in kept})
            held = self.fleet.devices["version"]
            self.fleet.devices["link"] = self.fleet.compute_link[np.arange(len(held)), held]
        self._find_routes()

    def _find_routes(self) -> None:
        channel = self.queues.links["channel"]
        self.fleet.legs["keeper"] = NONE
        for number in range(len(self.queues.channels)):
            self.fleet.legs["keeper"][channel == number] = np.argmax(channel == number)
        network = self.world.network
        find_site_routes(network, self.queues, self.fleet, new_search(network, _TIE_SECONDS))

    def _new_fleet(self) -> Fleet:
        loading_s = self.config.loading_s[self.hardware]
        usual = max(self.mean_rate * self._settings.step_seconds, 1e-9)
        network, sharers = self.world.network, self.queues.links["sharers"]
        return new_fleet(network, sharers, loading_s, usual, self.config.nearest_hosts)
