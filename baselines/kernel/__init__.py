"""The compiled parts of the baselines."""
