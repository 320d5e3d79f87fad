"""Routers: the exact one with its certificate, OMD-RT and SGP."""
