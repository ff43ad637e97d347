"""Finding the signal."""
