"""A convex objective as offers: one variable x for each segment of a unit on which its curves are smooth.

    P = Σ x        the first x runs up to the first knot, and each later one from 0 to its segment's length

They fill up in their order, because their slopes rise. Straight offers often tie. Among those the cleaner one goes
first, then one that would otherwise be curtailed, and then the earlier one: each by a far smaller price than the last.
"""

import math
from typing import NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.formulation.segments import AMPLITUDE, EXP_RATE, EXP_SCALE
from eedsim.formulation.supply_curves import SupplyCurves, upper_quartiles
from eedsim.problem import CurveSet
from eedsim.solvers import TIE_BREAK

_CURTAILED_FIRST = 1e-2  # of the tie-break by pollution
_EARLIER_FIRST = 1e-4  # likewise
_LEAST_WIDTH = 1e-9  # MW, so that a unit that cannot move has a slope
_ROUNDING = 1e-6  # of a typical slope: a curve whose slope changes less across an offer is straight


class OfferCurve(NamedTuple):
    """A sum of the units' curves in terms of the offers x in MW, apart from a constant.

    Attributes:
        polynomial: Shape (offers, 3 or more), with the constant first.
        offer, scale, rate: One value for each term scale·exp(rate·x[offer]).
    """

    polynomial: Floats
    offer: Integers
    scale: Floats
    rate: Floats

    def total(self, x: Floats) -> Floats:
        """Return the sum for each row of x."""
        powers = np.polynomial.polynomial.polyval(x, self.polynomial.T, tensor=False)
        return powers.sum(axis=1) + (self.scale * np.exp(self.rate * x[:, self.offer])).sum(axis=1)


class Offers:
    """The units' offers, for a problem with one objective.

    Args:
        pollutants: The curves that decide ties.
        curtailable: Flags the units whose power is lost if it is not used.

    Attributes:
        unit, first: Each offer's unit, and each unit's first offer. A unit that cannot move has one too.
        scale: The objective's typical slope, by which all prices are divided.
        objective: The objective in that scale, with the tie-breaks.
    """

    def __init__(self, curves: SupplyCurves, pollutants: CurveSet, curtailable: Flags) -> None:
        self._segments = segments = curves.segments
        self.scale = float(curves.scale[0])
        lower = curves.problem.lower
        counts = np.ones(len(lower), np.intp)
        counts[curves.units] = np.bincount(segments.unit, minlength=len(curves.units))
        self.unit = np.arange(len(lower)).repeat(counts)
        self.first = np.cumsum(counts) - counts
        self._moving = moving = np.bincount(curves.units, minlength=len(lower))[self.unit] > 0
        ends = np.array([lower[self.unit]] * 2)
        ends[:, moving] = segments.ends
        self._origin = ends[0].copy()
        self._origin[self.first] = 0
        self._range = ends - self._origin
        self._range[0, self.first] = -np.inf
        self._range[1, self.first + counts - 1] = np.inf

        self.objective = self.curve(np.outer(segments.mix[0] / self.scale, np.ones(len(lower))))
        polynomial = self.objective.polynomial
        straight = moving & ~polynomial[:, 2:].any(axis=1)
        straight[self.objective.offer] = False
        order = _EARLIER_FIRST * np.linspace(0, 1, len(self)) - _CURTAILED_FIRST * curtailable[self.unit]
        slope, curvature = self._pollution(pollutants, ends)
        polynomial[straight, 1:3] += TIE_BREAK * np.column_stack([slope + order, curvature / 2])[straight]

    def __len__(self) -> int:
        return len(self.unit)

    @property
    def quadratic(self) -> bool:
        """Whether every offer's term in the objective is linear or quadratic."""
        return not (self.objective.polynomial[:, 3:].any() or len(self.objective.offer))

    def curve(self, weights: Floats) -> OfferCurve:
        """Return Σ weights·curves over the units that can move, for weights of shape (curves, units)."""
        terms = self._segments.table
        moving = self._moving
        table = np.zeros((len(terms), len(self), terms.shape[2]))
        table[:, moving] = terms * weights[:, self.unit[moving], np.newaxis]
        summed = table[..., :AMPLITUDE].sum(axis=0)
        polynomial = np.zeros((len(self), max(summed.shape[1], 3)))
        for power, coefficients in enumerate(summed.T):
            for kept in range(1, power + 1):
                polynomial[:, kept] += math.comb(power, kept) * coefficients * self._origin ** (power - kept)
        curve, offer = table[..., EXP_SCALE].nonzero()
        rate = terms[curve, np.cumsum(moving)[offer] - 1, EXP_RATE]
        return OfferCurve(polynomial, offer, table[curve, offer, EXP_SCALE] * np.exp(rate * self._origin[offer]), rate)

    def split(self, output: Floats) -> Floats:
        """Return the MW taken of each offer, from rows of the units' outputs."""
        if len(self.unit) == len(self.first):
            return output
        return (output.take(self.unit, 1) - self._origin).clip(*self._range)

    def joined(self, x: Floats) -> Floats:
        """Return the units' outputs, from rows of the MW taken of each offer."""
        return np.ascontiguousarray(x) if len(self.unit) == len(self.first) else np.add.reduceat(x, self.first, axis=1)

    def _pollution(self, pollutants: CurveSet, ends: Floats) -> tuple[Floats, Floats]:
        """Return each offer's slope at x = 0 and its curvature, in a parabola through three points of its pollution.

        That is the sum of the pollutants, each divided by its typical slope.
        """
        if not pollutants.names:
            return np.zeros(len(self)), np.zeros(len(self))
        rank = np.arange(len(self)) - self.first[self.unit]
        width = np.maximum(ends[1] - ends[0], _LEAST_WIDTH)
        values = np.empty((3, len(self), len(pollutants.names)))
        centre = ends[0] + (ends[1] - ends[0]) / 2
        for own, points in zip(values, (ends[0], centre, ends[1]), strict=True):
            outputs = np.zeros((rank.max() + 1, len(self.first)))
            outputs[rank, self.unit] = points
            own[:] = pollutants.by_unit(outputs)[rank, :, self.unit]
        low, middle, high = (values / upper_quartiles(abs(values[2] - values[0]).T / width)).sum(axis=2)
        curvature = 4 * (low - 2 * middle + high) / width**2
        curvature *= curvature * width > _ROUNDING
        return (high - low) / width - curvature * (centre - self._origin), curvature
