"""Exact solutions by dynamic programming."""
