"""The doors: every way to a fit."""
