"""The units' curves as terms of the objectives, and of any other rows that sum them. A unit that is off adds nothing.

A convex curve with breakpoints is the sum of its pieces δ, which fill up in their order because their slopes rise:

    P = start + Σ δ,        0 ≤ δ ≤ length,        curve = its value at the start + Σ slope·δ + its smooth terms in P.

Any other curve is taken on one segment of each unit at a time, which the caller chooses for each solve.
"""

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.components import CurveSum, Formulation
from eedsim.formulation.segments import AMPLITUDE, EXP_SCALE, is_curved
from eedsim.formulation.supply_curves import SupplyCurves
from eedsim.solvers import Indices


def add_curves(f: Formulation, curves: SupplyCurves, *, with_objectives: bool = True) -> "ChosenSegments | None":
    """Add every sum of curves. If they are not convex, return what chooses their segments; they start out smoothed."""
    if not (sums := f.curve_sums(with_objectives=with_objectives)):
        return None
    _add_constant_units(f, curves, sums)
    f.add_unit_terms(sums)
    if curves.convex:
        ConvexCurves(f, curves, sums)
        return None
    return ChosenSegments(f, curves, sums)


def _add_constant_units(f: Formulation, curves: SupplyCurves, sums: list[CurveSum]) -> None:
    ranges = curves.parts.ranges
    if len(units := (ranges.upper <= ranges.lower).nonzero()[0]):
        values = f.system.curves.by_unit(ranges.lower[np.newaxis])[0].take(units, 1)
        for rows, weights in sums if np.count_nonzero(values) else ():
            weighted = np.einsum("stcu,cu->stu", weights.take(units, 3), values)
            f.programme.add_constant(rows, weighted.sum(axis=2))
            f.add_while_off(rows[..., np.newaxis], units, -weighted)


class ConvexCurves:
    """Adds the curves of the units that can move, each over its whole range."""

    def __init__(self, f: Formulation, curves: SupplyCurves, sums: list[CurveSum]) -> None:
        self._f = f
        self._segments = segments = curves.segments
        self._units = curves.units
        self._output = f.output[:, curves.units]
        pieces = np.bincount(segments.unit, minlength=len(segments.first))
        self._uncut = (pieces == 1).nonzero()[0]
        self._cut = (pieces > 1).nonzero()[0]
        self._of_cut = (pieces[segments.unit] > 1).nonzero()[0]
        self._start = segments.ends[0, segments.first[self._cut]]
        self._pieces = self._add_pieces() if len(self._cut) else None
        for curve_sum in sums:
            self._add(curve_sum)

    def _add_pieces(self) -> Indices:
        """Return the variables δ."""
        f = self._f
        programme = f.programme
        owner = self._segments.unit[self._of_cut]
        output = self._output[:, self._cut]
        low, high = ends = self._segments.ends[:, self._of_cut]
        units = self._units[owner]
        length = f.running()[:, units] * (f.ceiling()[:, units].clip(low, high) - low) / f.base
        pieces = programme.add_variables(0, length, length / 2)
        link = programme.add_rows(f.each_period(self._start / f.base), self._start / f.base)
        programme.add_linear(link, output)
        programme.add_linear(link[:, np.searchsorted(self._cut, owner)], pieces, -1)
        f.add_while_off(link, self._units[self._cut], self._start / f.base)
        programme.pivot_together(output[..., np.newaxis], link[..., np.newaxis])
        if "on" in f.named:  # δ ≤ length·u is implied, but makes the relaxation far tighter
            within = programme.add_rows(-np.inf, length)
            programme.add_linear(within, pieces)
            f.add_while_off(within, units, length)
            if f.system.start_limits is not None:
                f.system.start_limits.tighten_pieces(f, within, units, ends)
        return pieces

    def _add(self, curve_sum: CurveSum) -> None:
        f = self._f
        programme = f.programme
        segments = self._segments
        rows = curve_sum.rows[..., np.newaxis]
        weights = curve_sum.weights.take(self._units, 3)
        constant, slope = np.einsum("stcp,cpk->kstp", weights.take(segments.unit, 3), segments.table[..., :2])
        at_zero = constant[..., segments.first]  # what the rows hold for a unit at 0 MW
        programme.add_linear(rows, self._output[:, self._uncut], f.base * slope[..., segments.first[self._uncut]])
        if self._pieces is not None:
            programme.add_linear(rows, self._pieces, f.base * slope[..., self._of_cut])
            at_zero[..., self._cut] += slope[..., segments.first[self._cut]] * self._start
        programme.add_constant(curve_sum.rows, at_zero.sum(axis=2))
        smooth = segments.table[:, segments.first]
        smooth[..., :2] = 0
        if f.system.commitment is not None:
            f.add_while_off(rows, self._units, -at_zero - np.einsum("stcu,cu->stu", weights, smooth[..., EXP_SCALE]))
        which, curve, unit = (weights.any(axis=1) & is_curved(smooth)).nonzero()
        if not len(unit):
            return
        table = np.tile(smooth[curve, unit], (len(f.horizon), 1))
        programme.add_curves(
            curve_sum.rows[which].T, self._output[:, unit], table, weights[which, :, curve, unit].T, f.base
        )


class ChosenSegments:
    """The curves on one segment of each unit in each period."""

    def __init__(self, f: Formulation, curves: SupplyCurves, sums: list[CurveSum]) -> None:
        self._base = f.base
        self._curves = curves
        self._output = f.output[:, curves.units]
        self._tables: list[tuple[Integers, Floats]] = []  # some curves, and their terms on the chosen segments
        for rows, weights in sums:
            which, curve = np.nonzero(weights.any(axis=(1, 3)))
            table = np.zeros((len(which) * self._output.size, curves.segments.table.shape[2]))
            factors = weights[which, :, curve].take(curves.units, 2)
            f.programme.add_curves(rows[which, :, np.newaxis], self._output, table, factors, f.base)
            self._tables.append((curve, table))
        self.smooth()

    def smooth(self) -> None:
        """Take each unit's middle segment without its ripple, over the unit's whole range."""
        curves = self._curves
        self._take(np.tile(curves.segments.locate((curves.lower + curves.upper) / 2), len(self._output)))
        for _, table in self._tables:
            table[:, AMPLITUDE] = 0

    def choose(self, chosen: Integers, lower: Floats, upper: Floats) -> None:
        """Take these segments, shape (periods, units that move), and narrow the programme's bounds to them."""
        output = self._output
        self._take(chosen.ravel())
        ends = self._curves.segments.ends[:, chosen] / self._base
        lower[output], upper[output] = ends.clip(lower[output], upper[output])

    def _take(self, segments: Integers) -> None:
        for curve, table in self._tables:
            table[:] = self._curves.segments.table[curve][:, segments].reshape(table.shape)


def add_loss_objective(f: Formulation, objective: int) -> None:
    """Add the loss, which in balance is all that is put in less the demand."""
    row = f.objectives[objective]
    per_megawatt = 1 / f.scale[objective]
    f.add_injections(np.full((len(f.horizon), 1), row), per_megawatt)
    f.programme.add_constant(row, -per_megawatt * f.horizon.demand.sum() / f.base)
    f.by_load.append(lambda x, y: -per_megawatt * y[row])
