"""The best placement rule that we know: it forecasts the sites' rates, and plans for them."""

from typing import ClassVar

import numpy as np

from cec_gym.support.arrays import Integers

from ...core.agent import Search
from .fleet_rule import FleetRule, Situation, site_outflow
from .schedules import Outlook, first_versions
from .site_forecast import SiteForecast

_STAGES = 32
_CROWDING_POWER = 6
_LONGEST_LOADING = 6.0  # stages; where it would take more, a stage is several steps


class Forecast(FleetRule):
    """Follows each site's level and trend, and times its bursts. At every step it plans each
    device's versions for the steps to come, and makes the changes that are due now.

    Settings: `SiteForecast` explains `period`, `wander` and `burst_steps`. The
    demand is taken to be `bias` times the forecast. It is uncertain by the part `spread`, plus
    `drift` for each step that the fleet needs to react, and a new burst has the chance `burst` in
    each of those steps. The future fades over `horizon` steps. `lateness` weighs the requests that
    come late when a quick version is full. `links` and `price` are as in `look-ahead`.
    """

    name = "forecast"
    memory = tuple(f"sites.{name}" for name in SiteForecast.memory)
    trusted_loading_steps = np.inf  # it allows for slow loading itself
    search: ClassVar[Search] = {
        "period": (110.0, 150.0, 220.0),
        "wander": (0.003, 0.015, 0.06),
        "burst_steps": (10.0, 15.0, 20.0),
        "bias": (0.95, 1.02, 1.1),
        "spread": (0.01, 0.05, 0.15),
        "drift": (0.002, 0.01, 0.03),
        "burst": (0.005, 0.025, 0.08),
        "horizon": (30.0, 100.0, 400.0),
        "lateness": (2.0, 6.0, 15.0),
        "links": (0.3, 0.7, 1.0),
        "price": (1.0, 6.0, 30.0),
    }

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        own = (self.settings[name] for name in ("period", "wander", "burst_steps"))
        self.sites = SiteForecast(self._layout.devices, *own)

    def place(self, situation: Situation) -> Integers:
        seen, settings, sites = situation.seen, self.settings, self.sites
        sites.observe(seen.site_rate[:, 0])
        order = self.most_accurate_first
        stride = max(situation.loading_steps.max() / _LONGEST_LOADING, 1.0)
        leads = stride * (np.arange(_STAGES) + 0.5) + 0.5
        rates = settings["bias"] * sites.rates(leads)
        demand, reaction = rates.sum(1), 1.0 + situation.loading_steps.mean()
        capacity = np.ascontiguousarray(situation.capacity[:, order])
        # When a quick version is full, so are the links, and its overflow makes requests late.
        # What overflows the last one is dropped at once.
        speed = capacity.sum(0) / max(capacity.sum(0).max(), 1e-30)
        crowding = np.append(speed[:-1] ** _CROWDING_POWER, 0.0)
        outlook = Outlook(
            accuracy=np.append(self.accuracy[order], 0.0),
            capacity=capacity,
            loading=situation.loading_steps[order] / stride,
            lateness=settings["lateness"] * self.accuracy[order] * crowding,
            held=np.argsort(order)[situation.held],
            wait=self.in_steps(seen.loading) / stride,
            demand=demand,
            width=demand * (settings["spread"] + settings["drift"] * np.minimum(leads, reaction)),
            stranded=np.maximum(rates - settings["links"] * site_outflow(seen), 0.0),
            weight=stride * np.exp(-leads / settings["horizon"]),
            burst_rate=float(sites.level @ sites.level / max(sites.level.sum(), 1e-30)),
            burst_chance=min(settings["burst"] * min(reaction, sites.burst_steps), 1.0),
            price=settings["price"] * float(demand[0]) / len(situation.held),
        )
        return np.asarray(order[first_versions(outlook)])
