"""A task, and for each kind of task how agents are scored, compared and trained on it."""

from . import allocation, routing, serving

__all__ = ["allocation", "routing", "serving"]  # importing one registers its methodology
