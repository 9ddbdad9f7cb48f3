"""Formulas and conditions: a closed language over the columns of a study."""
