"""Example data, and generators for the two data models of Huang's simulations."""

from ._generators import simulate_burns, simulate_sorbinil
from ._stored import coalminers, hunua, sorbinil

__all__ = ["coalminers", "hunua", "simulate_burns", "simulate_sorbinil", "sorbinil"]
