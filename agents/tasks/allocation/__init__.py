"""Splitting the rate over a fluid network."""
