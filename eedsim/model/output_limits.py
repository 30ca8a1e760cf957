"""Limits on weighted sums of the units' outputs."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from eedsim._checks import counted
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.model._record import Columns, Record
from eedsim.model.figures import check_bounded


@dataclass(frozen=True, init=False, eq=False, repr=False)
class OutputLimits(Record):
    """lower ≤ weights·P ≤ upper with P in MW, such as the most that a plant's units may give together.

    Args:
        weights: One row a limit, and one column a unit.
        lower: In MW: one value a limit, or one for all.
        upper: Likewise.
    """

    weights: Floats
    lower: Floats
    upper: Floats

    def __init__(self, weights: ArrayLike, *, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> None:
        self._keep_labelled(weights=weights)
        matrix = check_bounded("weights", weights)
        if matrix.ndim != 2 or not matrix.size:
            raise InputError(f"weights has shape {matrix.shape}; allowed: one row a limit, and one column a unit")
        columns = Columns("output limit", "weights", matrix[:, 0])
        self._store(
            weights=matrix,
            lower=columns.floats("lower", lower, infinite=True),
            upper=columns.floats("upper", upper, infinite=True),
        )
        ordered = (self.lower <= self.upper) & (self.lower < math.inf) & (self.upper > -math.inf)
        columns.require(ordered, "lower", self.lower, "a number that leaves some room below upper")

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'output limit')} on {counted(self.weights.shape[1], 'unit')}>"
