"""The routing task's agents, and how they are compared and trained."""

from collections.abc import Mapping
from typing import Any, ClassVar

from cec_gym.envs.routing.kind import RoutingKind
from cec_gym.interface.kind import TaskKind

from ...core.methodology import Methodology
from .features import RoutingFeatures
from .gnn import network
from .gnn.agents import GraphRouter, Newton
from .routers import OMDRT, SGP, Gallager

AGENTS = (GraphRouter, Newton, OMDRT, SGP, Gallager)


class RoutingMethodology(Methodology, kind=RoutingKind):
    reference = "omd-rt"
    benchmarked: ClassVar[tuple[str, ...]] = (
        *(agent.name for agent in AGENTS),
        "uniform",
        "random",
    )
    features: type = RoutingFeatures
    trains_on_features = True
    gradient_training: str | None = f"{__package__}.gnn.training"
    policies: ClassVar[Mapping[str, type]] = {network.NAME: GraphRouter}

    def rivals(self, kind: TaskKind) -> list[str]:
        return ["newton", "sgp", "omd-rt", "uniform"]

    def shipped_policies(self, kind: TaskKind) -> list[str]:
        return ["gnn"]

    def hyperparameters(self, algorithm: str) -> dict[str, Any]:
        return {"n_envs": 16, "hidden": 32, "evaluations": 5} if algorithm == "apg" else {}

    def training_steps(self, usual: int) -> int:
        return usual // 10  # its steps take some ten times as long
