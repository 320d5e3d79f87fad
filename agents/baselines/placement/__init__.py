"""Rules that choose which version each device holds."""
