"""What the placement rules share: how they read the observation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cec_gym import InputError
from cec_gym.kinds import PlacementKind
from cec_gym.placement.observation import SECONDS_UNIT, FleetLayout, FleetObservation
from cec_gym.support import checks
from cec_gym.support.arrays import Floats, Floats32, Integers, Values

from ...agent import BuiltIn
from ...environments import Env, kind_of
from ..tuned import tuned

_LINKS_UNIT = 4.0  # of `inflow` and `outflow`
_USABLE_INFLOW = 0.6  # the dispatcher's routes do not use all of a device's links


class Situation(NamedTuple):
    """Rates are in the observation's unit, and for the whole fleet."""

    seen: FleetObservation
    held: Integers  # [device]
    capacity: Floats  # [device, version]: as far as its links can bring requests
    demand: float
    loading_steps: Floats  # [version]


class FleetAgent(BuiltIn):
    benchmarked_in = (PlacementKind,)
    uses_telemetry = True
    _layout: FleetLayout

    def __init__(self, env: Env) -> None:
        if not isinstance(kind := kind_of(env), PlacementKind):
            raise InputError(
                f"{self.name} places models in CECPlacement-v0, so it cannot act in the "
                f"{kind.name} task"
            )
        super().__init__(env)

    def unpack(self, observation: ArrayLike) -> FleetObservation:
        return self._layout.unpack(self.checked(observation))


class FleetRule(FleetAgent):
    """`trend` is how far a rule carries on the rate's recent rise or fall."""

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env)
        self.settings = {
            name: checks.number(name, value, 0.0, 1e6)
            for name, value in tuned(self, env, settings).items()
        }
        config = kind_of(env).config
        assert config.models and config.serving
        self.accuracy = np.array([model.accuracy for model in config.models])
        self._step_seconds = config.serving.step_seconds
        self.reset()

    def act(self, observation: Floats32) -> Values:
        seen = self.unpack(observation)
        reach = _USABLE_INFLOW * _LINKS_UNIT * seen.inflow + seen.site_rate[:, 1]
        now, recent, _ = seen.rate * len(reach)
        situation = Situation(
            seen=seen,
            held=seen.holds.argmax(1),
            capacity=np.minimum(seen.capacity, reach[:, None]),
            demand=max(recent + self.settings.get("trend", 0.0) * (now - recent), 0.0),
            loading_steps=seen.loading_time * SECONDS_UNIT / self._step_seconds,
        )
        return self.place(situation)

    def place(self, situation: Situation) -> Integers:
        raise NotImplementedError


def site_outflow(seen: FleetObservation) -> Floats:
    return _LINKS_UNIT * seen.outflow
