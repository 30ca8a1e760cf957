"""Every output that the audit accepts, cut into cells on which each curve's second derivative is known from above.

On a cell a curve is a polynomial, which takes in any straight piece, a ripple and an exponential. Cells end at every
breakpoint, at 0 and at each quarter of a ripple's arch, so each term's second derivative is monotone on a cell, and
greatest at an end. With a second derivative of at most M, a curve is above its chord less M·width²/8.

A unit with several fuels has a cell for each, unless another is shown to be cheaper all through it. Nothing here rests
on sampling, as the segments of a search do.
"""

from typing import NamedTuple

import numpy as np

from eedsim._kernels.bounding import CellCurves
from eedsim._typing import Flags, Floats, Integers
from eedsim.components import ExpectedCosts, System
from eedsim.formulation.segments import AMPLITUDE, EXP_RATE, EXP_SCALE, FREQUENCY, ORIGIN
from eedsim.grid import margin
from eedsim.model import Fleet
from eedsim.problem import CurveSet, Problem, parts_of

_MOST_ARCHES = 1000  # of one unit; a finer ripple is left out, which only lowers its curve
_EXP_STEP = 0.5  # of rate·P across a cell, so that the curvature changes little
_MOST_STEPS = 64  # of an exponential
_POLYNOMIAL_STEPS = 8  # of one above the second degree
_HUGE_EXPONENT = 200.0  # beyond it a rising exponential is held level, so that sums stay finite
_MOST_UNDECIDED = 64  # cells of one unit on which several fuels may be the cheapest, and that are still halved
_HELD = 1e-9  # MW beyond its range in which the audit lets a fuel hold an output
_FURTHER = 1.5 * _HELD  # MW by which one fuel must be further from an output than another, to be ruled out there
_CHEAPER = 1e-11  # of a cost: more than rounding


class Chords(NamedTuple):
    """Short pieces of the cells, unit by unit. Between its ends each curve lies above the line of `values − sag`.

    Attributes:
        x: Shape (pieces, 2).
        values, sag: Shapes (pieces, 2, curves) and (pieces, curves).
    """

    unit: Integers
    x: Floats
    values: Floats
    sag: Floats


