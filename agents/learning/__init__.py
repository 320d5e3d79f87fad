"""Training, trained policies, and the models that users bring."""
