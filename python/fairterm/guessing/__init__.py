"""A starter study, guessed from the names and the contents of some files' columns."""
