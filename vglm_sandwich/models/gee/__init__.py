"""Generalized estimating equations (Liang and Zeger, 1986) for a vector of responses, as Huang uses them.

Start with `fit`, which reads the options, and `model`, which solves the equations. Arrays have the rows along their
last axis. There are K components, p coefficients and n rows, and a block has b of the rows.
"""
