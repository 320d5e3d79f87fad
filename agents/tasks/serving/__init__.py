"""Splitting single requests, which have deadlines."""
