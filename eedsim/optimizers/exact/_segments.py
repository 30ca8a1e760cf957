"""The units' ranges cut at every zone, breakpoint and valve point, so that all curves are smooth on each segment."""

from collections.abc import Sequence

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.model import Curve

_MOST_VALVE_POINTS = 200  # of one unit; a finer ripple gets no knots, and no part in the slopes
_SAMPLES = 65  # of a unit's range, in the search for negative curvature
_CLOSE = 1e-9  # MW; knots nearer than this are one


class Segments:
    """Slopes and curvatures of some curves, for some units.

    Args:
        curves: One for each objective; None for an objective that is not a curve.
        units: Their positions in the curves.
        ranges: For each of those units its allowed (from, to) in MW.
        origin: For each, where its valve-point ripple starts.

    Attributes:
        ends: Shape (2, segments), in MW, unit by unit and rising.
        unit: Each segment's unit, counted among `units`.
        first: Each unit's first segment.
        reach: Shape (3, segments): the first segment that can be reached without crossing a zone, itself, and the last.
    """

    def __init__(self, curves: Sequence[Curve | None], units: Integers, ranges: list[Floats], origin: Floats) -> None:
        given = [(k, curve) for k, curve in enumerate(curves) if curve is not None]
        shape, self._origin = (len(curves), len(units)), origin
        polynomial = np.zeros((max((curve.polynomial.shape[1] for _, curve in given), default=3), *shape))
        self._amplitude, self._frequency, scale, self._rate = terms = np.zeros((4, *shape))
        for k, curve in given:
            polynomial[: curve.polynomial.shape[1], k] = curve.polynomial[units].T
            terms[:, k] = np.array([curve.valve_amplitude, curve.valve_frequency, curve.exp_scale, curve.exp_rate])[
                :, units
            ]
        self._slope = np.asarray(np.polynomial.polynomial.polyder(polynomial), np.float64)
        self._bend = np.asarray(np.polynomial.polynomial.polyder(self._slope), np.float64)
        self._rate *= scale != 0
        self._exp_slope = scale * self._rate if self._rate.any() else None
        self._low, self._high = np.array([(own[0, 0], own[-1, 1]) for own in ranges]).reshape(-1, 2).T
        self._amplitude[:] = abs(self._amplitude) * (self._frequency != 0)
        self._frequency[:] = abs(self._frequency) * (self._amplitude != 0)
        self._frequency *= self._frequency * (self._high - self._low) <= _MOST_VALVE_POINTS * np.pi
        self._rippled = bool(self._frequency.any())
        points = [[(k, c.breakpoints[unit]) for k, c in given if len(c.breakpoints[unit])] for unit in units]
        self._cut(ranges, points)
        self._tabulate(points)

    def locate(self, x: Floats) -> Integers:
        """Each unit's last segment that starts at or below its output."""
        if len(self.unit) == len(x):
            return self.first
        return self.first + np.maximum(np.add.reduceat(self.ends[0] <= x[self.unit], self.first, dtype=np.intp) - 1, 0)

    def derivatives(self, x: Floats, current: Integers) -> tuple[Floats, Floats]:
        """A convex model around x: slopes, shape (curves, segments), and curvatures, shape (curves, units).

        The slope is the true one on each unit's current segment, and changes by the rise at each knot from there.
        """
        slope, bend = self._smooth(x)
        if self._rippled:
            phase, steepest = self._frequency * (x - self._origin), self._amplitude * self._frequency
            slope = slope + self._sign.take(current, 1) * steepest * np.cos(phase)
            bend = bend - steepest * self._frequency * abs(np.sin(phase))
        if not self._kinked:
            return slope, bend
        return (slope + self._level.take(current, 1)).take(self.unit, 1) + self._rise, bend

    def concavity(self) -> Floats:
        """About how far each curve of each unit can lie above its convex hull, shape (curves, units)."""
        width = self._high - self._low
        shares = np.linspace(0, 1, _SAMPLES if len(self._bend) > 1 else 2)
        with np.errstate(over="ignore", invalid="ignore"):
            least = np.min([self._smooth(self._low + share * width)[1] for share in shares], axis=0)
        return self._amplitude + np.maximum(-least, 0) * width**2 / 8 + self._fall * width / 4

    def _smooth(self, x: Floats) -> tuple[Floats, Floats]:
        slope, bend = _horner(self._slope, x), _horner(self._bend, x)
        if self._exp_slope is None:
            return slope, bend
        growth = self._exp_slope * np.exp(np.minimum(self._rate * x, 300))
        return slope + growth, bend + growth * self._rate

    def _cut(self, ranges: list[Floats], points: list[list[tuple[int, Floats]]]) -> None:
        ends: list[tuple[float, float]] = []
        owner, reach, rippled = [], [], self._frequency.sum(axis=0).tolist()
        for unit, own in enumerate(ranges):
            knots = [knot for _, table in points[unit] for knot in table[1:-1, 0].tolist()]
            for frequency in filter(None, self._frequency[:, unit]) if rippled[unit] else ():
                period, origin = np.pi / frequency, self._origin[unit]
                numbers = np.arange((own[0, 0] - origin) // period, (own[-1, 1] - origin) / period)
                knots += (origin + period * numbers).tolist()
            for start, end in own.tolist():
                first = len(ends)
                for knot in sorted(knots):
                    if start + _CLOSE < knot < end - _CLOSE:
                        ends.append((start, knot))
                        start = knot
                ends.append((start, end))
                owner += [unit] * (len(ends) - first)
                reach += [(first, segment, len(ends) - 1) for segment in range(first, len(ends))]
        self.ends: Floats = np.array(ends).reshape(-1, 2).T.copy()
        self.unit: Integers = np.array(owner, np.intp)
        self.reach: Integers = np.array(reach, np.intp).reshape(-1, 3).T.copy()
        self.first: Integers = np.searchsorted(self.unit, np.arange(len(ranges)))

    def _tabulate(self, points: list[list[tuple[int, Floats]]]) -> None:
        middle, frequency = self.ends.mean(axis=0), self._frequency[:, self.unit]
        self._sign = np.sign(np.sin(frequency * (middle - self._origin[self.unit])))
        straight, bounds = np.zeros(frequency.shape), [*self.first.tolist(), len(middle)]
        for unit, tables in enumerate(points):
            own = slice(bounds[unit], bounds[unit + 1])
            for k, table in tables:
                run, rise = (table[1:] - table[:-1]).T
                straight[k, own] = (rise / run)[np.searchsorted(table[1:-1, 0], middle[own])]
        jump, valve = np.zeros_like(straight), np.zeros_like(straight)
        jump[:, 1:], valve[:, 1:] = np.diff(straight), np.diff(self._sign) != 0
        jump[:, self.first] = valve[:, self.first] = 0
        self._fall = np.zeros(self._amplitude.shape)
        np.add.at(self._fall.T, self.unit, np.maximum(-jump, 0).T)
        jump = np.maximum(jump, 0) + 2 * valve * frequency * self._amplitude[:, self.unit]
        self._rise = jump
        for unit in np.flatnonzero(np.diff(bounds) > 2).tolist():
            own = slice(bounds[unit], bounds[unit + 1])
            self._rise[:, own] = jump[:, own].cumsum(axis=1)
        self._level = straight - self._rise
        self._kinked = len(middle) > len(points) or bool(straight.any())


def _horner(coefficients: Floats, x: Floats) -> Floats:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
