"""The native engine: maximum likelihood with no R."""
