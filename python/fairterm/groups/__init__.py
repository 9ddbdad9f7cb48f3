"""The protected attribute where it is missing or privatized."""
