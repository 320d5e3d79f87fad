"""Features, training with Stable-Baselines3, and saved policies."""
