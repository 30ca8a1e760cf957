"""The units' convex curves as the greatest of some lines: their own pieces, or tangents where they are curved."""

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.formulation.segments import is_curved
from eedsim.formulation.supply_curves import SupplyCurves

_TANGENTS = 16  # to a curved segment; a parabola is at most 1/900 of its rise above them
_PARALLEL = 1e-12  # of a slope: the difference below which two tangents' crossing is rounding


class UnitLines:
    """The lines of all units, unit by unit and in the order of their slopes. None is above its curve.

    Attributes:
        unit: Each line's position in the fleet.
        first: Each unit's first line, and then their number.
        exact: Whether no curve needs tangents.
    """

    def __init__(self, curves: SupplyCurves) -> None:
        segments = curves.segments
        curved = np.asarray(is_curved(segments.table).any(axis=0))
        self.exact = not curved.any()
        counts = np.where(curved, _TANGENTS, 1)
        segment = np.repeat(np.arange(len(segments)), counts)
        number = np.arange(len(segment)) - (counts.cumsum() - counts)[segment]
        low, high = segments.ends[:, segment]
        step = (high - low) / (_TANGENTS - 1)
        touching = np.where(curved[segment], low + number * step, high)
        value, slope, _ = curves.value_slope_curvature(segment, touching)

        ranges = curves.parts.ranges
        fixed = np.flatnonzero(ranges.upper <= ranges.lower)
        constant = curves.parts.system.curves.by_unit(ranges.lower[np.newaxis])[0][:, fixed]
        unit = np.append(curves.units[segments.unit[segment]], fixed)
        order = np.argsort(unit, kind="stable")
        self.unit: Integers = unit[order]
        self.first: Integers = np.searchsorted(self.unit, np.arange(len(ranges.lower) + 1))
        self._intercept = np.hstack([value - slope * touching, constant])[:, order]
        self._slope = np.hstack([slope, 0 * constant])[:, order]
        # Each line gives way to the next somewhere in this range.
        changeover = np.hstack([[touching, np.minimum(touching + step, high)], np.zeros((2, len(fixed)))])
        self._changeover = changeover[:, order]

    def weighted(self, weights: Floats) -> Floats:
        """Return the lines of a sum of curves, from weights of shape (periods, curves, units).

        The result has shape (3, periods, lines): the MW up to which each holds, its slope and its intercept.
        """
        by_line = weights[..., self.unit]
        slope = np.einsum("tcl,cl->tl", by_line, self._slope)
        intercept = np.einsum("tcl,cl->tl", by_line, self._intercept)
        rise = np.diff(slope, axis=1, append=0)
        crossing = -np.diff(intercept, axis=1, append=0) / np.where(rise > _PARALLEL * abs(slope), rise, np.inf)
        end = crossing.clip(*self._changeover)
        end[:, self.first[1:] - 1] = np.inf
        return np.array([end, slope, intercept])
