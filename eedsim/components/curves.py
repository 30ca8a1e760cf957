"""A fleet's curves, packed for the kernel."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np

from eedsim._kernels.curves import Curves
from eedsim._typing import Flags, Floats, Integers
from eedsim.model import Curve, Fleet

_HELD = 1e-9  # MW beyond its range in which a fuel still holds an output, for rounding


class CurveSet:
    """Some of a fleet's curves, evaluated together. Units that are out of service count for nothing.

    A row of coefficients is a unit's own or, after those, one of a fuel option.

    Args:
        prices: By curve, what is added to the cost for each unit of it. It matters here for the choice of fuel.

    Attributes:
        coefficients: Shape (curves, rows, terms), laid out as eedsim._kernels.curves describes.
        breakpoints: For each curve, those of each row.
        unit, origin: Each row's unit, and where its valve-point ripple starts.
    """

    def __init__(self, fleet: Fleet, names: Sequence[str], prices: Mapping[str, float] | None = None) -> None:
        self.names = tuple(names)
        self._units = len(fleet)
        self._options = fleet.fuel_options
        self.unit: Integers = np.arange(len(fleet))
        self.origin: Floats = np.where(np.isfinite(fleet.p_min), fleet.p_min, 0)
        curves = [fleet.curves[name] for name in names]
        if (options := self._options) is not None:
            self.unit = np.append(self.unit, options.unit)
            self.origin = np.append(self.origin, options.p_min)
            curves = [_with_options(fleet, name) for name in names]
            deciding = {"cost": 1.0} | dict(prices or {}) if "cost" in fleet.curves else {next(iter(fleet.curves)): 1.0}
            self._merit = _packed([_with_options(fleet, name) for name in deciding], self.origin)[1]
            self._merit_weights = np.array(list(deciding.values()))[:, np.newaxis]
        self.breakpoints = [curve.breakpoints for curve in curves]
        self.coefficients, self._kernel = _packed(curves, self.origin)
        self.coefficients[:, ~fleet.in_service[self.unit]] = 0

    def plus(self, terms: Floats) -> Self:
        """Return the curves with a quadratic added to each row: shape (curves, rows, 3), the constant first."""
        more = copy(self)
        more.coefficients = self.coefficients.copy()
        more.coefficients[..., :3] += terms
        more._kernel = self._kernel.with_coefficients(more.coefficients)
        return more

    def straight_pieces(self, rows: Integers, outputs: Floats) -> Floats:
        """Return the constant and slope that each row's breakpoints add at its output: (curves, outputs, 2)."""
        return self._kernel.straight_pieces(rows, outputs)

    def totals(self, dispatch: Floats, coefficients: Floats | None = None) -> Floats:
        """Return the sums, shape (rows, curves). `coefficients` may give each row its own curves."""
        if self._options is None:
            return self._kernel.totals(dispatch, coefficients)
        return self.by_unit(dispatch, coefficients).sum(axis=2)

    def scaled(self, factors: Floats) -> Floats:
        """Return coefficients for `totals`, with each unit's curve times factors of shape (rows, curves, units)."""
        proportional = np.ones(self.coefficients.shape[2], dtype=bool)
        proportional[[-4, -2]] = False  # the valve frequency and the exp rate
        factors = factors.take(self.unit, -1)[..., np.newaxis]
        return np.ascontiguousarray(self.coefficients * np.where(proportional, factors, 1))

    def by_unit(self, dispatch: Floats, coefficients: Floats | None = None) -> Floats:
        """Return each unit's values, shape (rows, curves, units)."""
        if self._options is None:
            return self._kernel.by_unit(dispatch, coefficients)
        values = self._kernel.by_unit(dispatch.take(self.unit, 1), coefficients)
        return np.take_along_axis(values, self.rows_in_use(dispatch)[:, np.newaxis], 2)

    def rows_in_use(self, dispatch: Floats) -> Integers:
        """Return each unit's row of coefficients: its cheapest fuel that holds its output, or else the nearest."""
        rows = np.tile(np.arange(self._units), (len(dispatch), 1))
        if (options := self._options) is None:
            return rows
        outputs = dispatch.take(self.unit, 1)
        merit = (self._merit.by_unit(outputs) * self._merit_weights).sum(axis=1)[:, self._units :]
        outputs = outputs[:, self._units :]
        outside = np.maximum(np.maximum(options.p_min - outputs, outputs - options.p_max) - _HELD, 0)
        for unit in np.unique(options.unit).tolist():
            own = np.flatnonzero(options.unit == unit)
            nearest: Flags = outside[:, own] == outside[:, own].min(axis=1, keepdims=True)
            rows[:, unit] = self._units + own[np.where(nearest, merit[:, own], np.inf).argmin(axis=1)]
        return rows


def _with_options(fleet: Fleet, name: str) -> Curve:
    """Return the curve with a further row for each fuel option."""
    assert fleet.fuel_options is not None
    own = fleet.curves[name]
    options = fleet.fuel_options
    more, rows = (options.curves[name], np.arange(len(options))) if name in options.curves else (own, options.unit)
    polynomial = np.zeros((len(own) + len(rows), max(own.polynomial.shape[1], more.polynomial.shape[1])))
    polynomial[: len(own), : own.polynomial.shape[1]] = own.polynomial
    polynomial[len(own) :, : more.polynomial.shape[1]] = more.polynomial[rows]
    terms = ("valve_amplitude", "valve_frequency", "exp_scale", "exp_rate")
    return own.replace(
        polynomial=polynomial,
        breakpoints=[*own.breakpoints, *(more.breakpoints[row] for row in rows)],
        **{term: np.append(getattr(own, term), getattr(more, term)[rows]) for term in terms},
    )


def _packed(curves: list[Curve], origin: Floats) -> tuple[Floats, Curves]:
    width = max((curve.polynomial.shape[1] for curve in curves), default=3)
    coefficients = np.zeros((len(curves), len(origin), width + 5))
    for packed, curve in zip(coefficients, curves, strict=True):
        packed[:, : curve.polynomial.shape[1]] = curve.polynomial
        piecewise = [len(points) > 0 for points in curve.breakpoints]
        packed[:, width:].T[:] = (
            curve.valve_amplitude,
            curve.valve_frequency,
            curve.exp_scale,
            curve.exp_rate,
            piecewise,
        )
    points = [points for curve in curves for points in curve.breakpoints]
    first_point = np.array([0, *map(len, points)], np.intp).cumsum()
    return coefficients, Curves(
        coefficients, origin, np.concatenate([np.empty((0, 2)), *filter(len, points)]), first_point
    )
