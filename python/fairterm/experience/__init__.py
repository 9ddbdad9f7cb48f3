"""Exposure and events as arrays, and their comparison with a basis."""
