"""Separate fits joined into one, so that their coefficients have a joint covariance."""
