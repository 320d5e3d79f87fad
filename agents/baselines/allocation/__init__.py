"""Algorithms that split the rate among versions, and see only the utility."""
