"""Frozen suites of settings, the one score that they give, and its verification."""
