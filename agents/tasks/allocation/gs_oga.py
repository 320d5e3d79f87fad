"""GS-OGA: gradient sampling, then online gradient ascent. The paper argues against this."""

from .gs_oma import GSOMA
from .mirror_ascent import euclidean_step


class GSOGA(GSOMA):
    """GS-OMA with a Euclidean projected step in place of its mirror step. The arguments are the
    same, but `max_move` caps the change of a share, in even shares."""

    name = "gs-oga"
    _take_step = staticmethod(euclidean_step)
