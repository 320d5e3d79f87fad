"""The allocation task's agents, and how they are compared and trained."""

from collections.abc import Mapping
from typing import Any, ClassVar

from cec_gym.envs.allocation.kind import AllocationKind, AssistedKind
from cec_gym.interface.kind import TaskKind

from ...core.methodology import Methodology
from . import blend
from .apg import network
from .apg.policy import RecurrentPolicy
from .bayes.features import AllocationFeatures
from .bayes_probe import BayesProbe
from .best_fixed import BestFixed
from .gs_oga import GSOGA
from .gs_oma import GSOMA
from .gs_oma_decay import DecayingGSOMA
from .omad import OMAD
from .oracle import Oracle
from .spsa import SPSA
from .thompson import Thompson

AGENTS = (
    blend.Blend,
    blend.BlendRule,
    RecurrentPolicy,
    Thompson,
    BayesProbe,
    GSOMA,
    DecayingGSOMA,
    GSOGA,
    SPSA,
    OMAD,
    BestFixed,
    Oracle,
)


class AllocationMethodology(Methodology, kind=AllocationKind):
    reference = "gs-oma"
    benchmarked: ClassVar[tuple[str, ...]] = (
        "ppo",
        *(agent.name for agent in AGENTS),
        "omd-rt",
        "uniform",
        "random",
    )
    features: type | None = AllocationFeatures
    trains_on_features = True
    gradient_training: str | None = f"{__package__}.apg.training"
    policies: ClassVar[Mapping[str, type]] = {
        network.NAME: RecurrentPolicy,
        blend.NAME: blend.Blend,
    }

    def rivals(self, kind: TaskKind) -> list[str]:
        return ["thompson", "bayes-probe", "gs-oma", "omad", "omd-rt", "uniform"]

    def shipped_policies(self, kind: TaskKind) -> list[str]:
        return ["apg", "ppo"]

    def ppo_weights(self, kind: TaskKind) -> tuple[str, list[str]]:
        if kind.config.feedback == "telemetry":
            return "ppo-serving.npz", ["CECServing-v0"]
        return "ppo.npz", ["CEC-v0", "CECDynamic-v0", "CECGeant-v0"]

    def remark_on_memoryless(self, kind: TaskKind) -> str | None:
        if kind.config.instance is not None:  # then it can learn the one optimum by heart
            return None
        return (
            "sees one noisy measurement at a time, which says almost nothing of a new instance, so "
            'it is unlikely to beat the even split. Train it on gym.make("CECAssisted-v0"), or '
            "with assisted=True"
        )


class AssistedMethodology(AllocationMethodology, kind=AssistedKind):
    features, trains_on_features, gradient_training = None, False, None
    reward_is_privileged = True

    def remark_on_memoryless(self, kind: TaskKind) -> str | None:
        return None

    def hyperparameters(self, algorithm: str) -> dict[str, Any]:
        sizes = {"n_envs": 32, "n_steps": 128, "batch_size": 512, "n_epochs": 5}
        return sizes if algorithm == "ppo" else {}

    def training_steps(self, usual: int) -> int:
        return min(usual, 1_000_000)
