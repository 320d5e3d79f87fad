"""Saved models name this policy here."""

from ..tasks.placement.device_policy import DevicePolicy

__all__ = ["DevicePolicy"]
