"""GS-OMA with the decaying δ and η of stochastic approximation."""

from typing import ClassVar

from ...core.agent import Search
from .gs_oma import GSOMA


class DecayingGSOMA(GSOMA):
    """At iteration k, δ = probe / (1 + k)^probe_decay and η = step / (1 + k)^step_decay."""

    name = "gs-oma-decay"
    search: ClassVar[Search] = {
        "probe": (0.04, 0.15, 0.4),
        "step": (0.004, 0.035, 0.15),
        "max_move": (0.06, 0.3, 1.0),
        "probe_decay": (0.0, 0.2, 0.6),
        "step_decay": (0.0, 0.6, 1.3),
    }
