"""Solvers that use the structure of a problem."""

from eedsim.optimizers.exact.epsilon_constraint import EpsilonConstraint
from eedsim.optimizers.exact.valve_point import ValvePointSearch

__all__ = ["EpsilonConstraint", "ValvePointSearch"]
