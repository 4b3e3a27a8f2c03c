"""Readers of where nodes stand and how they are linked."""
