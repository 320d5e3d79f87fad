"""The placement task's agents, and how they are compared and trained."""

from collections.abc import Mapping
from typing import Any, ClassVar

from cec_gym.envs.placement.kind import PlacementKind
from cec_gym.interface.kind import TaskKind

from ...core.methodology import Metric, OwnNetwork, Score, Steps
from ..serving.methodology import GapMethodology
from . import change_policy, fleet_policy
from .fleet_rule import Unchanged
from .forecast import Forecast
from .look_ahead import Clairvoyant, LookAhead
from .milp import Milp, Static
from .threshold import Threshold

AGENTS = (
    change_policy.ChangePolicy,
    Forecast,
    LookAhead,
    Threshold,
    Milp,
    Static,
    Unchanged,
    Clairvoyant,
)


class PlacementMethodology(GapMethodology, kind=PlacementKind):
    recorded = (*GapMethodology.recorded, "changes")
    metrics = (
        *GapMethodology.metrics,
        Metric("changes", "changes", "How often in an episode a device changed its version."),
    )
    reference = "look-ahead"
    benchmarked = tuple(agent.name for agent in AGENTS)
    own_network = OwnNetwork(fleet_policy.NAME, f"{__package__}.device_policy:DevicePolicy")
    policies: ClassVar[Mapping[str, type]] = {
        fleet_policy.NAME: fleet_policy.FleetPolicy,
        change_policy.NAME: change_policy.ChangePolicy,
    }

    def score(self, steps: Steps) -> Score:
        score = super().score(steps)
        return score._replace(metrics=(*score.metrics, steps["changes"][-1]))

    def rivals(self, kind: TaskKind) -> list[str]:
        return ["forecast", "look-ahead", "threshold", "unchanged"]  # the programmes need SciPy

    def shipped_policies(self, kind: TaskKind) -> list[str]:
        return ["imitation"] if kind.config.versions == 5 else []

    def ppo_weights(self, kind: TaskKind) -> tuple[str, list[str]]:
        return change_policy.SHIPPED_WEIGHTS, ["CECPlacement-v1"]

    def hyperparameters(self, algorithm: str) -> dict[str, Any]:
        common = {"n_envs": 32, "gamma": 0.95, "eval_episodes": 8, "evaluations": 5}
        sizes = {"n_steps": 50, "batch_size": 400, "n_epochs": 3}
        return common | (
            sizes | {"gae_lambda": 0.85, "learning_rate": 3e-3} if algorithm == "ppo" else {}
        )

    def training_steps(self, usual: int) -> int:
        return min(usual, 450_000)
