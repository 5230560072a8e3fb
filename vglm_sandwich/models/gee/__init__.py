"""Estimating equations: families, dependence and missingness."""
