"""Splitting the rate and setting the forwarding fractions together."""
