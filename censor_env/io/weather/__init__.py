"""Readers of irradiance and power, as a harvest."""
