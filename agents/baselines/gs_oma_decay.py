"""GS-OMA with the decaying δ and η of stochastic approximation."""

from .gs_oma import GSOMA


class DecayingGSOMA(GSOMA):
    """At iteration k, δ = probe / (1 + k)^probe_decay and η = step / (1 + k)^step_decay."""

    name = "gs-oma-decay"
    search = GSOMA.search | {"probe_decay": (0.0, 0.8, False), "step_decay": (0.0, 1.2, False)}
