"""What stands behind the proxy, as workers to start and as a simulation."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import gymnasium as gym
import networkx as nx
import text_models

import cec_agents
from cec_gym.settings.profiles import parse_profile

BUFFER = 64  # as in CECServing-v0
_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
Worker = tuple[list[str], list[object]]  # the versions that it serves, and its command's arguments


@dataclass(frozen=True)
class Site:
    """Each of YOLO11's versions on `devices` Jetsons of one kind. Workers replay their times."""

    hardware: str = "orin-nano"
    devices: int = 5
    deadline_ms: float = 150.0
    has_one_processor: ClassVar[bool] = False

    def profile(self) -> object:
        return "jetson"

    def versions(self) -> dict[str, tuple[float, float]]:
        """Each version's accuracy, and its measured milliseconds."""
        profile = parse_profile(self.profile())
        times = profile.milliseconds[profile.hardware.index(self.hardware)].tolist()
        return {m.name: (m.accuracy, ms) for m, ms in zip(profile.models, times, strict=True)}

    def capacities(self) -> list[float]:
        return [1e3 * self.devices / ms for _, ms in self.versions().values()]

    def most_requests(self) -> float:
        """In a second. A shared processor counts as dividing its time evenly, as for `load`."""
        return sum(self.capacities()) / (len(self.versions()) if self.has_one_processor else 1)

    def workers(self, slowdown: float) -> list[Worker]:
        return [
            ([name], [BUFFER, "--replay", name, ms * slowdown, self.devices])
            for name, (_, ms) in self.versions().items()
        ]

    def simulation(self, **arguments: Any) -> gym.Env[Any, Any]:
        """CECServing-v0 on the same site. Its links, like loopback, take no time to speak of."""
        graph: Any = nx.Graph()
        graph.add_node("proxy", version="relay", ingress=1e7)
        numbers = list(range(len(self.versions())))
        hosted = [numbers] if self.has_one_processor else numbers * self.devices
        for device, versions in enumerate(hosted):
            graph.add_node(f"device {device}", version=versions, hardware=self.hardware)
            graph.add_edge("proxy", f"device {device}", capacity=1e7)
        site = {"topology": graph, "profile": self.profile(), "deadline_ms": self.deadline_ms}
        return gym.make(
            "CECServing-v0", routing="shortest-path", link_delay_ms=0, **site | arguments
        )


@dataclass(frozen=True)
class RealSite(Site):
    """Real models that share one core of this machine."""

    folders: tuple[Path, ...] = ()
    rows: tuple[dict[str, object], ...] = ()
    has_one_processor: ClassVar[bool] = True

    @staticmethod
    def measured(names: Sequence[str], folder: Path, samples: int = 100) -> "RealSite":
        folders = {name: text_models.exported(name, folder) for name in names}
        encoders = {name: text_models.Encoder(own) for name, own in folders.items()}
        accuracy = {name: text_models.ACCURACY[name] for name in names}
        _move_to(_CORES[-1:])  # the worker's
        rows = tuple(cec_agents.profile(encoders, accuracy, samples, "this machine"))
        _move_to(_CORES[:-1])  # and so do the processes that this one starts
        in_order = tuple(dict.fromkeys(folders[str(row["model"])] for row in rows))
        return RealSite("this machine", 1, 500.0, in_order, rows)

    def profile(self) -> object:
        return self.rows

    def workers(self, slowdown: float) -> list[Worker]:
        core = ["--core", *_CORES[-1:]] if _CORES else []
        return [(list(self.versions()), [BUFFER, *core, "--onnx", *self.folders])]


def _move_to(cores: list[int]) -> None:
    if cores:
        os.sched_setaffinity(0, cores)
