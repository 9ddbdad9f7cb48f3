"""One-year products."""
