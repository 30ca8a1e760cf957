"""Numerical methods. They know nothing of power systems."""

from eedsim.solvers.batch import BatchInteriorPoint, Family, Separable
from eedsim.solvers.bounds import Bounds
from eedsim.solvers.conic import ConicMaster
from eedsim.solvers.differences import FunctionTerms
from eedsim.solvers.duality import ROUNDING, Convex, Dual
from eedsim.solvers.exclusions import with_exclusions
from eedsim.solvers.goal import TIE_BREAK, Goal
from eedsim.solvers.highs import cheapest_below
from eedsim.solvers.interior_point import STEADY, Answer, InteriorPoint, Iterate, Settings
from eedsim.solvers.linear import FEW_EXCLUSIONS, Lead, LinearProgramme
from eedsim.solvers.master import LinearMaster
from eedsim.solvers.matrix_form import NEAR, LinearAnswer, Rows
from eedsim.solvers.programme import BLOCK, Indices, Programme
from eedsim.solvers.sifting import Sifting
from eedsim.solvers.steps import with_steps

__all__ = [
    "BLOCK",
    "FEW_EXCLUSIONS",
    "NEAR",
    "ROUNDING",
    "STEADY",
    "TIE_BREAK",
    "Answer",
    "BatchInteriorPoint",
    "Bounds",
    "ConicMaster",
    "Convex",
    "Dual",
    "Family",
    "FunctionTerms",
    "Goal",
    "Indices",
    "InteriorPoint",
    "Iterate",
    "Lead",
    "LinearAnswer",
    "LinearMaster",
    "LinearProgramme",
    "Programme",
    "Rows",
    "Separable",
    "Settings",
    "Sifting",
    "cheapest_below",
    "with_exclusions",
    "with_steps",
]
