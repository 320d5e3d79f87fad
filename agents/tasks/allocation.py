"""Splitting the rate over a fluid network."""

from cec_gym.kinds import AllocationKind, TaskKind

from .methodology import Methodology


class AllocationMethodology(Methodology, kind=AllocationKind):
    reference = "gs-oma"
    uses_features = has_gradient = True

    def rivals(self, kind: TaskKind) -> list[str]:
        return ["thompson", "bayes-probe", "gs-oma", "omad", "omd-rt", "uniform"]

    def shipped_policies(self, kind: TaskKind) -> list[str]:
        return ["apg", "ppo"]

    def remark_on_memoryless(self, kind: TaskKind) -> str | None:
        if kind.config.instance is not None:  # then it can learn the one optimum by heart
            return None
        return (
            "sees one noisy measurement at a time, which says almost nothing of a new instance, so "
            "it is unlikely to beat the even split. Train it inside cec_agents.FeatureWrapper and "
            "RegretReward, or run python train.py"
        )
