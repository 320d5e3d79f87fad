"""Timing a user's models on this machine, for the `profile` argument."""
