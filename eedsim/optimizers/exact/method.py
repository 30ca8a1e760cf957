"""What the exact methods share."""

from typing import Self

from eedsim.errors import InputError, quietly
from eedsim.formulation import SupplyCurves
from eedsim.optimizers.base import Optimizer
from eedsim.optimizers.exact.caps import GivenCaps
from eedsim.optimizers.exact.choice import opaque_part
from eedsim.problem import Problem, posed

MOST_POINTS = 10_000


class ExactMethod(Optimizer):
    """An optimizer that reads the units' curves."""

    caps: GivenCaps | None = None
    _holds_relief = True
    _prepared: SupplyCurves | None = None

    @property
    def _points_are_chosen(self) -> bool:  # type: ignore[override]
        return self.caps is not None

    def _for_one_run_on(self, curves: SupplyCurves) -> Self:
        """Spares making the curves again, which is a tenth of a small problem's time."""
        self._prepared = curves
        return self

    def _curves_of(self, problem: Problem, need: str) -> SupplyCurves:
        if reason := opaque_part(posed(problem)):
            remedy = ", or give it smooth=True if it is" * reason.startswith("objective")
            raise InputError(f"{type(self).__name__} needs {need}, but {reason}: use solve() or NSGA2{remedy}")
        prepared = self._prepared
        return prepared if prepared and prepared.problem is posed(problem) else SupplyCurves(posed(problem))

    @staticmethod
    def _hold_relief(curves: SupplyCurves, cheapest: Optimizer, seed: int) -> None:
        """Keep every point to the shedding and the shortfalls of the least cost, which this optimizer finds."""
        if curves.parts.system.relieving and len(curves.scale) > 1:
            front = quietly(lambda: cheapest.run(curves.problem, seed=seed, progress=False)).front
            curves.relief_allowed = curves.parts.system.relief(
                curves.parts.layout.read(front.dispatch, front.controls)
            )[0]
