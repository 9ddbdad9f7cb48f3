"""What is frozen: rate models of every kind, and their file format."""

# Importing a kind registers it. The others come with the wrappers.
from fairterm.basis import credibility, forecast, improvement, offset, rate_table, trees

__all__ = ["credibility", "forecast", "improvement", "offset", "rate_table", "trees"]
