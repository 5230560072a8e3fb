"""The links and the response families, each defined once for every model."""
