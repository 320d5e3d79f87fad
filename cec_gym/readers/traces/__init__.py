"""Recorded traffic as users bring it, turned into a rate at each step."""
