"""The study: what to read, fit and price."""
