"""What pictures, tables and users may read of a running episode. Nothing here changes it."""

from collections.abc import Mapping

import numpy as np

from ..settings.config import Config
from ..support.arrays import Floats, Integers
from .world import World


class EpisodeView:
    config: Config
    world: World
    # For pictures and text: what the regret is measured from, its name, and the load shown darkest.
    ideal, regret_name, darkest_load = "optimum", "regret", 2.0

    @property
    def _has_fractions(self) -> bool:
        """Whether the flows follow forwarding fractions, and not the exact router's paths."""
        raise NotImplementedError

    def loads(self) -> Floats:
        """Return each link's flow over its capacity at the latest step."""
        world, capacity = self.world, self.world.network.capacity
        if self._has_fractions:
            flow = world.forwarding.link_flow
        else:  # from the paths, as solving for the next optimum overwrites the workspace
            paths, count = world.routed, int(world.routed.size[0])
            carried = paths.flow[:count] * (paths.demand[paths.commodity[:count]] > 0.0)
            on_links = np.repeat(carried, np.diff(paths.start[: count + 1]))
            flow = np.bincount(paths.links[: len(on_links)], on_links, len(capacity)).astype(float)
        return self.loads_under(flow)

    def loads_under(self, flow: Floats) -> Floats:
        """Return each link's flow over its capacity under these flows, or 0 if it is down."""
        capacity = self.world.network.capacity
        return flow / np.where(capacity > 0.0, capacity, np.inf)

    def as_served(self, loads: Floats) -> tuple[Floats, Floats]:
        """Return the links' capacities and loads, where versions may share a processor."""
        return self.world.network.capacity, loads

    def hosts(self, version: int) -> Integers:
        network = self.world.network
        return np.asarray(network.tail[network.serves == version], np.int64)

    def loading(self, step: int) -> Integers | None:
        """Return the devices that are loading a model after that many steps, where they can."""
        return None

    def device_settings(self) -> list[dict[str, object]]:
        """Return each device's attributes that the network does not tell. None removes one."""
        return []

    def queue_lengths(self, step: int) -> Integers | None:
        """Return the requests at each link after that many steps, where there are queues."""
        return None

    def latency_counts(self) -> Integers | None:
        return None

    def delays_ms(self) -> Floats | None:
        return None

    def figures(self, info: Mapping[str, float]) -> list[str]:
        """Return what a headline says of a step."""
        names = {"utility": "utility", "cost": "cost", "regret": self.regret_name}
        return [f"{name} {info[key]:z.2f}" for key, name in names.items() if key in info]
