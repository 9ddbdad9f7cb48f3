"""Chances of each group from names and postcodes. Neither may reach an output or a message."""
