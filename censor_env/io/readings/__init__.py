"""Readers of what sensors recorded, as importance."""
