"""This package holds the functions that users call."""
