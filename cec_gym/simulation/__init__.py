"""The simulation that every environment steps."""
