"""The units' ranges cut at every knot: a zone's edge, a breakpoint, a valve point or a change of fuel.

On each segment every curve is smooth: a polynomial, which takes in any straight piece, a sine and an exponential.
"""

import copy
import itertools

import numpy as np

from eedsim._kernels.terms import smooth_values
from eedsim._typing import Flags, Floats, Integers
from eedsim.components import OperatingRanges
from eedsim.model import Fleet
from eedsim.problem import CurveSet, ObjectiveSet

_MOST_VALVE_POINTS = 200  # of one unit; a finer ripple gets no knots, and no part in the table
_SAMPLES = 65  # of a segment, in the search for negative curvature
_FUEL_SAMPLES = 513  # between two ends of fuels' ranges, in the search for a change of the cheapest
_FINER_SAMPLES = 33  # in each round that then narrows such a change down
_CLOSE = 1e-9  # MW; knots nearer than this are one
_OPEN_END = 1e-7  # MW by which a fuel's segment stops short of an output at which another is burnt
AMPLITUDE, FREQUENCY, ORIGIN, EXP_SCALE, EXP_RATE = range(-5, 0)  # the table's last columns


def is_curved(table: Floats) -> Flags:
    """Return whether each row of a table has a term besides a straight line and a ripple."""
    return table[..., 2:AMPLITUDE].any(axis=-1) | (table[..., EXP_SCALE] != 0)


