"""How agents are scored, compared and trained on a kind of task."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from cec_gym.interface.kind import TaskKind
from cec_gym.simulation.batch import Info
from cec_gym.support.arrays import Flags, Floats, Integers

# An episode's `recorded` keys of `info` by step, and the attributes that were `read_at_end`.
Steps = Mapping[str, Floats]
METRICS = ("regret", "reward")


class Metric(NamedTuple):
    """A column of a comparison's table: the mean of some figure over the episodes."""

    key: str
    heading: str
    meaning: str
    is_fraction: bool = False


class OwnNetwork(NamedTuple):
    name: str  # in a policy file
    sb3_policy: str  # as "module:Class", since importing it imports torch


class Score(NamedTuple):
    """What one episode came to."""

    regret: Floats  # by step; its mean is the episode's score
    # How much each step counts, if not all alike. `regret` has been multiplied by it.
    weights: Floats | None = None
    metrics: tuple[float, ...] = ()
    remark: str | None = None
    # The requests in each bin of latency, and last those that were never completed.
    latencies: Integers | None = None
    # The part of the last step's regret that is charged for the episode's end, and for no step.
    unsettled: float = 0.0


class TrainingReward:
    """Turns the regret of `count` environments into a reward: nearly linear within an instance,
    while no overloaded instance outweighs the rest."""

    episodes_end_early = False

    def __init__(self, count: int) -> None:
        self._first = np.zeros(count)

    def start(self, chosen: Flags, info: Info) -> None:
        self._first[chosen] = info["regret"][chosen]

    def __call__(self, rewards: Floats, info: Info) -> Floats:
        relative: Floats = np.maximum(info["regret"], 0.0) / (1.0 + 0.2 * np.abs(self._first))
        return -np.log1p(relative)


class Methodology:
    """Subclass it as `class Mine(Methodology, kind=MyKind)`, and override what differs."""

    # Scoring.
    metric = "regret"  # or "reward", whose negative then stands in for the regret
    measure = "regret"  # its name in a table
    title = "regret per step"
    meaning = "The optimal utility minus the noise-free utility, averaged over an episode's steps."
    # Keys of `info`. Only "regret" must be there, and the others count as 0 where they are not.
    recorded: ClassVar[tuple[str, ...]] = ("regret", "events", "routing_rounds")
    read_at_end: ClassVar[tuple[str, ...]] = ()  # attributes of the environment
    metrics: ClassVar[tuple[Metric, ...]] = ()
    may_have_telemetry = False  # a table then says which agents read it
    # Comparing.
    reference = "random"  # the agent in `AGENTS` that ratios are to
    benchmarked: ClassVar[tuple[str, ...]] = ("random",)  # the agents of a default benchmark
    oracle: type | None = None  # the agent that stands in for the optimum, where none is known
    # Training.
    features: type | None = None  # the class behind `FeatureWrapper`
    trains_on_features = False  # or else a policy sees the plain observation
    own_network: OwnNetwork | None = None  # that PPO and A2C train on the plain observation
    gradient_training: str | None = None  # the module that `--algo apg` trains with
    policies: ClassVar[Mapping[str, type]] = {}  # for a policy file, by the name of its network
    reward_is_privileged = False  # the environment's own reward needs more than a live system knows
    reward: type[TrainingReward] = TrainingReward

    def __init_subclass__(cls, kind: type[TaskKind] | None = None) -> None:
        if kind:
            _BY_KIND[kind] = cls()

    def score(self, steps: Steps) -> Score:
        return Score(steps["regret"])

    def by_reward(self) -> Self:
        """Return a copy that ranks agents by what the environment's `step` returns."""
        twin = copy.copy(self)
        twin.metric = twin.measure = "reward"
        twin.title = "the environment's own reward per step, so that higher is better,"
        twin.meaning = "What `step` returns, through all wrappers, averaged over an episode."
        return twin

    @property
    def sign(self) -> float:
        """The factor from a regret, as outcomes hold it, to the figure that is shown."""
        return -1.0 if self.metric == "reward" else 1.0

    def rivals(self, kind: TaskKind) -> list[str]:
        """Return the best untrained rules, the paper's algorithms and the even split."""
        return [self.reference]

    def shipped_policies(self, kind: TaskKind) -> list[str]:
        """Return the trained agents that join the rivals in a default comparison."""
        return []

    def ppo_weights(self, kind: TaskKind) -> tuple[str, list[str]] | None:
        """Return the file of the shipped `ppo` and the ids that it trained on, if one ships."""
        return None

    def remark_on_memoryless(self, kind: TaskKind) -> str | None:
        """Return a table's note on a policy that sees one plain observation at a time, if any."""
        return None

    def remark_on(self, agent: object) -> str | None:
        """Return a table's note on an agent that is no like-for-like rival of the task's rules."""
        return None

    def hyperparameters(self, algorithm: str) -> dict[str, Any]:
        """Return the hyperparameters that depart from our defaults for the algorithm."""
        return {}

    def training_steps(self, usual: int) -> int:
        return usual


_BY_KIND: dict[type, Methodology] = {TaskKind: Methodology()}


def methodology_of(kind: TaskKind) -> Methodology:
    return next(_BY_KIND[base] for base in type(kind).__mro__ if base in _BY_KIND)


def policy_classes() -> dict[str, type]:
    """Return the tasks' own classes for policy files, by the name of the network."""
    return {name: own for task in _BY_KIND.values() for name, own in task.policies.items()}
