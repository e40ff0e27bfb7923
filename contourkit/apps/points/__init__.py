"""The apps for point sets."""
