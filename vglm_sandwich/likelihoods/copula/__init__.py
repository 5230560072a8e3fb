"""Gaussian copula regression."""
