"""Building, replacing and querying the warehouse file."""
