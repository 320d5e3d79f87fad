"""Algorithms that set forwarding fractions."""
