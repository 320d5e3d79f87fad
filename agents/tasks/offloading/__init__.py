"""Agents for CECOffloading-v0."""
