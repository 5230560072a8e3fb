"""This package parses, prints and evaluates the part of R's language that formulas use. It needs no R."""
