"""Valuing products on a basis."""
