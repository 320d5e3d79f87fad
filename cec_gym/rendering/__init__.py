"""Pictures and text of a running episode."""
