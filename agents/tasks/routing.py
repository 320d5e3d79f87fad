"""Setting the forwarding fractions, alone or together with the split."""

from cec_gym.kinds import JointKind, RoutingKind, TaskKind

from .methodology import Methodology


class RoutingMethodology(Methodology, kind=RoutingKind):
    reference = "omd-rt"
    uses_features = True

    def rivals(self, kind: TaskKind) -> list[str]:
        return ["omd-rt", "sgp", "uniform"]

    def training_steps(self, usual: int) -> int:
        return usual // 10  # its steps take some ten times as long


class JointMethodology(RoutingMethodology, kind=JointKind):
    reference = "omad"

    def rivals(self, kind: TaskKind) -> list[str]:
        return ["omad", "thompson+omd-rt", "thompson+sgp", "uniform"]
