"""How the joint task's agents, which are pairs of others, are compared and trained."""

from cec_gym.envs.joint.kind import JointKind
from cec_gym.interface.kind import TaskKind

from ..allocation.methodology import AllocationMethodology
from ..routing.methodology import RoutingMethodology
from .features import JointFeatures

AGENTS = ()


class JointMethodology(RoutingMethodology, kind=JointKind):
    reference = "omad"
    benchmarked = AllocationMethodology.benchmarked
    features, gradient_training = JointFeatures, None

    def rivals(self, kind: TaskKind) -> list[str]:
        return ["omad", "thompson+omd-rt", "thompson+sgp", "uniform"]

    def shipped_policies(self, kind: TaskKind) -> list[str]:
        return ["thompson+gnn"]
