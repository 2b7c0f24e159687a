"""The simulator for Python programs: a NetworkX graph and NumPy arrays in, arrays out."""

from ..common.errors import InputError, RunError
from .simulation import Simulation, simulate

__all__ = ["InputError", "RunError", "Simulation", "simulate"]
