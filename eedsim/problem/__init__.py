"""What an optimizer sees: bounds, a repair and an evaluation."""

from eedsim.problem.audit import Audit, Breach
from eedsim.problem.evaluation import Evaluation
from eedsim.problem.objectives import Objective
from eedsim.problem.problem import Problem

__all__ = ["Audit", "Breach", "Evaluation", "Objective", "Problem"]
