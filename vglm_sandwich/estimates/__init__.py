"""This package computes all that is derived from a fit: covariances, tests, predictions and effects."""
