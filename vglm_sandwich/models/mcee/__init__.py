"""Estimating equations for the means and the covariances together."""
