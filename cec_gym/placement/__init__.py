"""The simulation in which the agent chooses which version each device holds."""
