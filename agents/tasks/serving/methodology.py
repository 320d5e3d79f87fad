"""The serving task's agents, and how they are scored and trained where there are queues."""

from typing import Any, ClassVar

import numpy as np

from cec_gym.envs.serving.kind import ServingKind
from cec_gym.interface.kind import TaskKind
from cec_gym.queues.latencies import quantile_ms
from cec_gym.simulation.batch import Info
from cec_gym.support.arrays import Flags, Floats

from ...core.methodology import Methodology, Metric, Score, Steps, TrainingReward
from ..allocation.methodology import AllocationMethodology
from .backoff import Backoff
from .fixed_splits import Fastest, MostAccurate, Planned
from .headroom import Headroom
from .marginal import Marginal, MarginalToldTheCapacities

_RULES = (Headroom, Marginal, Backoff, Fastest, MostAccurate)
AGENTS = (*_RULES, Planned)
_MANY_IN_FLIGHT = 0.02  # of the requests, at the end of an episode


class GapReward(TrainingReward):
    """As in an episode's score, a step counts as much as its requests do."""

    def __init__(self, count: int) -> None:
        # The requests settled so far, their running mean in a step, and the steps so far.
        self._settled, self._usual, self._steps = np.zeros((3, count))

    def start(self, chosen: Flags, info: Info) -> None:
        self._steps[chosen] = 0

    def __call__(self, rewards: Floats, info: Info) -> Floats:
        total = info["arrived"] - info["in_flight"]
        # An episode may have run for a while before training took it up.
        settled = np.where(self._steps > 0, total - self._settled, self._usual)
        self._usual += (settled - self._usual) / np.clip(self._steps, 1, 300)
        self._settled, self._steps = total.astype(float), self._steps + 1
        return np.asarray(-info["regret"] * settled / np.maximum(self._usual, 1.0))


class GapMethodology(Methodology):
    """Scores any task with queues by its gap to the fluid bound."""

    measure = "gap"
    title = "gap per request to a fluid bound, not to a reachable optimum,"
    meaning = (
        "The accuracy that an episode earned for each request that arrived, taken from a bound on "
        "it. Queues need headroom, so no policy reaches the bound."
    )
    recorded: ClassVar[tuple[str, ...]] = (
        *Methodology.recorded,
        "arrived",
        "on_time",
        "in_flight",
        "earned",
        "earnable",
    )
    metrics: ClassVar[tuple[Metric, ...]] = (
        Metric("accuracy", "accuracy", "The mean accuracy of the requests on time."),
        Metric("missed", "missed", "The settled requests that were late or dropped.", True),
        Metric("latency_p99_ms", "p99 ms", "The 99th percentile of an episode's latencies."),
    )
    read_at_end = ("latency_counts",)
    reward = GapReward

    def score(self, steps: Steps) -> Score:
        """Requests count in the step that settles them. Those in flight at the end earn nothing."""
        arrived, on_time = np.maximum(steps["arrived"], 1.0), steps["on_time"][-1]
        in_flight, usual = steps["in_flight"][-1], arrived[-1] / len(arrived)
        counted = steps["arrived"] - np.append(steps["in_flight"][:-1], 0.0)
        lost = steps["earnable"] * counted / arrived - steps["earned"]
        settled = counted[-1] - in_flight
        counts = steps["latency_counts"].astype(np.int64)
        metrics = (
            steps["earned"][-1] / max(on_time, 1),
            (settled - on_time) / max(settled, 1),
            quantile_ms(counts, 0.99),
        )
        remark = "many requests were in flight at the end, and earned nothing"
        return Score(
            regret=np.diff(lost, prepend=0.0) / usual,
            weights=np.diff(steps["arrived"] - steps["in_flight"], prepend=0.0) / usual,
            unsettled=steps["earnable"][-1] * in_flight / arrived[-1] / usual,
            metrics=metrics,
            latencies=np.append(counts, counted[-1] - counts.sum()).astype(np.int64),
            remark=remark if in_flight > _MANY_IN_FLIGHT * arrived[-1] else None,
        )


class ServingMethodology(GapMethodology, AllocationMethodology, kind=ServingKind):
    may_have_telemetry, oracle = True, MarginalToldTheCapacities
    benchmarked = (*AllocationMethodology.benchmarked, *(agent.name for agent in _RULES))
    trains_on_features, gradient_training = False, None

    def remark_on_memoryless(self, kind: TaskKind) -> None:
        return None

    def rivals(self, kind: TaskKind) -> list[str]:
        on_telemetry = ["marginal", "headroom"] if kind.config.feedback == "telemetry" else []
        planned = ["plan"] if kind.config.queues and kind.config.queues.shares else []
        return [*planned, *on_telemetry, "backoff", "thompson", "gs-oma", "omad", "uniform"]

    def shipped_policies(self, kind: TaskKind) -> list[str]:
        return ["ppo"] if kind.config.versions == 5 else []  # its network has a fixed size

    def hyperparameters(self, algorithm: str) -> dict[str, Any]:
        """Telemetry makes the task nearly Markov, and a backlog is soon forgotten."""
        common = {"normalize": True, "n_envs": 16, "gamma": 0.7, "eval_episodes": 8}
        if algorithm != "ppo":
            return common
        sizes = {"n_steps": 128, "batch_size": 256, "n_epochs": 10}
        return common | sizes | {"gae_lambda": 0.8, "policy_kwargs": {"log_std_init": -2.5}}

    def training_steps(self, usual: int) -> int:
        return min(usual, 200_000)
