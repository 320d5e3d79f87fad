"""What the placement rules share: how they read the observation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cec_gym import InputError
from cec_gym.envs.placement.kind import PlacementKind
from cec_gym.envs.placement.observation import SECONDS_UNIT, FleetLayout, FleetObservation
from cec_gym.support import checks
from cec_gym.support.arrays import Flags, Floats, Floats32, Integers, Values

from ...core.agent import BuiltIn
from ...core.environments import Env, kind_of
from ...core.tuned import tuned

_LINKS_UNIT = 4.0  # of `inflow` and `outflow`
_USABLE_INFLOW = 0.6  # the dispatcher's routes do not use all of a device's links
_PAYBACK_STEPS = 100.0
# Equally likely demands, as multiples of the mean so far, under cycles and bursts.
_SWINGS = np.exp(0.45 * np.array([-1.6, -0.9, -0.5, -0.15, 0.15, 0.5, 0.9, 1.6]))


class Situation(NamedTuple):
    """Rates are in the observation's unit, and for the whole fleet."""

    seen: FleetObservation
    held: Integers  # [device]
    capacity: Floats  # [device, version]: as far as its links can bring requests
    demand: float
    loading_steps: Floats  # [version]


class FleetAgent(BuiltIn):
    uses_telemetry = True
    _layout: FleetLayout

    def __init__(self, env: Env) -> None:
        if not isinstance(kind := kind_of(env), PlacementKind):
            raise InputError(
                f"{self.name} places models in CECPlacement-v1, so it cannot act in the "
                f"{kind.name} task"
            )
        super().__init__(env)

    def unpack(self, observation: ArrayLike) -> FleetObservation:
        return self._layout.unpack(self.checked(observation))


class FleetRule(FleetAgent):
    """`trend` is how far a rule carries on the rate's recent rise or fall.

    Where loading is slow, the present demand is long past when a change takes effect. The change
    is then made only if it pays over the whole range of demands.
    """

    memory: tuple[str, ...] = ("steps", "mean_demand")
    trusted_loading_steps = 5.0  # where loading takes longer on average, its changes are checked

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env)
        self.settings = {
            name: checks.number(name, value, 0.0, 1e6)
            for name, value in tuned(self, env, settings).items()
        }
        config = kind_of(env).config
        assert config.models and config.queues
        self.accuracy = np.array([model.accuracy for model in config.models])
        self.most_accurate_first = np.argsort(-self.accuracy, kind="stable")
        self._step_seconds = config.queues.step_seconds
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self.steps, self.mean_demand = 0, 0.0

    def act(self, observation: Floats32) -> Values:
        seen = self.unpack(observation)
        reach = _USABLE_INFLOW * _LINKS_UNIT * seen.inflow + seen.site_rate[:, 1]
        now, recent, _ = seen.rate * len(reach)
        situation = Situation(
            seen=seen,
            held=seen.holds.argmax(1),
            capacity=np.minimum(seen.capacity, reach[:, None]),
            demand=max(recent + self.settings.get("trend", 0.0) * (now - recent), 0.0),
            loading_steps=self.in_steps(seen.loading_time),
        )
        wanted = self.place(situation._replace(held=situation.held.copy()))
        self.steps += 1
        self.mean_demand += (now - self.mean_demand) / self.steps
        if situation.loading_steps.mean() <= self.trusted_loading_steps:
            return wanted
        return self._changes_that_pay(situation, wanted)

    def in_steps(self, observed_time: Floats) -> Floats:
        return observed_time * SECONDS_UNIT / self._step_seconds

    def place(self, situation: Situation) -> Integers:
        raise NotImplementedError

    def _changes_that_pay(self, situation: Situation, wanted: Integers) -> Integers:
        held, is_ready = situation.held, situation.seen.loading == 0
        order = self.most_accurate_first
        steps_down = -np.diff(self.accuracy[order], append=0.0)

        def earning(is_serving: Flags | bool) -> float:
            rates = situation.capacity[np.arange(len(held)), held] * is_serving
            with_better = np.bincount(held, rates, len(order))[order].cumsum()
            served = np.minimum(with_better, self.mean_demand * _SWINGS[:, None])
            return float((served @ steps_down).mean())

        for device in np.flatnonzero((wanted != held) & is_ready):
            old, once_loaded, meanwhile = held[device], earning(True), earning(is_ready)
            held[device], is_ready[device] = wanted[device], False
            gain, loss = earning(True) - once_loaded, meanwhile - earning(is_ready)
            if _PAYBACK_STEPS * gain <= situation.loading_steps[wanted[device]] * loss:
                held[device], is_ready[device] = old, True
        return held


def site_outflow(seen: FleetObservation) -> Floats:
    return _LINKS_UNIT * seen.outflow


class Unchanged(FleetAgent):
    """Every device keeps the version that it starts with."""

    name = "unchanged"

    def act(self, observation: Floats32) -> Values:
        return np.asarray(self.unpack(observation).holds.argmax(1))
