"""Choosing which version each device holds."""
