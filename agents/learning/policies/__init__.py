"""Trained networks that act through NumPy, with their files and the shipped weights."""
