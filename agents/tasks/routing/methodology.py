"""The routing task's agents, and how they are compared and trained."""

from typing import ClassVar

from cec_gym.envs.routing.kind import RoutingKind
from cec_gym.interface.kind import TaskKind

from ...core.methodology import Methodology
from .features import RoutingFeatures
from .routers import OMDRT, SGP

AGENTS = (OMDRT, SGP)


class RoutingMethodology(Methodology, kind=RoutingKind):
    reference = "omd-rt"
    benchmarked: ClassVar[tuple[str, ...]] = ("omd-rt", "sgp", "uniform", "random")
    features: type = RoutingFeatures
    trains_on_features = True

    def rivals(self, kind: TaskKind) -> list[str]:
        return ["omd-rt", "sgp", "uniform"]

    def training_steps(self, usual: int) -> int:
        return usual // 10  # its steps take some ten times as long
