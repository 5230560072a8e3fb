"""Estimating equations for means and covariances together."""
