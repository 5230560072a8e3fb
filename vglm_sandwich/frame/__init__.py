"""This package turns tables and R formulas into a model frame and design matrices."""
