"""Agents that need no training, one algorithm to a file."""
