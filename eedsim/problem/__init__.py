"""What an optimizer sees: bounds, a repair and an evaluation."""

from eedsim.problem.audit import Audit, Breach
from eedsim.problem.evaluation import Evaluation
from eedsim.problem.objectives import Objective
from eedsim.problem.problem import Problem
from eedsim.problem.stochastic.monte_carlo import monte_carlo
from eedsim.problem.stochastic.problem import StochasticProblem
from eedsim.problem.stochastic.statistics import MonteCarloResult
from eedsim.problem.stochastic.uncertainty import Uncertainty

__all__ = [
    "Audit",
    "Breach",
    "Evaluation",
    "MonteCarloResult",
    "Objective",
    "Problem",
    "StochasticProblem",
    "Uncertainty",
    "monte_carlo",
]
