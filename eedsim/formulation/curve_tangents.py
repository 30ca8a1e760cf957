"""The curved part ψ of each unit's curves as a variable z, held above tangents. With u the unit's status, for any p:

    z ≥ ψ′(p)·P + (ψ(p) − ψ′(p)·p)·u

These perspective cuts (Frangioni and Gentile, 2006) are exact at P = p and for a unit that is off. All of a unit's
parabolas share one variable for its square, which a chord also holds from above where that could matter.
"""

import numpy as np

from eedsim._kernels.terms import smooth_values
from eedsim._typing import Floats, Integers
from eedsim.components import Formulation
from eedsim.formulation.segments import AMPLITUDE, EXP_SCALE
from eedsim.formulation.supply_curves import SupplyCurves
from eedsim.solvers import Rows

_MOST_AT_FIRST = 6  # tangents of each variable; further ones are added only where a solution needs them
_ROW_SCALE = 100.0  # so that a solver's tolerance on a row costs less than the finest gap
_PARTLY_ON = 1e-6  # a smaller status is 0 to a solver


class CurveTangents:
    """Adds the curved parts of all sums of curves to a formulation that has their straight parts.

    Args:
        importance: What an error of 1 in each objective matters.
        in_losses: The same for each unit's square, in Kron's formula.

    Attributes:
        square: The variables of the outputs' squares, shape (periods, units).
    """

    def __init__(self, f: Formulation, curves: SupplyCurves, importance: Floats, in_losses: Floats) -> None:
        self._f = f
        programme = f.programme
        periods, units = f.output.shape
        self._table = np.zeros((len(curves.segments.table), units, curves.segments.table.shape[2]))
        self._table[:, curves.units, 2:] = curves.segments.table[:, curves.segments.first, 2:]
        higher = self._table[..., 2:AMPLITUDE]
        beyond_parabola = higher[..., 1:].any(axis=2) | (self._table[..., EXP_SCALE] != 0)
        sums = f.curve_sums()
        rows = np.vstack([own for own, _ in sums])
        weights = np.vstack([np.broadcast_to(own, (len(own), periods, *own.shape[2:])) for _, own in sums])
        importance = np.append(importance, np.ones(len(rows) - len(importance)))

        # A sum in which a unit is more than a parabola gets a variable of its own for it. The others share its square.
        apart = ((weights != 0) & beyond_parabola).any(axis=2)
        by_square = np.einsum("stcu,cu->stu", weights, higher[..., :1].sum(axis=2)) * f.base**2 * ~apart
        price = np.einsum("s,stu->tu", importance, abs(by_square)) + in_losses
        self.square = programme.add_variables(0, np.where(price > 0, np.inf, 0))
        programme.add_linear(rows[..., np.newaxis], self.square, by_square)
        which, period, unit = apart.nonzero()
        own = programme.add_variables(np.full(len(unit), -np.inf), np.inf)
        programme.add_linear(rows[which, period], own)

        squared = price > 0
        self._period, self._unit = np.hstack([[period, unit], squared.nonzero()])
        self._variable = np.append(own, self.square[squared])
        self._price = np.append(importance[which], price[squared])
        self._is_square = np.arange(len(self._unit)) >= len(unit)
        self._weights = np.zeros((len(self._unit), len(self._table)))
        self._weights[: len(unit)] = weights[which, period, :, unit]
        status = np.full(f.output.shape, -1, np.intc)
        assert f.system.commitment is not None
        status[:, f.system.commitment.units] = f.named["on"]
        self._status = status[self._period, self._unit]
        self._output = f.output[self._period, self._unit]
        self._low = f.system.units.lower[self._period, self._unit]
        self._high = np.maximum(f.system.units.upper[self._period, self._unit], self._low)
        # The squares that a solver could gain by raising, and that so need a chord.
        self._rewarded = len(unit) + np.flatnonzero(((by_square < 0).any(axis=0) | (in_losses > 0))[squared])

    def __len__(self) -> int:
        return len(self._unit)

    def first(self, tolerance: float) -> list[Rows]:
        """Return the chords, and tangents at even steps: as many as keep each error within the tolerance, or a few."""
        every = np.arange(len(self))
        rise = (self._at(every, self._high)[1] - self._at(every, self._low)[1]) * (self._high - self._low)
        steps = np.ceil(np.sqrt(abs(rise) * self._price / (8 * tolerance))).clip(1, _MOST_AT_FIRST - 1)
        chosen, step = (np.arange(_MOST_AT_FIRST) <= steps[:, np.newaxis]).nonzero()
        tangents = self._tangents(chosen, self._low[chosen] + (self._high - self._low)[chosen] * step / steps[chosen])
        low = self._low[self._rewarded] / self._f.base
        high = self._high[self._rewarded] / self._f.base
        return [tangents, self._rows(self._rewarded, (low + high) / self._f.base, -low * high, -1)]

    def touching(self, outputs: Floats) -> Rows:
        """Return the tangents at these MW, of shape (periods, units), for the units that are inside their ranges."""
        point = outputs[self._period, self._unit]
        chosen = np.flatnonzero((point > self._low) & (point < self._high))
        return self._tangents(chosen, point[chosen])

    def broken(self, x: Floats, tolerance: float) -> Rows:
        """Return the tangents that x lies below by an error that matters more than the tolerance."""
        on = np.where(self._status < 0, 1, x[self._status])
        output = x[self._output] * self._f.base
        point = (output / np.maximum(on, _PARTLY_ON)).clip(self._low, self._high)
        value, slope = self._at(np.arange(len(self)), point)
        error = slope * output + (value - slope * point) * on - x[self._variable]
        chosen = np.flatnonzero(error * np.minimum(self._price, 1) > tolerance)
        return self._tangents(chosen, point[chosen])

    def _at(self, chosen: Integers, point: Floats) -> Floats:
        """Return ψ and its slope by the MW for these variables. ψ is 0 at an output of 0."""
        unit = self._unit[chosen]
        curves = smooth_values(self._table, unit, point)[:2]
        curves[0] -= self._table[:, unit, EXP_SCALE]
        square = np.array([point**2, 2 * point]) * self._is_square[chosen] / self._f.base**2
        return np.einsum("kcp,pc->kp", curves, self._weights[chosen]) + square

    def _tangents(self, chosen: Integers, point: Floats) -> Rows:
        value, slope = self._at(chosen, point)
        return self._rows(chosen, slope, value - slope * point, 1)

    def _rows(self, chosen: Integers, slope: Floats, at_zero: Floats, sign: int) -> Rows:
        """Return sign·(z − slope·P − at_zero·u) ≥ 0 for these variables."""
        switched = self._status[chosen] >= 0
        variables = np.column_stack([self._variable[chosen], self._output[chosen], self._status[chosen].clip(min=0)])
        coefficients = np.column_stack([np.ones(len(chosen)), -slope * self._f.base, -at_zero * switched])
        factor = sign * _ROW_SCALE
        return Rows(factor * at_zero * ~switched, np.full(len(chosen), np.inf), variables, factor * coefficients)
