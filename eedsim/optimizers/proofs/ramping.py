"""A Lagrangian bound for schedules whose curves are not convex, in which each unit keeps its own ramps.

A unit that cannot get from one valve point to the next within a period must spend some periods between them, which no
convex hull of one period sees. Here its range is cut into short pieces, each priced at the least that it can cost, and
a dynamic programme finds its cheapest path through pieces that are within a ramp of each other. Paths are the master's
columns, and its prices are blended with the best so far, since they swing widely (Wentges, 1997).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from eedsim._kernels.bounding import cheapest_path
from eedsim._typing import Floats
from eedsim.components import Ramps
from eedsim.formulation import Prices
from eedsim.grid import BALANCE_TOLERANCE, margin
from eedsim.optimizers.proofs.decomposition import Decomposition
from eedsim.solvers import ROUNDING, LinearMaster

_PIECES = 1000  # of a unit's range; a path gains up to one in each period
_MOST_STATES = 5_000_000  # pieces times units times periods
_MEMORY = 0.7  # the share of the best prices in a blend


class RampPaths:
    def __init__(self, decomposition: Decomposition, ramps: Ramps) -> None:
        self._decomposition = decomposition
        outer = decomposition.outer
        self._master = LinearMaster(outer.convex, decomposition.ledger.minimised, outer.ramp_rows)
        width = np.diff(outer.cells.ends)[:, 0]
        owner = outer.cells.unit
        chords = outer.cells.chords(
            min(_PIECES, _MOST_STATES / outer.low.size) * width / np.bincount(owner, width)[owner]
        )
        order = np.lexsort((chords.x[:, 0], chords.unit))
        self._x = chords.x[order]
        self._values = (chords.values - chords.sag[:, np.newaxis])[order]
        self._pieces = np.split(np.arange(len(order)), np.flatnonzero(np.diff(chords.unit[order])) + 1)
        self._reach = []
        self._barred = []
        rise, fall = (limit + margin(limit, BALANCE_TOLERANCE) for limit in (ramps.up, ramps.down))
        for unit, pieces in enumerate(self._pieces):
            start, end = self._x[pieces].T
            end = np.maximum.accumulate(end)
            reach = np.searchsorted(end, start - rise[unit]), np.searchsorted(start, end + fall[unit], side="right")
            barred = (start > outer.high[:, [unit]]) | (end < outer.low[:, [unit]])
            barred[0] |= (start > ramps.previous[unit] + rise[unit]) | (end < ramps.previous[unit] - fall[unit])
            self._reach.append(np.array(reach))
            self._barred.append(np.where(barred, np.inf, 0))

    def ascend(self, point: int, y: Floats) -> Iterator[None]:
        """Raise one point's bound, from the multipliers of the bound without paths."""
        shared = self._decomposition
        outer = shared.outer
        ledger = shared.ledger
        outputs = np.ascontiguousarray(ledger.outputs(point))
        columns = [self._columns(outputs, outer.cells.at(outputs, outer.mix[ledger.minimised])[1])]
        best = -np.inf
        centre = prices = outer.prices(y, shared.weights(point, y))
        while True:
            least, paths = self._respond(prices)
            if (bound := ledger.note_plane(prices.weights, least)[point]) > best:
                best = bound
                centre = prices
            yield
            found = shared.solve(self._master, point, [*columns, paths])
            if found is None or not (
                shared.add_cuts(found.x, aim := 5 * shared.aim(point)) or found.objective - best > aim
            ):
                return
            latest = outer.prices(found.y, shared.weights(point, found.y))
            prices = Prices(*(old + (1 - _MEMORY) * (new - old) for old, new in zip(centre, latest, strict=True)))  # type: ignore[operator]

    def _respond(self, prices: Prices) -> tuple[float, Any]:
        priced = self._values @ (prices.weights @ self._decomposition.outer.mix)
        least = prices.constant
        size = abs(prices.constant)
        x = np.empty(prices.linear.shape)
        values = np.empty((*prices.linear.shape, self._values.shape[2]))
        for unit, pieces in enumerate(self._pieces):
            linear = prices.linear[:, [unit]]
            square = prices.square[:, [unit]]
            ends = self._x[pieces].T
            first, second = (priced[pieces, side] + (linear + square * ends[side]) * ends[side] for side in range(2))
            costs = np.minimum(first, second) - square.clip(min=0) * (ends[1] - ends[0]) ** 2 / 4 + self._barred[unit]
            total, path = cheapest_path(costs, self._reach[unit])
            side = (second < first)[np.arange(len(path)), path].astype(np.intp)
            x[:, unit] = ends[side, path]
            values[:, unit] = self._values[pieces[path], side]
            least = least + total
            size = size + abs(total) + abs(linear[:, 0] * x[:, unit]).sum()
        return least - ROUNDING * size, self._columns(x, values)

    def _columns(self, x: Floats, values: Floats) -> Any:
        period, unit = np.indices(x.shape).reshape(2, -1)
        return self._decomposition.outer.columns(period, unit, x.ravel(), values.reshape(x.size, -1), unit)
