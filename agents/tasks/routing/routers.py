"""The built-in iterative routers as agents, with the same kernels for their update rules."""

from typing import ClassVar

import numpy as np

from cec_gym import InputError
from cec_gym.envs.routing.slots import Slots
from cec_gym.errors import warn
from cec_gym.routing import sgp
from cec_gym.routing.flows import ADAPTIVE, RouterOptions
from cec_gym.routing.routers import ROUTERS
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32

from ...core.agent import ONE_OMD_RT_ROUND, BuiltIn, Search
from ...core.environments import Env, kind_of
from .observed_network import ObservedNetwork

_REACH = RouterOptions().reach


class _Router(BuiltIn):
    """In an allocation task the network does the routing, and the agent splits evenly.

    In the routing task it reads the network off the observation and runs one round on it.
    """

    _plays_in_lockstep, _half = False, "routing"

    def __init__(self, env: Env, options: RouterOptions) -> None:
        super().__init__(env)
        kind, self._options = kind_of(env), options
        slots = kind.attributes.get("slots")
        self._observed = ObservedNetwork(kind.config, slots) if isinstance(slots, Slots) else None
        if self._observed is None and options != RouterOptions():
            raise InputError(
                "here the network routes: give routing_step or sgp_scaling to gym.make"
            )
        if self._observed is None and kind.simulated and kind.config.routing != self.name:
            warn(f'{self.name} only splits evenly here; it is defined with routing="{self.name}"')
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        if self._observed:
            self._observed.forget()
            self._fractions = np.zeros(
                (self._observed.slots.versions, len(self._observed.slots.tail))
            )

    def act(self, observation: Floats32) -> Floats32:
        if (observed := self._observed) is None:
            return np.zeros(self.versions, self._action_type)
        seen = observed.slots.unpack(self.checked(observation))
        rates = seen.rate[:, -1].copy()
        changed = observed.read(seen, rates.sum())
        # Its own fractions count, as what the environment made of them after a change may loop.
        observed.forwarding.fraction[:, observed.links] = self._fractions[:, observed.link_slots]
        start, run_round, _ = ROUTERS[self.name]
        assert start and run_round
        if changed:
            start(observed.network, observed.forwarding)
        run_round(
            observed.network, observed.forwarding, self._options, rates, observed.measure(rates)
        )
        self._fractions = observed.by_slot(observed.forwarding.fraction)
        return self._fractions.astype(np.float32).ravel()


class OMDRT(_Router):
    """The paper's Algorithm 2. A `step` gives its fixed η in place of the adaptive one."""

    name = "omd-rt"
    routing = ONE_OMD_RT_ROUND

    def __init__(self, env: Env, step: float | None = None) -> None:
        super().__init__(
            env, RouterOptions(ADAPTIVE if step is None else checks.positive("step", step))
        )


class SGP(_Router):
    """Scaled gradient projection. It starts from its own loop-free routing, not the uniform one."""

    name = "sgp"
    routing = {"routing": "sgp", "routing_rounds": 1}  # noqa: RUF012 (a ClassVar in the base)

    def __init__(self, env: Env, scaling: str = "current") -> None:
        bound = checks.choice("scaling", scaling, sgp.SCALINGS) == "bound"
        super().__init__(env, RouterOptions(published_bound=bound))


class Gallager(_Router):
    """Gallager's gradient projection. `reach` scales its adaptive step, and a `step` gives its
    fixed η in place of that."""

    name = "gallager"
    routing = {"routing": "gallager", "routing_rounds": 1}  # noqa: RUF012 (a ClassVar in the base)
    search: ClassVar[Search] = {"reach": (0.01, _REACH, 3.0)}

    def __init__(self, env: Env, step: float | None = None, reach: float = _REACH) -> None:
        fixed = ADAPTIVE if step is None else checks.positive("step", step)
        super().__init__(env, RouterOptions(fixed, reach=checks.positive("reach", reach)))
