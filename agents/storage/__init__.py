"""Run folders, and models saved by others."""
