"""The shipped placement policy, which weighs each possible change and makes one at a time.

Devices that choose on their own all see the same shortage, and too many or too few of them change.
So one small network scores every pair of a device and a version, beside stopping. A change is
drawn, the inputs are brought up to date, and that repeats. Arrays have the environments in front.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cec_gym import InputError
from cec_gym.envs.placement.observation import FleetObservation
from cec_gym.support.arrays import Flags, Floats, Floats32, Integers, Values

from ...core.environments import Env, kind_of
from ...core.origins import Provenance
from ...core.task import Task
from ...learning.policies.policy_files import SHIPPED, Array, read_policy
from .fleet_rule import FleetAgent
from .site_forecast import SiteForecast

# Saved policies depend on every number in this file: a change needs a new name.
NAME = "changes-1"
VERSIONS = 5
_LEADS = np.array([3.0, 8.0, 16.0, 32.0])  # the steps ahead that are forecast
# A change is weighed under these demands: each is a lead's forecast, times a factor.
_LEAD_OF_DEMAND = [0, 0, 0, 1, 1, 1, 1, 2, 3]
_FACTOR_OF_DEMAND = np.array([0.95, 1.05, 1.2, 0.92, 1.0, 1.1, 1.4, 1.0, 1.0])
_TEMPERATURE = 0.5  # of the draws. It has the least gap on the tuning episodes
_AT_LEAST = np.tril(np.ones((VERSIONS, VERSIONS)))  # [version, rank]: it is at least that accurate


class Inputs(NamedTuple):
    change: Array  # [env, device, version, input]
    device: Array  # [env, device, input]: its own, and then the fleet's
    possible: Array  # [env, device, version]


class Fleets:
    """Some fleets in the middle of a decision. Versions are ranked, the least accurate first."""

    def __init__(self, seen: FleetObservation, forecast: SiteForecast, accuracy: Floats) -> None:
        forecast.observe(seen.site_rate[..., 0].ravel())
        self.order = order = np.argsort(accuracy, kind="stable")
        self.seen = seen._replace(loading_time=seen.loading_time[:, order])
        self.rates = forecast.rates(_LEADS).reshape(len(_LEADS), *seen.busy.shape).swapaxes(0, 1)
        self.steps_up = np.diff(accuracy[order], prepend=0.0) * 55.0 / accuracy.max()
        reach = 2.4 * seen.inflow + seen.site_rate[..., 1]
        self.capacity = np.minimum(seen.capacity[..., order], reach[..., None])
        self.held: Integers = seen.holds[..., order].argmax(2)
        self.is_ready: Flags = seen.loading == 0
        self.has_changed = np.zeros_like(self.is_ready)

    def decide(self, choose: Callable[[Inputs, Integers], Integers]) -> Integers:
        """Return the actions. `choose` gets the inputs of the fleets that go on and their numbers,
        and gives device × 5 + version for each, or a larger number to stop."""
        going = np.arange(len(self.held))
        while len(going):
            device, version = np.divmod(choose(self.inputs(going), going), VERSIONS)
            goes_on = device < self.held.shape[1]
            going, device = going[goes_on], device[goes_on]
            self.held[going, device] = version[goes_on]
            self.is_ready[going, device], self.has_changed[going, device] = False, True
        return np.asarray(self.order[self.held])

    def inputs(self, chosen: Integers) -> Inputs:
        seen = FleetObservation._make(field[chosen] for field in self.seen)
        rates, held, is_ready = self.rates[chosen], self.held[chosen], self.is_ready[chosen]
        devices, demand = held.shape[1], np.maximum(rates.sum(2), 1e-3)
        unit = demand[:, 1:2]  # of capacities and demands from here on
        capacity = self.capacity[chosen] / unit[..., None]
        demands = demand[:, _LEAD_OF_DEMAND] * _FACTOR_OF_DEMAND / unit
        own = np.take_along_axis(capacity, held[..., None], 2)
        # The capacity that is at least as accurate as each rank.
        mine = own * _AT_LEAST[held]
        loaded, serving = mine.sum(1), (mine * is_ready[..., None]).sum(1)
        changed = (loaded[:, None] - mine)[:, :, None] + capacity[..., None] * _AT_LEAST
        loading = serving[:, None] - mine * is_ready[..., None]

        def earned(ranked: Floats) -> Floats:
            """Return what the better versions add under each demand, and then what is served."""
            levels = demands.reshape(len(demands), *[1] * (ranked.ndim - 2), -1, 1)
            value = np.minimum(ranked[..., None, :], levels) * self.steps_up * (devices / 4)
            return np.concatenate([value[..., 1:].sum(-1), 0.2 * value[..., [1, 2, 6], 0]], -1)

        def margin(ranked: Floats) -> Floats:
            return np.asarray(0.5 * np.arcsinh(4.0 * (np.minimum(ranked, 4.0) - 1.0)))

        of_change = [
            np.arcsinh(2.0 * (earned(changed) - earned(loaded)[:, None, None])),
            margin(changed),
            np.eye(VERSIONS),
            np.arcsinh(seen.loading_time)[:, None, :, None],
            np.arcsinh(0.5 * devices * capacity)[..., None],
        ]
        own_rate, usual_loading = rates[:, 1], seen.loading_time.mean(1, keepdims=True)
        unbounded = [seen.loading, seen.distance, own_rate, own_rate - 2.5 * seen.outflow]
        unbounded += [0.5 * devices * own[..., 0], seen.nearby_rate, 10.0 * seen.nearby_missed]
        bounded = [~is_ready, seen.busy, seen.backlog, seen.inflow, 3.0 * seen.site_missed[..., 1]]
        of_fleet = [margin(loaded), margin(serving), 3.0 * np.log(demand[:, [0, 2, 3]] / unit)]
        of_fleet += [np.log(unit / (0.3 * devices)), 3.0 * seen.missed, np.arcsinh(usual_loading)]
        of_device = [
            np.arcsinh(earned(loading) - earned(serving)[:, None])[..., [0, 2, 9, 10]],
            np.eye(VERSIONS)[held],
            np.arcsinh(np.stack(unbounded, -1)),
            np.stack(bounded, -1),
            np.concatenate(of_fleet, 1)[:, None],
        ]
        is_other = (np.arange(VERSIONS) != held[..., None]) & ~self.has_changed[chosen, :, None]
        by_change, by_device = _joined(of_change, capacity.shape), _joined(of_device, held.shape)
        return Inputs(by_change, by_device, (capacity > 0.0) & is_other)


def _joined(parts: list[Values], shape: tuple[int, ...]) -> Floats32:
    whole = [np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts]
    return np.asarray(np.concatenate(whole, -1, dtype=np.float32).clip(-5.0, 5.0))


def new_forecast(devices: int) -> SiteForecast:
    return SiteForecast(devices, period=160.0, wander=0.03, burst_steps=15.5)


def change_logits(weights: Mapping[str, Array], inputs: Inputs) -> Array:
    """Return the logits by [env, device × version], in NumPy or torch. That of stopping is 0."""
    of_device = inputs.device @ weights["device"] + weights["first_bias"]
    hidden = (inputs.change @ weights["change"] + of_device[:, :, None]).clip(0.0)
    hidden = (hidden @ weights["second"] + weights["second_bias"]).clip(0.0)
    logits = hidden @ weights["last"] + inputs.change @ weights["direct"] + weights["last_bias"]
    return (logits - 1e4 * ~inputs.possible).reshape(len(logits), -1)


SHIPPED_WEIGHTS = "ppo-placement-3.npz"


class ChangePolicy(FleetAgent):
    """The shipped one learned by imitating `forecast`, and `ppo` is its older name. `command` is
    the command that trained it."""

    name, fitted = "imitation", True
    memory = ("rng", *(f"sites.{name}" for name in SiteForecast.memory))

    def __init__(self, env: Env, path: Path | None = None) -> None:
        super().__init__(env)
        if path is None:
            path, self.fitted = SHIPPED / SHIPPED_WEIGHTS, False
            self._provenance = Provenance(sources=[Task("CECPlacement-v1")])
        about, self._weights = read_policy(path)
        self.command, models = about["command"], kind_of(env).config.models or ()
        if len(models) != VERSIONS:
            raise InputError(
                f"the policy {path.name} was trained for another number of versions than "
                f"{len(models)}. The shipped one is for five, and `cec train` makes one for yours"
            )
        self._accuracy = np.array([model.accuracy for model in models])
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.sites = new_forecast(self._layout.devices)

    def act(self, observation: Floats32) -> Values:
        seen = self._layout.unpack(self.checked(observation)[None])
        return np.asarray(Fleets(seen, self.sites, self._accuracy).decide(self._draw)[0])

    def _draw(self, inputs: Inputs, going: Integers) -> Integers:
        logits = np.append(change_logits(self._weights, inputs), 0.0) / _TEMPERATURE
        return np.array([(logits + self.rng.gumbel(size=len(logits))).argmax()])
