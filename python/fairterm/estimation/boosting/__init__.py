"""Boosted trees. Only `growing` needs LightGBM; a frozen forest runs on NumPy."""
