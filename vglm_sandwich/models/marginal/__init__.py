"""Fitted cell probabilities to D, W and S, and to the marginal model."""
