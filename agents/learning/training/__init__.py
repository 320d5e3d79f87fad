"""Run folders, hyperparameters, and the trainers of SB3's algorithms and of apg."""
