"""The settings that the shipped router trained on, beside the default."""

from collections.abc import Sequence

_CHANGING = [
    {"kind": "link_failure", "rate": 0.3, "duration": 10},
    {"kind": "capacity_fluctuation", "sigma": 0.3, "every": 1, "memory": 20},
    {"kind": "burst", "rate": 0.1, "factor": 1.3, "duration": 2},
]
# The arguments of CECRouting-v0 that `drawn_settings` adds.
OTHER_SETTINGS: Sequence[dict[str, object]] = (
    {"topology": "wireless"},
    {"events": _CHANGING},
    {"nodes": 16, "edge_probability": 0.2, "versions": 4, "total_rate": 30},
    {"total_rate": 150},
    {"nodes": 40, "edge_probability": 0.1, "versions": 5, "total_rate": 70},
    {"cost": "mm1", "total_rate": 35},
)
