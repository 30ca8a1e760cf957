"""A problem whose limits may be broken at a price, and which has no other objective:

    minimise Σ price·(below + above),        lower ≤ limited quantity + below − above ≤ upper,        below, above ≥ 0.

A sum of magnitudes is least with few terms that are not 0, so its answer names few limits. At a far higher price power
may also go missing, so that there is an answer even where no load flow has one. Prices fall with time, so that a
schedule breaks nothing before it must.
"""

import numpy as np
from numpy.typing import ArrayLike

from eedsim._typing import Complexes, Flags, Floats, Integers
from eedsim.formulation.curve_terms import add_curves
from eedsim.formulation.supply_curves import SupplyCurves
from eedsim.solvers import Bounds, Indices

_MISSING_PRICE = 1e3  # of 1 p.u. of power, beside 1 for a whole rating


class Relaxation:
    """The programme, with its bounds and costs. `on` holds the switched units' statuses, if those are given.

    Attributes:
        base: The MW that a variable of 1 stands for.
        is_missing: Which costs belong to power that goes missing.
        period: That of each breach; for the rest, the number of periods.
    """

    def __init__(self, curves: SupplyCurves, on: Flags | None = None) -> None:
        self._f = f = curves.formulation(relaxed=True, on=on)
        self.programme = f.programme
        self.row = f.row
        self.base = f.base
        self._shared = f.programme.size
        add_curves(f, curves, with_objectives=False)
        programme = f.programme
        lower, upper = programme.bounds()
        self._priced: list[tuple[Indices, ArrayLike, Integers]] = []
        for soft in f.soft:
            rows = soft.indices
            if soft.kind == "variables":
                rows = programme.add_rows(lower[soft.indices], upper[soft.indices])
                programme.add_linear(rows, soft.indices)
                programme.widen(soft.indices, *soft.loosest)
            breaches = self._add_breaches(rows, soft.price, soft.period)
            if soft.kind != "equations":  # those have their pivots
                programme.pivot_together(breaches, rows[..., np.newaxis])
        names = [name for name in ("balance", "bus balance") if name in f.named]
        self._missing = {name: self._add_breaches(f.named[name], _MISSING_PRICE) for name in names}
        programme.pivot_together([], f.objectives[:1], last=True)

        lower, upper = programme.bounds()
        self.bounds = Bounds(lower, upper)
        self.cost = np.zeros(len(lower))
        self.period = np.full(len(lower), len(f.horizon))
        for breaches, price, period in self._priced:
            self.cost[breaches] = np.asarray(price)[..., np.newaxis]
            self.period[breaches] = period[..., np.newaxis]
        self.is_missing = np.zeros(len(lower), bool)
        for breaches in self._missing.values():
            self.is_missing[breaches] = True

    def shared(self, x: Floats) -> Floats:
        """Return the variables that the components add."""
        return x[: self._shared]

    def voltage(self, x: Floats) -> Complexes | None:
        """Return each bus's voltage in the first period; None without an AC load flow."""
        named = self._f.named
        return x[named["voltage"][0]] * np.exp(1j * x[named["angle"][0]]) if "voltage" in named else None

    def largest_breach(self, x: Floats) -> float:
        """Return the most by which any relaxed row is broken, in that row's own scale."""
        return max((abs(np.diff(x[breaches])).max(initial=0) for breaches, *_ in self._priced), default=0.0)

    def missing_power(self, x: Floats) -> dict[str, tuple[Floats, str]]:
        """Return, by unit of measure, what the first period lacks, and whether that is by "bus" or by "island"."""
        found = {}
        for name, breaches in self._missing.items():
            lack = np.diff(x[breaches[0]])[..., 0] * self.base
            if name == "balance":
                found["MW"] = -lack, "island"
            else:
                found = {"MW": (lack[:, 0], "bus"), "MVAr": (lack[:, 1], "bus")} | found
        return found

    def _add_breaches(self, rows: Indices, price: ArrayLike, period: Integers | None = None) -> Indices:
        """Return the variables of the breaches below and above, along a new last axis."""
        breaches = self.programme.add_variables(np.zeros((*rows.shape, 2)), np.inf)
        self.programme.add_linear(rows[..., np.newaxis], breaches, [1, -1])
        period = np.indices(rows.shape)[0] if period is None else period
        self._priced.append((breaches, np.asarray(price) * 2 ** (-period / len(self._f.horizon)), period))
        return breaches
