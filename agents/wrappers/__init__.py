"""Environments and wrappers for other people's learners."""
