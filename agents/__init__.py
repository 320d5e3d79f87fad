"""Agents for cec-gym, and the means to compare them. Importing this imports no torch."""

from typing import TYPE_CHECKING

from cec_gym.errors import require

from .cli import training_script
from .core.agent import Agent
from .core.environments import VectorEnv
from .learning.importing.device_policies import DevicePolicies
from .learning.importing.policy import Policy
from .learning.wrappers.discrete import DiscreteActions
from .learning.wrappers.features import FeatureWrapper, VectorFeatureWrapper
from .learning.wrappers.regret import FixedSeeds, RegretReward, VectorRegretReward
from .live.controller import Controller
from .live.envoy import Envoy
from .profiling.timing import profile
from .resolving import make, pair
from .studies.comparison import Comparison
from .studies.runner import compare
from .studies.sweeps import Sweep, sweep
from .studies.training_run import TrainingRun
from .suites.playing import benchmark
from .suites.scores import Scores
from .tasks.allocation.apg.differentiable import DifferentiableEnv
from .tasks.allocation.gs_oma import GSOMA
from .tasks.allocation.omad import OMAD
from .tasks.routing.device_omd_rt import DeviceOMDRT
from .tasks.routing.differentiable import DifferentiableRouting
from .tasks.routing.graph_wrapper import GraphWrapper
from .tasks.routing.routers import OMDRT

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

__all__ = [
    "GSOMA",
    "OMAD",
    "OMDRT",
    "Agent",
    "Comparison",
    "Controller",
    "DeviceOMDRT",
    "DevicePolicies",
    "DifferentiableEnv",
    "DifferentiableRouting",
    "DiscreteActions",
    "Envoy",
    "FeatureWrapper",
    "FixedSeeds",
    "GraphWrapper",
    "Policy",
    "RegretReward",
    "Scores",
    "Sweep",
    "TrainingRun",
    "VectorFeatureWrapper",
    "VectorRegretReward",
    "benchmark",
    "compare",
    "make",
    "pair",
    "profile",
    "sweep",
    "to_sb3",
    "training_script",
]


def to_sb3(env: VectorEnv) -> "VecEnv":
    """Return a Gymnasium vector environment, such as `gym.make_vec` gives, as an SB3 VecEnv."""
    require("stable_baselines3", "train")
    from .learning.training.sb3_vec_env import SB3VecEnv

    return SB3VecEnv(env)
