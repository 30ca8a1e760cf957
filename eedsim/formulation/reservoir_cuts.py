"""A plant's power f(V, Q) is concave, so its tangent at any (v, q) bounds it from above:

    P ≤ (2·C1·v + C3·q + C4)·V + (2·C2·q + C3·v + C5)·Q + C6 − C1·v² − C2·q² − C3·v·q

Those rows let a plant give less than its water yields, which gains nothing unless power has a negative price.
"""

import numpy as np

from eedsim._typing import Floats
from eedsim.components import Cascade, Formulation, Schedules
from eedsim.solvers import Rows


class ReservoirCuts:
    """The tangents of the plants' power, one for each plant and period."""

    def __init__(self, f: Formulation, cascade: Cascade) -> None:
        self._cascade = cascade
        self._base = f.base
        self._size = cascade.per_megawatt * f.base
        self._variables = f.named["hydro"]

    def touching(self, schedule: Schedules) -> Rows:
        """Return the rows that are exact at one schedule."""
        return self._tangents(self._cascade.volumes(schedule)[0], schedule["discharge"][0])

    def at(self, x: Floats, broken: float) -> Rows:
        """Return the rows that are exact at x, and that it breaks by more than a share of so many MW in all."""
        _, volume, discharge = np.moveaxis(x[self._variables], -1, 0) * self._size
        rows = self._tangents(volume, discharge)
        excess = (rows.coefficients * x[rows.variables]).sum(axis=1) - rows.upper
        used = excess * self._base * len(excess) > broken
        return Rows(*(part[used] for part in rows))

    def _tangents(self, volume: Floats, discharge: Floats) -> Rows:
        c1, c2, c3, c4, c5, _ = self._cascade.coefficients
        by_volume = 2 * c1 * volume + c3 * discharge + c4
        by_discharge = 2 * c2 * discharge + c3 * volume + c5
        upper = (self._cascade.power_at(volume, discharge) - by_volume * volume - by_discharge * discharge).ravel()
        per_unit = self._cascade.per_megawatt
        coefficients = np.stack(np.broadcast_arrays(1.0, -by_volume * per_unit, -by_discharge * per_unit), axis=-1)
        variables = self._variables.reshape(-1, 3)
        return Rows(np.full(len(upper), -np.inf), upper / self._base, variables, coefficients.reshape(-1, 3))
