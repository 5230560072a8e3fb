"""Working correlations between the rows of a subject, for long tables."""
