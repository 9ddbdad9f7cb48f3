"""Pooled annuities."""
