"""A fleet's curves, packed for the kernel."""

from collections.abc import Sequence

import numpy as np

from eedsim._kernels.curves import Curves
from eedsim._typing import Floats
from eedsim.model import Fleet


class CurveSet:
    """Some of a fleet's curves, evaluated together. Units that are out of service count for nothing.

    Attributes:
        coefficients: Shape (curves, units, terms), laid out as eedsim._kernels.curves describes.
    """

    def __init__(self, fleet: Fleet, names: Sequence[str]) -> None:
        self.names = tuple(names)
        curves = [fleet.curves[name] for name in names]
        width = max((curve.polynomial.shape[1] for curve in curves), default=1)
        self.coefficients = np.zeros((len(curves), len(fleet), width + 5))
        for packed, curve in zip(self.coefficients, curves, strict=True):
            packed[:, : curve.polynomial.shape[1]] = curve.polynomial
            piecewise = [len(points) > 0 for points in curve.breakpoints]
            packed[:, width:].T[:] = (
                curve.valve_amplitude,
                curve.valve_frequency,
                curve.exp_scale,
                curve.exp_rate,
                piecewise,
            )
        self.coefficients[:, ~fleet.in_service] = 0
        points = [points for curve in curves for points in curve.breakpoints]
        first_point = np.cumsum([0, *map(len, points)], dtype=np.intp)
        self._kernel = Curves(self.coefficients, fleet.p_min, np.concatenate([np.empty((0, 2)), *points]), first_point)

    def totals(self, dispatch: Floats, coefficients: Floats | None = None) -> Floats:
        """Shape (rows, curves). `coefficients`, with a leading axis of rows, gives each row its own."""
        return self._kernel.totals(dispatch, coefficients)

    def scaled(self, factors: Floats) -> Floats:
        """Coefficients for `totals`, with each unit's whole curve times factors of shape (rows, curves, units)."""
        proportional = np.ones(self.coefficients.shape[2], dtype=bool)
        proportional[[-4, -2]] = False  # the valve frequency and the exp rate
        return np.ascontiguousarray(self.coefficients * np.where(proportional, factors[..., np.newaxis], 1))

    def by_unit(self, dispatch: Floats) -> Floats:
        """Shape (rows, curves, units)."""
        return self._kernel.by_unit(dispatch)
