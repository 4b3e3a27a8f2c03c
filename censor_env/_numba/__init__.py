"""Compiling and caching kernels. It knows nothing of sensors."""
