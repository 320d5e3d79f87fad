"""Stored Gymnasium specs name these wrappers here."""

from .wrappers.regret import FixedSeeds, RegretReward, VectorRegretReward

__all__ = ["FixedSeeds", "RegretReward", "VectorRegretReward"]
