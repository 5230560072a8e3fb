"""The marginal model behind a joint fit to binary responses, and its plug-in sandwich."""
