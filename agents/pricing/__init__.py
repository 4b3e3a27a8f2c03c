"""Shadow prices of energy, learnt from the original environment's observations and rewards."""
