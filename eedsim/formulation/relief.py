"""Keeps shedding, surplus and reserve shortfalls from serving any objective but the cost:

for each kind:   Σ over the periods and the buses ≤ what the cheapest point has.
"""

import numpy as np

from eedsim._typing import Floats
from eedsim.components import Formulation
from eedsim.formulation.supply_curves import SupplyCurves
from eedsim.grid import BALANCE_TOLERANCE
from eedsim.solvers import Indices

_ROOM = 1e-8  # of an amount, and a tenth of the tolerance besides: an interior point needs some


class Relief:
    """Holds what goes unmet to `SupplyCurves.relief_allowed`, and adds nothing while that is None."""

    def __init__(self, f: Formulation, curves: SupplyCurves) -> None:
        self._forbidden: list[Indices] = []
        if curves.relief_allowed is None:
            return
        for variables, amount in zip(f.relief, curves.relief_allowed, strict=True):
            if amount <= BALANCE_TOLERANCE:
                self._forbidden.append(variables)
                continue
            most = amount * (1 + _ROOM) + BALANCE_TOLERANCE / 10
            row = f.programme.add_rows([-np.inf], most / f.base)
            f.programme.add_linear(row, variables)
            f.programme.pivot_together([], row, last=True)

    def hold(self, upper: Floats) -> None:
        """Among a programme's upper bounds, forbid each kind of which the cheapest point has none."""
        for variables in self._forbidden:
            upper[variables] = 0