class Segments:
    """The objectives' curves for some units.

    Args:
        units: Their positions in the fleet.
        ranges: Those of all the fleet's units.

    Attributes:
        ends: Shape (2, segments), in MW, unit by unit and rising.
        unit: Each segment's unit, counted among `units`.
        first: Each unit's first segment.
        reach: Shape (3, segments): the first segment that can be reached without a jump, itself, and the last.
        table: Shape (curves, segments, terms), as eedsim._kernels._smooth lays it out.
        mix: Shape (objectives, curves), as in ObjectiveSet.
        ripple: Shape (curves, segments): the valve-point amplitude, even where the table leaves it out.
    """

    def __init__(self, fleet: Fleet, objectives: ObjectiveSet, units: Integers, ranges: OperatingRanges) -> None:
        curves = objectives.curves
        self.mix = objectives.mix
        every, first = ranges.table
        place = np.full(len(fleet), -1)
        place[units] = np.arange(len(units))
        owner = place.repeat(first[1:] - first[:-1])
        kept = (owner >= 0).nonzero()[0]
        owner, stretches = owner[kept], every.take(kept, 0)
        rows = units[owner]
        if fleet.fuel_options is not None:
            owner, rows, stretches = _by_fuel(fleet, curves, owner, rows, stretches)
        self.unit: Integers = owner
        self.ends: Floats = stretches.T.copy()
        self.reach: Integers = np.arange(len(owner))[np.newaxis].repeat(3, 0)
        self.table = table = curves.coefficients.take(rows, 1)
        self.ripple = np.zeros(table.shape[:2])
        # The coefficients end with the valve points' amplitude and frequency, the exponential, and a flag for pieces.
        valves = table[..., -5:-3].copy()
        piecewise = table[..., -1].copy()
        table[..., EXP_SCALE:] = table[..., -3:-1]
        table[..., AMPLITUDE:ORIGIN] = 0
        table[..., ORIGIN] = curves.origin[rows]
        if np.count_nonzero(valves) or np.count_nonzero(piecewise):
            self._add_knots(curves, rows, valves, piecewise.sum(axis=0) > 0)
        self.first: Integers = self.unit.searchsorted(np.arange(len(units)))
        self._measure_knots()

    def __len__(self) -> int:
        return len(self.unit)

    @property
    def quadratic(self) -> bool:
        """Whether every curve is a parabola or straight on each segment, apart from any ripple."""
        return not (np.count_nonzero(self.table[..., 3:AMPLITUDE]) or np.count_nonzero(self.table[..., EXP_SCALE]))

    def mixed_by(self, mix: Floats) -> "Segments":
        """Return the same segments, for other sums of the curves than the objectives."""
        other = copy.copy(self)
        other.mix = mix
        other._measure_knots()
        return other

    def locate(self, x: Floats) -> Integers:
        """Return each unit's last segment that starts at or below its output, for one or more rows of x."""
        if len(self.unit) == x.shape[-1]:
            return self.first if x.ndim == 1 else np.broadcast_to(self.first, x.shape)
        started = np.add.reduceat(self.ends[0] <= x.take(self.unit, -1), self.first, axis=-1, dtype=np.intp)
        return self.first + np.maximum(started - 1, 0)

    def at(self, segments: Integers, x: Floats) -> Floats:
        """Return the objectives' values, slopes and curvatures on these segments, shape (3, objectives, points)."""
        return np.einsum("oc,kcp->kop", self.mix, smooth_values(self.table, segments, x))

    def derivatives(self, x: Floats, current: Integers) -> tuple[Floats, Floats]:
        """Return a convex model around x: slopes by objective and segment, and curvatures by objective and unit.

        The slope is the true one on each unit's current segment, and changes by the rise at each knot from there.
        """
        _, slope, curvature = self.at(current, x)
        if len(self.unit) == len(x):
            return slope, curvature
        return (slope - self._rise.take(current, 1)).take(self.unit, 1) + self._rise, curvature

    def concavity(self) -> Floats:
        """Return about how far each unit's objectives can lie above their convex hulls, shape (objectives, units)."""
        concave_parts = self.ripple, self._fall, self.mix @ self.table[..., 2] < 0
        if self.quadratic and not any(map(np.count_nonzero, concave_parts)):
            return np.zeros((len(self.mix), len(self.first)))
        every = np.arange(len(self))
        start, end = self.ends
        # The curvature of a parabola with one exponential is monotone, and so is least at an end.
        beyond_parabola = self.table[..., :AMPLITUDE].shape[2] > 3
        is_sampled = beyond_parabola or self.table[..., EXP_SCALE].any(axis=1).sum() > 1
        shares = np.linspace(0, 1, _SAMPLES if is_sampled else 2)
        least = np.min([self.at(every, start + share * (end - start))[2] for share in shares], axis=0)
        width = np.maximum.reduceat(end, self.first) - start[self.first]
        depth = np.maximum.reduceat(np.maximum(-least, 0), self.first, axis=1) * width**2 / 8
        ripple = np.maximum.reduceat(np.einsum("oc,cs->os", abs(self.mix), self.ripple), self.first, axis=1)
        return ripple + depth + np.add.reduceat(self._fall, self.first, axis=1) * width / 4

    def _add_knots(self, curves: CurveSet, rows: Integers, valves: Floats, piecewise: Flags) -> None:
        """Cut the stretches at their valve points and breakpoints, and tabulate the ripple and the pieces."""
        ripple = abs(valves[..., 0]) * (valves[..., 1] != 0)
        frequency = abs(valves[..., 1]) * (ripple != 0)
        frequency *= frequency * (self.ends[1] - self.ends[0]) <= _MOST_VALVE_POINTS * np.pi
        stretch = self._cut(curves, rows, self.ends.T, frequency, piecewise)
        self.unit = self.unit[stretch]
        self.ripple = ripple[:, stretch]
        self.table = table = self.table.take(stretch, 1)
        middle = (self.ends[0] + self.ends[1]) / 2
        table[..., FREQUENCY] = frequency[:, stretch]
        table[..., AMPLITUDE] = self.ripple * np.sign(np.sin(table[..., FREQUENCY] * (middle - table[..., ORIGIN])))
        table[..., :2] += curves.straight_pieces(rows[stretch], middle)

    def _cut(
        self, curves: CurveSet, rows: Integers, stretches: Floats, frequency: Floats, piecewise: Flags
    ) -> Integers:
        """Set `ends` and `reach`, and return each segment's stretch."""
        counts = np.ones(len(rows), np.intp)
        starts = {}
        for stretch in (frequency.any(axis=0) | piecewise).nonzero()[0].tolist():
            start, end = stretches[stretch].tolist()
            row = rows[stretch]
            knots = [knot for points in curves.breakpoints for knot in points[row][1:-1, 0].tolist()]
            for own in filter(None, frequency[:, stretch]):
                period = np.pi / own
                origin = curves.origin[row]
                knots += (origin + period * np.arange((start - origin) // period, (end - origin) / period)).tolist()
            kept = [start]
            for knot in sorted(knots):
                if kept[-1] + _CLOSE < knot < end - _CLOSE:
                    kept.append(knot)
            starts[stretch] = kept
            counts[stretch] = len(kept)
        stretch_of = np.arange(len(rows)).repeat(counts)
        last = counts.cumsum() - 1
        self.ends = np.empty((2, len(stretch_of)))
        self.ends[0] = stretches[stretch_of, 0]
        for stretch, kept in starts.items():
            self.ends[0, last[stretch] + 1 - len(kept) : last[stretch] + 1] = kept
        self.ends[1, :-1] = self.ends[0, 1:]
        self.ends[1, last] = stretches[:, 1]
        self.reach = np.array([(last - counts + 1)[stretch_of], np.arange(len(stretch_of)), last[stretch_of]])
        return stretch_of

    def _measure_knots(self) -> None:
        """Work out how each objective's slope rises or falls from one segment of a unit to the next."""
        self._fall = self._rise = jump = np.zeros((len(self.mix), len(self)))
        if len(self.unit) == len(self.first):
            return
        later = (self.unit[1:] == self.unit[:-1]).nonzero()[0] + 1
        jump[:, later] = self.at(later, self.ends[0, later])[1] - self.at(later - 1, self.ends[0, later])[1]
        self._fall = np.maximum(-jump, 0)
        self._rise = np.maximum(jump, 0)
        place = np.arange(len(self)) - self.first[self.unit]
        # The rises are summed within each unit, so that steep ones cost the others no digits.
        for step in range(2, place.max(initial=0) + 1):
            self._rise[:, place == step] += self._rise[:, np.flatnonzero(place == step) - 1]


def _by_fuel(
    fleet: Fleet, curves: CurveSet, owner: Integers, units: Integers, ranges: Floats
) -> tuple[Integers, Integers, Floats]:
    """Split the ranges where the fuel changes, and return each stretch's owner, row of coefficients and ends."""
    assert fleet.fuel_options is not None
    options = fleet.fuel_options
    found = []

    def burnt(unit: int, outputs: Floats) -> Integers:
        dispatch = np.zeros((len(outputs), len(fleet)))
        dispatch[:, unit] = outputs
        return curves.rows_in_use(dispatch)[:, unit]

    for number, unit, (start, end) in zip(owner.tolist(), units.tolist(), ranges.tolist(), strict=True):
        if unit not in options.unit:
            found.append((number, unit, start, end))
            continue
        own = options.unit == unit
        edges = np.unique(np.concatenate([[start, end], options.p_min[own], options.p_max[own]]).clip(start, end))
        inside = [
            np.linspace(low + _OPEN_END, high - _OPEN_END, _FUEL_SAMPLES) for low, high in itertools.pairwise(edges)
        ]
        outputs = np.unique(np.concatenate([edges, *inside]).clip(start, end))
        rows = burnt(unit, outputs)
        for change in np.flatnonzero(np.diff(rows)).tolist():
            low, high = outputs[change : change + 2]
            while high - low > 2 * _OPEN_END:
                between = np.linspace(low, high, _FINER_SAMPLES)
                place = int(np.argmax(burnt(unit, between) != rows[change]))
                low, high = between[place - 1 : place + 1]
            found.append((number, rows[change], start, low))
            start = high
        found.append((number, rows[-1], start, end))
    table = np.array(found).reshape(-1, 4)
    return table[:, 0].astype(np.intp), table[:, 1].astype(np.intp), table[:, 2:]
