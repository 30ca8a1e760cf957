"""The interchangeable parts of the evolutionary optimizers."""

from eedsim.optimizers.operators.constraints import (
    ConstraintHandler,
    DistributedRepair,
    FeasibilityCheck,
    ReferenceRepair,
    SlackRepair,
)
from eedsim.optimizers.operators.crossover import BLX, SBX, Crossover, IntermediateCrossover
from eedsim.optimizers.operators.fitness import crowding_distance, shared_fitness, strength_fitness
from eedsim.optimizers.operators.mutation import GaussianMutation, Mutation, NonuniformMutation, PolynomialMutation
from eedsim.optimizers.operators.selection import RandomWeightRoulette, Selection, StochasticRemainder, Tournament
from eedsim.optimizers.operators.trials import BacktrackingTrial, DifferentialTrial

__all__ = [
    "BLX",
    "SBX",
    "BacktrackingTrial",
    "ConstraintHandler",
    "Crossover",
    "DifferentialTrial",
    "DistributedRepair",
    "FeasibilityCheck",
    "GaussianMutation",
    "IntermediateCrossover",
    "Mutation",
    "NonuniformMutation",
    "PolynomialMutation",
    "RandomWeightRoulette",
    "ReferenceRepair",
    "Selection",
    "SlackRepair",
    "StochasticRemainder",
    "Tournament",
    "crowding_distance",
    "shared_fitness",
    "strength_fitness",
]
