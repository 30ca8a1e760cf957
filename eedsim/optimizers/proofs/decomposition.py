"""The Lagrangian bound, with its multipliers found by column generation (Dantzig and Wolfe, 1960).

A master programme mixes the points of each unit's curves that it has so far. Its multipliers price the outputs. What
each unit can at best do at those prices gives both the bound and the next columns.
"""

import copy
from collections.abc import Generator, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from eedsim._typing import Flags, Floats
from eedsim.formulation import OuterProgramme, Prices
from eedsim.optimizers.exact.sparse import SparseSolver
from eedsim.optimizers.proofs.ledger import AIM, Ledger, inside
from eedsim.solvers import ROUNDING, ConicMaster, Dual, Goal, LinearMaster

_FIRST_SAG = 3e-3  # of a curve over a unit's range, between its first columns
_INTEGER_SAG = 3e-5  # the same with commitment, where it is lost to the bound
_MOST_PIECES = 32  # of a cell
_AROUND = np.array([0, -0.03, 0.03, -0.004, 0.004])  # of a unit's range: the first columns around its known output
_CONIC_AIM = 2e-6  # about what an interior point's multipliers are good for
_SHARE = 0.002  # of the gap: a smaller gain is not worth another solve
_WIDE_GAP = 0.05  # a wider gap counts as this
_FOR_BRANCHING = 0.9  # of the time, which leaves some to dispatch the units that it chooses
_WITHIN = 1e-4  # of the way to the middle of a unit's range
_IMBALANCE_PRICE = 100.0  # in typical slopes, of heat that cannot be balanced at a relaxed optimum
_MOST_TANGENTS = 20  # rounds of them, each of which quarters the error in a term of heat
_MOST_IDLE = 4  # solves in a row that improve neither the bound nor the master's objective


