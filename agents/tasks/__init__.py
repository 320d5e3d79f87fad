"""A task, and for each kind of task how agents are scored, compared and trained on it."""

from . import allocation, placement, routing, serving

__all__ = [
    "allocation",
    "placement",
    "routing",
    "serving",
]  # importing one registers its methodology
