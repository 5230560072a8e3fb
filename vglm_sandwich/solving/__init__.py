"""The solver of every model's estimating equations, and the rule that says why a model has no finite estimate."""
