"""Gymnasium wrappers for learning: features, rewards and discrete actions."""

from .features import FeatureWrapper, VectorFeatureWrapper

__all__ = ["FeatureWrapper", "VectorFeatureWrapper"]  # stored Gymnasium specs name them here
