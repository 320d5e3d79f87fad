"""The tasks, each in a folder with its arguments, its spaces and its environment."""
