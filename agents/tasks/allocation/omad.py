"""OMAD, the paper's Algorithm 3: the single loop."""

from cec_gym.errors import warn

from ...core.agent import ONE_OMD_RT_ROUND
from ...core.environments import Env, kind_of
from .gs_oma import GSOMA


class OMAD(GSOMA):
    """GS-OMA's rule without waiting for the routing: each probe gets one round of OMD-RT."""

    name = "omad"
    routing = ONE_OMD_RT_ROUND

    def __init__(
        self,
        env: Env,
        delta: float | None = None,
        eta: float | None = None,
        tolerance: float | None = None,
        **settings: float,
    ) -> None:
        super().__init__(env, delta, eta, 1, tolerance, **settings)
        if (kind := kind_of(env)).simulated and kind.config.routing == "optimal":
            warn('OMAD on optimal routing is just GS-OMA; it is defined with routing="omd-rt"')
