"""Sweeps: a grid of cells, run anywhere, each stored as it finishes."""
