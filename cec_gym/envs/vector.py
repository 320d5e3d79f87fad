"""Stored Gymnasium specs name the allocation task's vector environment here."""

from .allocation import CECVectorEnv

__all__ = ["CECVectorEnv"]
