"""Stored Gymnasium specs name this wrapper here."""

from .wrappers.discrete import DiscreteActions

__all__ = ["DiscreteActions"]
