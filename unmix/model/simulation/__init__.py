"""A simulated HYDICE-like scene with known truth."""

from unmix.model.simulation.files import write_simulation
from unmix.model.simulation.scene import Simulation, simulate

__all__ = ["Simulation", "simulate", "write_simulation"]
