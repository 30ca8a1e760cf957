"""What Problem.evaluate returns."""

from dataclasses import dataclass

from eedsim._typing import Flags, Floats


@dataclass(slots=True, eq=False)
class Evaluation:
    """One row a dispatch. A row that holds NaN, or whose load flow diverges, has infinite objectives and violation.

    Attributes:
        objectives: One column an objective.
        loss: In MW.
        mismatch: Generation less demand and loss, in MW.
        violation: 0 if the row is feasible. Otherwise the sum of what it breaks: MW as a fraction of the demand,
            overloads as fractions of the ratings, voltage and reactive power in per unit.
        feasible: Whether balance holds to 1e-5 MW, and every limit to 1e-6 of its value.
    """

    objectives: Floats
    loss: Floats
    mismatch: Floats
    violation: Floats
    feasible: Flags

    def _take(self, rows: slice) -> "Evaluation":
        return Evaluation(
            self.objectives[rows], self.loss[rows], self.mismatch[rows], self.violation[rows], self.feasible[rows]
        )
