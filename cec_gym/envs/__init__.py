"""The Gymnasium, vector and PettingZoo faces of the one simulation."""
