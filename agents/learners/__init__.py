"""The algorithms of `train`."""
