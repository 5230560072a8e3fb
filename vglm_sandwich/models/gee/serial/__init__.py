"""Long tables: a working correlation between the rows of a subject."""
