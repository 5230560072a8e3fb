"""This package holds the classes that the fitting functions return. Their computing is done in estimates/."""
