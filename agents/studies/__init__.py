"""Comparing agents: episodes, statistics, reports, tuning and benchmarks."""
