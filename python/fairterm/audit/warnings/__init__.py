"""What a reviewing actuary would raise about a study whose arithmetic is right. One module finds each kind."""
