"""Splitting a rate among versions of known capacity, so that one more request earns the same at
each. A version is then filled further when its overflow would go to a much less accurate one."""

import math

import numpy as np

from cec_gym import InputError
from cec_gym.envs.serving.kind import ServingKind
from cec_gym.settings.models import speedups
from cec_gym.support import checks
from cec_gym.support.arrays import Floats, Floats32
from cec_gym.support.jit import kernel

from ...core.environments import Env, kind_of

_BISECTIONS = 40
_TYPICAL_SERVICES = 15.0  # that fit in a deadline, in CECServing-v0


def serving_kind(env: Env, agent: str) -> ServingKind:
    if not (isinstance(kind := kind_of(env), ServingKind) and kind.config.models):
        ways_out = {"marginal": "Give a Controller a profile or a scenario"}
        way_out = "" if kind.simulated else f". {ways_out.get(agent, 'No Controller can run it')}"
        raise InputError(f"{agent} needs the models and the deadline of CECServing-v0{way_out}")
    return kind


class Filling:
    """At load ρ, one more request is taken to earn accuracy × (1 − exp(−s × (full − ρ))).

    s is `steepness` for a version of which 15 requests fit in a deadline. Queueing theory has it
    grow with that number, and here it does so to the power `speed`.
    """

    def __init__(self, env: Env, name: str, full: float, steepness: float, speed: float) -> None:
        kind = serving_kind(env, name)
        config, models = kind.config, kind.config.models or ()
        self.accuracy = np.array([model.accuracy for model in models])
        # The requests a second of a typical host.
        if config.profile:
            self.speeds = np.nanmean(1e3 / config.profile.milliseconds, 0)
        else:
            self.speeds = np.mean(config.capacity_range) * np.array(speedups(models))
        services = self.speeds * kind.queues.deadline_ms / 1e3
        self.full = checks.positive("full", full)
        steepness = checks.positive("steepness", steepness)
        self.steepness = steepness * (services / _TYPICAL_SERVICES) ** speed

    def rates(self, capacity: Floats, rate: float) -> Floats:
        """Return each version's rate. If all versions are full, they fall short of `rate`."""
        rates = np.zeros(len(capacity))
        _fill(self.accuracy, self.steepness, capacity, self.full, rate, rates)
        return rates


def shares_of(rates: Floats, total: float, spill: Floats) -> Floats32:
    """Return the shares, with what `rates` leave of the total divided in proportion to `spill`."""
    rates = rates + max(total - rates.sum(), 0.0) * spill / spill.sum()
    return np.asarray(rates / (rates.sum() or 1.0), np.float32)


@kernel
def _fill(
    accuracy: Floats, steepness: Floats, capacity: Floats, full: float, rate: float, rates: Floats
) -> None:
    """Bisect on the price, which is what one more request earns."""
    low, high = 0.0, 0.0
    for value in accuracy:
        high = max(high, value)
    for attempt in range(_BISECTIONS + 1):
        price, total = 0.5 * (low + high) if attempt < _BISECTIONS else low, 0.0
        for version in range(len(rates)):
            margin = max(1.0 - price / accuracy[version], 0.0)
            load = full + math.log(margin) / steepness[version] if margin > 0.0 else 0.0
            rates[version] = capacity[version] * max(load, 0.0)
            total += rates[version]
        low, high = (price, high) if total >= rate else (low, price)
    # A version's rate leaps as the price passes its accuracy, so the last one in has the excess.
    last = -1
    for version in range(len(rates)):
        if rates[version] > 0.0 and (last < 0 or accuracy[version] < accuracy[last]):
            last = version
    if 0.0 < total - rate < rates[last]:
        rates[last] -= total - rate
