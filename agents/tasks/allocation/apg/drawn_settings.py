"""The range of fluid settings that `apg` trains on with `--param drawn_settings=true`."""

import math

import numpy as np

from cec_gym.envs.registration import ALLOCATION_IDS
from cec_gym.settings.models import FAMILIES

from ....core.task import Task

_MOST_VERSIONS, _MOST_DEVICES, _MOST_NOISE = 16, 45, 3.0
# For each entry device. Far past these, a few links' costs dwarf any choice of split.
_ENTRY_RATES = {"exp": (4, 28), "mm1": (3, 9), "linear": (5, 200)}
_ROUGH_SIZES = {"abilene": 11, "balanced-tree": 14, "fog": 15, "geant": 22}
_JUMPS = [
    {"kind": "utility_change", "rate": 0.004, "factor": 1.6},
    {"kind": "utility_change", "rate": 0.004, "factor": 0.6},
    {"kind": "load_change", "rate": 0.003, "factor": 1.25},
    {"kind": "load_change", "rate": 0.003, "factor": 0.75},
    {"kind": "rewire", "rate": 0.002},
]
# To an agent this is CECLarge-v0, whose lightly loaded links are nearly linear, at less cost.
_LIKE_LARGE = {
    "nodes": 24,
    "versions": 8,
    "total_rate": 600,
    "cost": "linear",
    "capacity_range": (5, 15),
}


def drawn_setting(rng: np.random.Generator) -> Task:
    """Draw a setting. One in four is a registered environment, since those are used most."""
    if rng.random() < 0.25:
        env_id = str(rng.choice(list(ALLOCATION_IDS)))
        is_too_slow = env_id == "CECLarge-v0" and rng.random() < 0.9
        return Task("CEC-v0", _LIKE_LARGE) if is_too_slow else Task(env_id)
    return changed_setting(rng)


def changed_setting(rng: np.random.Generator) -> Task:
    """Return CEC-v0 with most of its arguments drawn."""

    def spread(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def one_of(**chances: float) -> str:
        return str(rng.choice(list(chances), p=list(chances.values())))

    versions = int(spread(2, _MOST_VERSIONS + 1))
    nodes = round(spread(max(10, 2 * versions), _MOST_DEVICES))
    topology = one_of(er=0.5, geometric=0.1, grid=0.05, named=0.25, **{"scale-free": 0.1})
    arguments: dict[str, object] = {"topology": topology, "nodes": nodes}
    if topology == "named":
        fitting = [name for name, size in _ROUGH_SIZES.items() if size >= 1.25 * versions]
        arguments = {"topology": (name := str(rng.choice(fitting)))}
        nodes = _ROUGH_SIZES[name]
    elif topology != "grid":
        arguments["edge_probability"] = round(rng.uniform(3.5, 6.0) / (nodes - 1), 3)
    cost = one_of(exp=0.6, mm1=0.2, linear=0.2)
    rate = nodes / versions * spread(*_ENTRY_RATES[cost])
    arguments |= {
        "versions": versions,
        "cost": cost,
        "total_rate": round(rate),
        "utility": one_of(log=0.55, linear=0.15, sqrt=0.15, quadratic=0.15),
        "noise": 0.0 if rng.random() < 0.1 else round(_MOST_NOISE * rng.random() ** 2, 3),
    }
    if versions <= 5 and rng.random() < 0.25:
        family = FAMILIES[one_of(yolov5=0.5, yolo11=0.5)]
        arguments["models"] = [model.name for model in family[:versions]]
    change = one_of(steady=0.7, dynamic=0.1, jumps=0.1, trace=0.1)
    if change == "trace":
        wave = rng.uniform(0.1, 0.4) * np.sin(np.linspace(0, 2 * np.pi, int(spread(20, 300))))
        rates = np.exp(wave + spread(0.01, 0.15) * rng.standard_normal(len(wave)))
        arguments["trace"] = {"rates": rates.round(3).tolist()}
    elif change != "steady":
        arguments |= {"events": _JUMPS} if change == "jumps" else ALLOCATION_IDS["CECDynamic-v0"]
    if rng.random() < 0.12:
        arguments["routing"] = one_of(sgp=0.3, **{"omd-rt": 0.7})
    return Task("CEC-v0", arguments)
