"""The ranges of settings that `evolve.py` trains on. None of them is a suite's own."""

import math

import networkx as nx
import numpy as np

from cec_agents.core.task import Task
from cec_agents.tasks.allocation.apg.drawn_settings import changed_setting
from cec_gym.envs.registration import ALLOCATION_IDS


def between(rng: np.random.Generator, low: float, high: float) -> float:
    return round(math.exp(rng.uniform(math.log(low), math.log(high))), 3)


def failures(rng: np.random.Generator, rate: float) -> list[dict[str, object]]:
    kinds = {"link_failure": between(rng, rate, 6 * rate), "device_failure": rate * rng.random()}
    duration = int(rng.integers(10, 80))
    return [{"kind": kind, "rate": own, "duration": duration} for kind, own in kinds.items()]


def allocation_setting(rng: np.random.Generator) -> Task:
    """Half are far from every registered environment, and half are near one."""
    task = changed_setting(rng) if rng.random() < 0.5 else _near_a_registered_one(rng)
    more: dict[str, object] = {}
    if rng.random() < 0.07:
        more["extra_events"] = failures(rng, 0.015)
    if rng.random() < 0.05:
        more["feedback_delay"] = int(rng.integers(1, 5))
    if rng.random() < 0.07:
        more["trace"] = _with_quiet_spells(rng)
    if rng.random() < 0.15:
        more["routing"] = str(rng.choice(["omd-rt", "omd-rt", "sgp"]))
    if rng.random() < 0.05:  # so that it learns to settle
        more["max_episode_steps"] = 1000
    return Task.of(task.env_id, {**task.arguments, **more})


def _with_quiet_spells(rng: np.random.Generator) -> dict[str, list[float]]:
    """Return a trace that may begin in either spell. A third of the quiet ones are idle."""
    quiet = 0.0 if rng.random() < 1 / 3 else between(rng, 0.01, 0.5)
    rates = np.repeat([1.0, quiet], [int(rng.integers(20, 80)), round(between(rng, 3, 60))])
    return {"rates": np.roll(rates, rng.integers(len(rates))).tolist()}


def _near_a_registered_one(rng: np.random.Generator) -> Task:
    env_id = str(rng.choice([*ALLOCATION_IDS, "CECMobile-v0"]))
    arguments: dict[str, object] = {}
    if env_id == "CECLarge-v0":  # to an agent this is the same, at less cost
        env_id = "CEC-v0"
        arguments = {"nodes": 24, "versions": 8, "total_rate": 600, "cost": "linear"}
        arguments["capacity_range"] = 5, 15
    elif env_id == "CECMobile-v0":
        arguments = {"topology_options": {"speed_mps": between(rng, 0.7, 8)}}
    config = Task(env_id, arguments).kind().config
    arguments["total_rate"] = config.total_rate * between(rng, 0.6, 1.6)
    arguments["noise"] = config.noise * between(rng, 0.5, 2)
    return Task(env_id, arguments)


def offloading_setting(rng: np.random.Generator) -> Task:
    """Most are drawn networks, often near the default. The others are cameras on one switch."""
    if rng.random() < 0.25:
        return Task("CECOffloading-v0", _cameras(rng))
    arguments: dict[str, object] = {"nodes": int(rng.integers(9, 17))}
    arguments["load"] = between(rng, *((0.2, 0.6) if rng.random() < 0.72 else (0.6, 1.1)))
    if rng.random() < 0.35:
        arguments["deadline_ms"] = between(rng, 45, 200)
    if rng.random() < 0.25:
        arguments["report_age"] = int(rng.integers(0, 10))
    if rng.random() < 0.1:
        arguments["extra_events"] = failures(rng, 0.01)
    if rng.random() < 0.08:
        arguments |= {"topology": "wireless", "request_bits": between(rng, 1e5, 4e5)}
        arguments["topology_options"] = {"speed_mps": between(rng, 0.5, 6)}
    return Task("CECOffloading-v0", arguments)


def _cameras(rng: np.random.Generator) -> dict[str, object]:
    """A few small hosts, and in most sites one server that batches the most accurate model."""
    hosts: dict[str, dict[str, object]] = {
        f"host{n}": {"version": int(rng.integers(5)), "hardware": "small"}
        for n in range(rng.integers(3, 7))
    }
    if rng.random() < 0.7:
        hosts["host0"] = {"version": 4, "hardware": "server", "max_batch": 8}
    accuracy, slowest = np.sort(rng.uniform(30, 57, 5)), between(rng, 25, 50)
    times = [("small", n, 1, slowest * 0.68 ** (4 - n)) for n in range(5)]
    alone = between(rng, 8, 18)
    times += [("server", 4, 1, alone), ("server", 4, 8, alone * rng.uniform(2, 4))]
    profile = [
        {"model": f"m{n}", "accuracy": accuracy[n], "hardware": kind, "batch": size, "ms": ms}
        for kind, n, size, ms in times
    ]
    cameras = {f"cam{n}": {"version": "relay", "rate": 15} for n in range(rng.integers(10, 37))}
    devices = {"switch": {"version": "relay"}, **hosts, **cameras}
    star: nx.Graph[str] = nx.star_graph(list(devices))
    nx.set_edge_attributes(star, between(rng, 100, 1000), "mbps")
    return {
        "topology": star,
        "devices": devices,
        "profile": profile,
        "request_bits": between(rng, 1e5, 6e5),
        "load": between(rng, 0.35, 0.85),
        "deadline_ms": between(rng, 70, 200),
        "arrivals": str(rng.choice(["periodic", "poisson"])),
    }
