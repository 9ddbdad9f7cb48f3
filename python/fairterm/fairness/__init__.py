"""Corrections that bring groups together, and the audit that compares bases."""