class Decomposition:
    """The column generation of one proof. Its master keeps its columns and rows from one point to the next."""

    def __init__(self, outer: OuterProgramme, ledger: Ledger) -> None:
        self.outer = outer
        self.ledger = ledger
        self._commitment = ledger.curves.parts.system.commitment

    def weights(self, point: int, y: Floats) -> Floats:
        weights = y[self.outer.convex.objectives].clip(min=0) * np.isfinite(self.ledger.caps[point])
        weights[self.ledger.minimised] = 1
        return weights

    def respond(self, prices: Prices) -> tuple[float, Floats]:
        """Return the least of weights·objectives that these prices prove, and each unit's best output."""
        outer = self.outer
        tolerance = AIM / 20 * self.ledger.size.min() / outer.low.size
        least, x, _ = outer.cells.kernel.minima(
            prices.weights @ outer.mix, prices.linear, prices.square, outer.low, outer.high, tolerance
        )
        least += prices.running
        if self._commitment is not None:
            least[:, self._commitment.units] = least[:, self._commitment.units].clip(max=0)
        size = abs(least).sum() + abs(prices.linear * x).sum() + abs(prices.running).sum()
        return prices.constant + least.sum() - ROUNDING * size, x

    def start(self) -> None:
        """Note the bound that needs no solver: every unit at its least."""
        y = np.zeros(len(self.outer.convex.room))
        prices = self.outer.prices(y, self.weights(0, y))
        self.ledger.note_plane(prices.weights, self.respond(prices)[0])

    def ascend(self, point: int) -> Generator[None, None, Floats | None]:
        """Raise one point's bound, yield after each solve, and return the best multipliers."""
        outer = self.outer
        ledger = self.ledger
        self.add_cuts(outer.variables_at(ledger.outputs(point)), -np.inf)
        outer.add_reservoir_cuts(ledger.curves.parts.layout.split(ledger.best_rows[[point]]))
        columns = self._columns_for(point)
        best = -np.inf
        best_y = None
        objective = np.inf
        idle = 0
        while idle < _MOST_IDLE and (found := self.solve(self._master, point, columns)) is not None:
            prices = outer.prices(found.y, self.weights(point, found.y))
            least, x = self.respond(prices)
            bound = ledger.note_plane(prices.weights, least)[point]
            aim = self.aim(point)
            idle = 0 if bound > best + aim / 4 or found.objective < objective - aim else idle + 1
            objective = found.objective
            if bound > best:
                best = bound
                best_y = found.y
            rows = len(outer.convex.room)
            if self.add_cuts(found.x, aim):
                idle = idle if outer.has_tangents else 0
            elif objective - best <= aim:
                ledger.offer(outer.row(found.x))
                if objective - best <= self.aim(point):
                    break
            mixture = found.x[outer.output] * outer.base
            if self._commitment is not None:
                mixture[:, self._commitment.units] /= found.x[outer.on].clip(min=ROUNDING)
            moved = abs(x - mixture) > AIM * (outer.high - outer.low)
            columns.append(self._at(np.where(moved, [x, mixture, (x + mixture) / 2], np.nan)))
            if not columns[-1].shape[1] and rows == len(outer.convex.room):
                break
            yield
        return best_y

    def heat_prices(self, point: int, outputs: Floats) -> Prices | None:
        """Return what the heat's rows alone prove of the minimised objective: an inequality that is exact at these MW.

        They are taken a little within the units' limits, at which a corner of a region would leave the slope open.
        """
        outer = self.outer
        held = outer.variables_at(outputs + _WITHIN * ((outer.low + outer.high) / 2 - outputs))
        fixed = np.append(outer.output, () if outer.square is None else outer.square).astype(np.intp)
        imbalance = outer.heat_imbalance(self.ledger.minimised, _IMBALANCE_PRICE)
        for _ in range(_MOST_TANGENTS):
            convex = copy.copy(outer.convex)
            convex.bounds = convex.bounds.copy()
            convex.bounds[:, fixed] = held[fixed]
            others = np.setdiff1d(np.arange(len(convex.room), dtype=np.intc), outer.heat_rows)
            master = LinearMaster(convex, self.ledger.minimised, others)
            found = master.solve(np.full(len(outer.mix), np.inf), [imbalance], self.ledger.seconds_left)
            if found is None or found.objective == np.inf:
                return None
            y = found.y * np.isin(np.arange(len(found.y)), outer.heat_rows)
            if not outer.add_heat_cuts(found.x, AIM * self.ledger.size[point]):
                break
        return outer.prices(y, np.eye(len(outer.mix))[self.ledger.minimised])

    def _columns_for(self, point: int) -> list[Any]:
        """Return the columns to start with. A conic solve begins anew each time, so it gets more of them."""
        outer = self.outer
        around = _AROUND[: 1 if outer.flows is None else None]
        near = self.ledger.outputs(point) + np.multiply.outer(around, outer.high - outer.low)
        return [self._first_columns, self._at(near)]

    def commit(self, point: int) -> Iterator[None]:
        """Raise one point's bound by HiGHS's branch and cut, on straight pieces that lie below the curves."""
        outer = self.outer
        ledger = self.ledger
        seconds = 0.0
        while (share := _FOR_BRANCHING * ledger.seconds_left / ledger.open.sum()) > 2 * seconds:
            began = ledger.seconds_left
            start = ledger.statuses(point).ravel().astype(np.float64)
            master = LinearMaster(outer.convex, ledger.minimised)
            bound, x = master.branch(ledger.caps[point] / outer.base, [self._lowered_columns], start, share)
            ledger.note_bound(point, bound * outer.base)
            seconds = 0.0 if x is not None and self.add_cuts(x, self.aim(point)) else share
            finished = seconds and began - ledger.seconds_left < share
            if x is not None and ledger.curves.convex and (x[outer.on].ravel().round() != start).any():
                self._dispatch(point, x[outer.on] > 0.5)
            if finished:
                return
            yield

    def solve(self, master: LinearMaster | ConicMaster, point: int, columns: list[Any]) -> Dual | None:
        """Solve a master under one point's caps, and return the answer with its objective in MW."""
        found = master.solve(self.ledger.caps[point] / self.outer.base, columns, self.ledger.seconds_left)
        return found and found._replace(objective=found.objective * self.outer.base)

    def aim(self, point: int) -> float:
        """Return how near the master's objective a bound need come."""
        ledger = self.ledger
        size = ledger.size[point]
        least = AIM / 4 if self.outer.flows is None else _CONIC_AIM
        return float(size * max(least, _SHARE * min(ledger.gaps[point], _WIDE_GAP)))

    def add_cuts(self, x: Floats, aim: float) -> bool:
        """Add the cuts that x breaks or, with an aim of −inf, is near. Return whether there were any."""
        if (losses := self.outer.loss_cuts(x, aim / len(self.outer.low))) is not None:
            self.outer.convex.add_rows(losses)
        of_heat = aim > 0 and self.outer.add_heat_cuts(x, aim / 2)
        of_water = aim > 0 and self.outer.add_reservoir_cuts(x, aim / 2)
        return self.outer.add_line_cuts(x, only_if_broken=aim > 0) or losses is not None or of_heat or of_water

    def _dispatch(self, point: int, on: Flags) -> None:
        ledger = self.ledger
        solver = SparseSolver(ledger.curves, None, on)
        goal = Goal(np.eye(len(ledger.scale))[ledger.minimised], inside(ledger.caps[point]))
        ledger.keep(solver.solve(goal, solver.first()).row[np.newaxis])

    @cached_property
    def _master(self) -> LinearMaster | ConicMaster:
        return (LinearMaster if self.outer.flows is None else ConicMaster)(self.outer.convex, self.ledger.minimised)

    @cached_property
    def _first_columns(self) -> Any:
        return self._vertices(_FIRST_SAG, lowered=False)

    @cached_property
    def _lowered_columns(self) -> Any:
        return self._vertices(_INTEGER_SAG, lowered=True)

    def _vertices(self, sag: float, lowered: bool) -> Any:
        outer = self.outer
        cells = outer.cells
        periods = len(outer.low)
        bend = (cells.curvature @ outer.mix.T).max(axis=1).clip(min=0)
        if outer.square is not None and (kron := self.ledger.curves.problem.case.kron) is not None:
            bend += 2 * abs(kron.quadratic).sum(axis=1)[cells.unit]
        width = np.diff(cells.ends)[:, 0]
        allowed = sag * np.bincount(cells.unit, width)[cells.unit]
        chords = cells.chords((width * np.sqrt(bend / (8 * allowed))).clip(max=_MOST_PIECES))
        unit = chords.unit.repeat(2)
        x = chords.x.ravel()
        true = chords.values.reshape(chords.x.size, -1)
        joined = (np.diff(unit) == 0) & (np.diff(x) == 0) & np.isclose(true[1:], true[:-1], rtol=1e-9).all(axis=1)
        first = np.flatnonzero(np.append(True, ~joined))
        values = np.minimum.reduceat(true - lowered * chords.sag.repeat(2, axis=0), first)
        unit = unit[first]
        x = x[first]
        squares = x**2
        if lowered and outer.square is not None:
            # A chord lies above P². With the point where the tangents at its ends meet, their mixtures hold P² itself.
            unit = np.append(unit, chords.unit)
            x = np.append(x, chords.x.mean(axis=1))
            squares = np.append(squares, chords.x.prod(axis=1))
            values = np.vstack([values, true.reshape(len(chords.unit), 2, -1).mean(axis=1) - chords.sag])
        period, vertex = np.indices((periods, len(x))).reshape(2, -1)
        return outer.columns(period, unit[vertex], x[vertex], values[vertex], squares=squares[vertex])

    def _at(self, outputs: Floats) -> Any:
        """Return columns at outputs of shape (several, periods, units), but for NaN and those that no cell holds."""
        outer = self.outer
        rows = outputs.reshape(-1, outputs.shape[-1])
        held, values = outer.cells.at(rows, outer.mix[self.ledger.minimised])
        row, unit = held.nonzero()
        return outer.columns(row % len(outer.low), unit, rows[row, unit], values[row, unit])