class Cells:
    """The curves of a problem's objectives.

    Attributes:
        mix: Shape (objectives, curves), as in ObjectiveSet.
        ends, table, curvature, first: As for CellCurves.
        unit: Each cell's unit.
        finite: Whether the curves are finite on every cell, so that there is a bound at all.
    """

    def __init__(self, problem: Problem) -> None:
        fleet = problem.case.fleet
        parts = parts_of(problem)
        objectives = parts.objectives
        options = fleet.fuel_options
        names = objectives.curves.names
        deciding: dict[str, float] = {}  # the weight of each curve in the choice of a fuel
        if options is not None:
            deciding = {"cost" if "cost" in fleet.curves else next(iter(fleet.curves)): 1.0} | objectives.prices
        self._curves = CurveSet(_with_expected_costs(fleet, parts.system), list(dict.fromkeys([*names, *deciding])))
        self._merit = np.array([deciding.get(name, 0.0) for name in self._curves.names])
        self._terms = _laid_out(self._curves)
        self.mix = np.zeros((len(objectives.names), self._terms.shape[1]))
        self.mix[:, : len(names)] = objectives.mix
        ends = []
        tables = []
        for unit, allowed in enumerate(parts.ranges.by_unit):
            allowed = allowed + margin(allowed) * [-1, 1]
            if options is not None and fleet.in_service[unit] and len(own := np.flatnonzero(options.unit == unit)):
                held = np.column_stack([options.p_min, options.p_max])[own]
                cells, table = self._by_fuel(allowed, len(fleet) + own, held)
            else:
                cells = _cut(allowed, self._knots(unit, allowed)[0])
                table = self._table(unit, cells)
            ends.append(cells)
            tables.append(table)
        self.ends = np.concatenate(ends)
        self.table = np.concatenate(tables)
        self.first: Integers = np.cumsum([0, *map(len, ends)], dtype=np.intp)
        self.unit: Integers = np.repeat(np.arange(len(ends)), np.diff(self.first))
        with np.errstate(all="ignore"):
            self.curvature = _curvatures(self.table, self.ends).max(axis=1).sum(axis=-1)
            self.finite = bool(np.isfinite(_values(self.table, self.ends).sum() + self.curvature.sum()))
        self.kernel = CellCurves(self.table, self.ends, self.curvature, self.first)

    def chords(self, counts: Floats) -> Chords:
        """Return the chords, with each cell cut into this many equal pieces, rounded up."""
        count = np.maximum(np.ceil(counts), 1).astype(np.intp)
        cell = np.repeat(np.arange(len(count)), count)
        step = np.arange(len(cell)) - (count.cumsum() - count)[cell]
        share = (step[:, np.newaxis] + [0, 1]) / count[cell, np.newaxis]
        start, end = self.ends[cell].T
        x = start[:, np.newaxis] * (1 - share) + end[:, np.newaxis] * share
        sag = self.curvature[cell].clip(min=0) * np.diff(x) ** 2 / 8
        return Chords(self.unit[cell], x, _values(self.table[cell], x), sag)

    def at(self, outputs: Floats, weights: Floats) -> tuple[Flags, Floats]:
        """Return whether a cell holds each output, shape (rows, units), and the curves there on the best fuel."""
        none = np.zeros(outputs.shape)
        low, high = (np.nan_to_num(outputs, nan=empty) for empty in (1, 0))
        least, _, values = self.kernel.minima(weights, none, none, low, high, np.inf)
        return np.isfinite(least), values

    def shape_of(self, unit: int) -> bytes:
        """Return a key that is equal for units whose curves differ only by constants."""
        own = slice(self.first[unit], self.first[unit + 1])
        table = self.table[own].copy()
        table[..., 0] -= table[0, :, 0]
        return self.ends[own].tobytes() + table.tobytes()

    def _knots(self, row: int, allowed: Floats) -> tuple[Floats, bool]:
        """Return where the cells of one row of coefficients end, and whether all of its terms are kept."""
        terms = self._terms[row]
        low = allowed[0, 0]
        high = allowed[-1, 1]
        complete = True
        knots = [np.empty(0), *(points[row][:, 0] for points in self._curves.breakpoints)]
        if terms[:, 3:AMPLITUDE].any():
            knots.append(np.append(np.linspace(low, high, _POLYNOMIAL_STEPS + 1)[1:-1], 0))
        for curve in terms:
            if curve[AMPLITUDE] and curve[FREQUENCY] * (high - low) > _MOST_ARCHES * np.pi:
                curve[AMPLITUDE] = 0
                complete = False
            if curve[AMPLITUDE]:
                step = np.pi / curve[FREQUENCY] / 4
                origin = curve[ORIGIN]
                knots.append(origin + step * np.arange((low - origin) // step, (high - origin) / step + 1))
            if curve[EXP_SCALE]:
                steps = min(abs(curve[EXP_RATE]) * (high - low) / _EXP_STEP, _MOST_STEPS)
                knots.append(np.linspace(low, high, int(steps) + 2)[1:-1])
                complete &= max(curve[EXP_RATE] * low, curve[EXP_RATE] * high) <= _HUGE_EXPONENT
        return np.concatenate(knots), complete

    def _table(self, row: int, ends: Floats) -> Floats:
        """Return the terms of one row of coefficients on these cells, shape (cells, curves, terms)."""
        table = np.tile(self._terms[row], (len(ends), 1, 1))
        for curve, points in enumerate(self._curves.breakpoints):
            if self._curves.coefficients[curve, row, -1]:
                x, y = points[row].T
                piece = (np.searchsorted(x, ends[:, 0], side="right") - 1).clip(0, len(x) - 2)
                slope = (np.diff(y) / np.diff(x))[piece]
                table[:, curve, :2] += np.column_stack([y[piece] - slope * x[piece], slope])
        if table[0, :, EXP_SCALE].any():
            exponent = table[:, np.newaxis, :, EXP_RATE] * ends[..., np.newaxis]
            huge = (exponent.max(axis=1) > _HUGE_EXPONENT) & (table[..., EXP_SCALE] > 0)
            table[huge, 0] += table[huge, EXP_SCALE] * np.exp(exponent.min(axis=1)[huge].clip(max=_HUGE_EXPONENT))
            table[huge, EXP_SCALE] = 0
        return table

    def _by_fuel(self, allowed: Floats, rows: Integers, held: Floats) -> tuple[Floats, Floats]:
        """Return the ends and the table of the cells of a unit with several fuels.

        The audit takes the cheapest of the fuels that hold an output, or else of the nearest.
        """
        knots, complete = zip(*(self._knots(row, allowed) for row in rows), strict=True)
        ends = _cut(allowed, np.concatenate([*knots, held.ravel(), (held + np.array([-2, 2]) * _HELD).ravel()]))
        low, high = held.T[..., np.newaxis, np.newaxis]
        while True:
            tables = np.array([self._table(row, ends) for row in rows])
            away = np.maximum(low - ends, ends - high).clip(min=0)
            further = away[:, np.newaxis] - away  # by one fuel, another, cell and end
            beaten = (further > _FURTHER).all(axis=-1)
            if all(complete):
                beaten |= (further >= 0).all(axis=-1) & self._dearer(tables, ends)
            possible = ~beaten.any(axis=1)
            undecided = (possible.sum(axis=0) > 1) & (np.diff(ends)[:, 0] > margin(abs(ends).max(axis=1) + 1) / 10)
            if not 0 < undecided.sum() <= _MOST_UNDECIDED:
                cell, fuel = possible.T.nonzero()
                return ends[cell], tables[fuel, cell]
            ends = _cut(ends, ends[undecided].mean(axis=1))

    def _dearer(self, tables: Floats, ends: Floats) -> Flags:
        """Return whether one fuel costs more than another all through a cell, shape (fuels, fuels, cells)."""
        cost = np.array([_values(table, ends) @ self._merit for table in tables])
        bend = np.array([abs(_curvatures(table, ends)).max(axis=1).sum(axis=-1) @ self._merit for table in tables])
        doubt = bend * np.diff(ends)[:, 0] ** 2 / 8 + _CHEAPER * abs(cost).max(axis=-1)
        return (cost[:, np.newaxis] - cost).min(axis=-1) > doubt[:, np.newaxis] + doubt


def _with_expected_costs(fleet: Fleet, system: System) -> Fleet:
    """Return the fleet with straight pieces in its cost curves that lie just below any steady expected costs."""
    if (expected := system.find(ExpectedCosts)) is None or not expected.steady:
        return fleet
    cost = fleet.curves["cost"]
    breakpoints = list(cost.breakpoints)
    for unit, floor in expected.floors().items():
        if len(own := breakpoints[unit]):
            x = np.union1d(floor[:, 0], own[:, 0].clip(*floor[[0, -1], 0]))
            piece = (np.searchsorted(own[:, 0], x) - 1).clip(0, len(own) - 2)
            straight = own[piece, 1] + (np.diff(own[:, 1]) / np.diff(own[:, 0]))[piece] * (x - own[piece, 0])
            floor = np.column_stack([x, np.interp(x, *floor.T) + straight])
        breakpoints[unit] = floor
    return fleet.replace(curves={**fleet.curves, "cost": cost.replace(breakpoints=breakpoints)})


def _laid_out(curves: CurveSet) -> Floats:
    """Return the terms in shape (rows, curves, terms), without straight pieces. With no curves one is all zeros."""
    given = curves.coefficients.transpose(1, 0, 2)
    terms = np.zeros((len(given), max(given.shape[1], 1), max(given.shape[2], 3 - AMPLITUDE)))
    if given.size:
        # The coefficients end with the valve points' amplitude and frequency, the exponential, and a flag for pieces.
        terms[..., :AMPLITUDE] = given[..., :-5]
        terms[..., EXP_SCALE:] = given[..., -3:-1]
        rippled = (given[..., -5] != 0) & (given[..., -4] != 0)
        terms[..., AMPLITUDE:ORIGIN] = abs(given[..., -5:-3]) * rippled[..., np.newaxis]
        terms[..., ORIGIN] = np.where(rippled, curves.origin[:, np.newaxis], 0)
    return terms


def _cut(ranges: Floats, knots: Floats) -> Floats:
    """Return the cells into which the knots cut the ranges, shape (cells, 2)."""
    edges = np.unique(np.append(ranges, knots))
    ends = np.column_stack([edges[:-1], edges[1:]])
    return ends[((ranges[:, :1] <= ends[:, 0]) & (ends[:, 1] <= ranges[:, 1:])).any(axis=0)]


def _terms_at(table: Floats, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the table and x, which broadcast to (cells, 2, curves, ...), and the ripple and exponential there."""
    table = table[:, np.newaxis]
    x = x[..., np.newaxis]
    ripple = abs(table[..., AMPLITUDE] * np.sin(table[..., FREQUENCY] * (table[..., ORIGIN] - x)))
    exponential = table[..., EXP_SCALE] * np.exp(table[..., EXP_RATE] * x * (table[..., EXP_SCALE] != 0))
    return table, x[..., np.newaxis], ripple, exponential


def _values(table: Floats, x: Floats) -> Floats:
    """Return the curves' values in shape (cells, 2, curves), for x of shape (cells, 2)."""
    table, x, ripple, exponential = _terms_at(table, x)
    return (table[..., :AMPLITUDE] * x ** np.arange(table.shape[-1] + AMPLITUDE)).sum(axis=-1) + ripple + exponential


def _curvatures(table: Floats, x: Floats) -> Floats:
    """Return each term's second derivative, shape (cells, 2, curves, terms)."""
    table, x, ripple, exponential = _terms_at(table, x)
    power = np.arange(2, table.shape[-1] + AMPLITUDE)
    others = np.stack([-ripple * table[..., FREQUENCY] ** 2, exponential * table[..., EXP_RATE] ** 2], axis=-1)
    return np.concatenate([table[..., 2:AMPLITUDE] * power * (power - 1) * x ** (power - 2), others], axis=-1)
