"""The offloading task's agents, and how they are compared and trained."""

from collections.abc import Mapping
from typing import Any, ClassVar

from cec_gym.envs.offloading.kind import OffloadingKind
from cec_gym.interface.kind import TaskKind

from ...core.methodology import OwnNetwork
from ..serving.methodology import GapMethodology
from . import learned_price, site_policy
from .congestion_price import CongestionPrice
from .rules import Dispatcher, LeastWait, Local, TwoChoices

RULES = (CongestionPrice, LeastWait, TwoChoices, Local, Dispatcher)
AGENTS = (learned_price.LearnedPrice, *RULES)


class OffloadingMethodology(GapMethodology, kind=OffloadingKind):
    reference = "least-wait"
    benchmarked = ("ppo", "random", *(agent.name for agent in AGENTS))
    own_network = OwnNetwork(site_policy.NAME, f"{__package__}.shared_by_sites:SharedBySites")
    policies: ClassVar[Mapping[str, type]] = {
        site_policy.NAME: site_policy.SitePolicy,
        learned_price.NAME: learned_price.LearnedPrice,
    }

    def rivals(self, kind: TaskKind) -> list[str]:
        return [*(agent.name for agent in RULES), "random"]

    def shipped_policies(self, kind: TaskKind) -> list[str]:
        return ["learned-price", "ppo"]

    def remark_on(self, agent: object) -> str | None:
        if getattr(agent, "_acts_locally", False):
            return None
        return "sees every site at once, where a local rule sees only its own"

    def ppo_weights(self, kind: TaskKind) -> tuple[str, list[str]]:
        return "ppo-offloading.npz", ["CECOffloading-v0"]

    def hyperparameters(self, algorithm: str) -> dict[str, Any]:
        """A choice has had its effect within a few deadlines."""
        common = {"n_envs": 64, "gamma": 0.9, "eval_episodes": 8, "evaluations": 5}
        of_ppo = {"n_steps": 64, "batch_size": 1024, "n_epochs": 2, "gae_lambda": 0.8}
        return common | (of_ppo | {"learning_rate": 0.01} if algorithm == "ppo" else {})

    def training_steps(self, usual: int) -> int:
        return min(usual, 1_000_000)
