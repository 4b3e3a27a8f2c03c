"""The dynamics, written once and compiled by Numba. Private: the environments and rollouts are the interface."""
