"""Branch and bound on the units' outputs in one period, with a Lagrangian bound at each node.

The node with the lowest bound is taken first, so that its bound is the proof's at any time. Rows for lines and Kron
losses are added as relaxed optima break them, and hold in every node. Units that no row tells apart are kept in falling
order of output, which loses no value of any objective.
"""

import heapq
import itertools
import time
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eedsim._kernels.bounding import ROWS, Lagrangian
from eedsim._typing import Floats, Integers
from eedsim.components import (
    AcNetwork,
    Balance,
    Cogeneration,
    DcNetwork,
    ExpectedCosts,
    IslandBalance,
    Links,
    OutputSums,
    Ramps,
    Security,
    System,
    Units,
)
from eedsim.formulation import OuterProgramme, Prices, tie_cuts
from eedsim.grid import BALANCE_TOLERANCE
from eedsim.optimizers.proofs.ledger import AIM, Ledger
from eedsim.solvers import Rows

# It branches on the outputs alone, so a component that has variables of its own must come as prices on those.
_COVERS = Units, Ramps, Balance, AcNetwork, DcNetwork, Security, OutputSums, Cogeneration, ExpectedCosts
_COVERS_WITH_TIES = Units, Ramps, IslandBalance, Links  # whose limits are stated in the outputs
_TURN = 0.02  # seconds of work on one point before another may have its turn
_MOST_VALUES = 50_000_000  # in the open nodes of all points: 400 MB
_NODE_OVERHEAD = 50  # values
_MOST_CUTS = 1000  # rounds of them for one point, at nodes that need no branching
_WORTHWHILE = 0.01  # of the gap: while cuts gain this much, the root is not branched on
_SELDOM = 64  # nodes between two looks for broken rows
_NEW_LINES = 4  # at a time
_NUDGES = np.outer([1, -1], [1e-4, 1e-3, 1e-2])  # MW by which neighbours differ from a relaxed optimum
_MOST_NUDGED = 100  # units
_BROKEN = 1e-7  # MW beyond a line's limit, a hundredth of the audit's tolerance


def can_branch(system: System) -> bool:
    """Return whether the search covers a system. It leaves out what links cost, so that must not be below 0."""
    if system.horizon.is_schedule or tie_cuts(system) is None:
        return not (system.horizon.is_schedule or system.uncovered(_COVERS))
    links = system.find(Links)
    return not system.uncovered(_COVERS_WITH_TIES) and (links is None or bool((links.cost >= 0).all()))


class _Node(NamedTuple):
    """A node of the search. Its box is its parent's, if it has one, with one side of one unit's range moved."""

    bound: float
    number: int
    box: Floats
    y: bytes
    unit: int = -1
    side: int = 0
    position: float = 0.0


class Branching:
    """The kernel and the line limits that the searches of all points share."""

    def __init__(self, outer: OuterProgramme, ledger: Ledger) -> None:
        self.outer = outer
        self.ledger = ledger
        self.kernel = Lagrangian(outer.cells.kernel)
        self.units = outer.output.shape[1]
        self.open_nodes = 0
        self._lines = np.empty((0, 2 * self.units + 1))
        self._lines_read = 0

    def search(
        self, point: int, network: Prices | None, heat: Sequence[Prices] = ()
    ) -> Generator[None, None, Floats | None]:
        """Raise one point's bound, yield after each turn, and return the outputs of any relaxed optimum that is left.

        `network` is an inequality in the outputs alone, which stands in for the rows that are not held here.
        Each of `heat` stands in for the heat and its terms. It bounds a weighted sum of the objectives, which under the
        point's caps bounds the minimised one. The first is minimised, and the others are held below the point's goal.
        """
        search = _Search(self, point, network, heat)
        try:
            yield from search.run()
        finally:
            self.open_nodes -= len(search.heap)
        return search.relaxed_optimum

    def dense(self, rows: Rows) -> Floats:
        """Return one-sided rows in MW: each unit's linear coefficient, each one's square coefficient, the bound."""
        table = np.zeros((len(rows.upper), 2 * self.units + 1))
        table[:, : rows.coefficients.shape[1]] = rows.coefficients
        table[:, self.units :] /= self.outer.base
        sides = np.vstack([table, -table])
        sides[:, -1] = np.append(rows.upper, -rows.lower) * self.outer.base
        return sides[np.isfinite(sides[:, -1])]

    def lines(self) -> Floats:
        """Return all the linear rows that any point has needed."""
        new = self.outer.cuts[self._lines_read :]
        self._lines_read = len(self.outer.cuts)
        self._lines = np.vstack([self._lines, *map(self.dense, new)]) if new else self._lines
        return self._lines


class _Search:
    def __init__(self, shared: Branching, point: int, network: Prices | None, heat: Sequence[Prices]) -> None:
        self._shared = shared
        self._point = point
        ledger = shared.ledger
        outer = shared.outer
        units = shared.units
        curves = ledger.curves
        outputs = ledger.outputs(point)
        objectives = np.zeros((len(outer.mix), 2 * units + 1))
        if curves.loss is not None:
            objectives[curves.loss, :units] = 1
            objectives[curves.loss, -1] = curves.parts.horizon.demand[0] + BALANCE_TOLERANCE
            objectives[curves.loss] /= curves.scale[curves.loss]
        if (index := outer.security_index(np.ascontiguousarray(outputs))) is not None:
            objectives[curves.security, :units] = index[0]
            objectives[curves.security, -1] = -index[1]
        self._capped = np.flatnonzero(np.isfinite(ledger.caps[point]))[: ROWS // 2]
        objectives[self._capped, -1] += ledger.caps[point, self._capped]
        order = [ledger.minimised, *self._capped]
        self._mix = outer.mix[order]
        rows = [objectives[order]]
        self._is_priced = bool(heat)
        if heat:
            weights = np.array([own.weights for own in heat])
            self._mix = weights @ outer.mix
            rows = [np.array([[*own.linear[0], *own.square[0], -own.constant] for own in heat])]
            rows[0][:, -1] += weights[:, self._capped] @ ledger.caps[point, self._capped]
            rows[0][1:, -1] += ledger.goal[point]
        if network is not None:
            size = abs(network.linear).max() or 1
            rows.append(np.concatenate([network.linear[0], network.square[0], [-network.constant]])[np.newaxis] / size)
        if curves.problem.losses == "none":
            rows.append(shared.lines()[:2])
        if (losses := outer.loss_cuts(outer.variables_at(outputs), -np.inf)) is not None:
            rows.append(shared.dense(losses))
        self._rows = np.vstack(rows)
        self._cuts = 0
        self._kept = len(self._rows)
        self._last_used = np.zeros(ROWS)
        self._interchangeable = self._find_interchangeable()
        box = np.array([np.zeros(units), 2.0 * np.diff(outer.cells.first) - 1])
        self.heap = [_Node(-np.inf, 0, box, b"")]
        self._numbers = itertools.count(1)
        self.relaxed_optimum: Floats | None = None
        # The lowest bound of any node that is done with. What further rows of heat rule out is only above the goal.
        self._closed = ledger.goal[point] if len(heat) > 1 else np.inf
        self._relaxed = np.inf  # the lowest of those that needed no branching
        shared.open_nodes += 1

    def run(self) -> Iterator[None]:
        shared = self._shared
        ledger = shared.ledger
        point = self._point
        x = np.zeros(shared.units)
        tolerance = AIM / 8 * ledger.size[point]
        while self.heap and shared.open_nodes * (shared.units + _NODE_OVERHEAD) < _MOST_VALUES:
            end = min(time.monotonic() + _TURN, ledger.deadline)
            opened = len(self.heap)
            self._load()
            while self.heap and self.heap[0].bound < (cutoff := min(ledger.cutoff(point), self._relaxed)):
                self._expand(heapq.heappop(self.heap), x, cutoff, tolerance)
                if time.monotonic() > end:
                    break
            else:
                self._closed = min([self._closed, *(node.bound for node in self.heap[:1])])
                self.heap.clear()
            shared.open_nodes += len(self.heap) - opened
            ledger.note_bound(point, min([self._closed, *(node.bound for node in self.heap[:1])]))
            if self.heap:
                self._offer(x)
            yield
        ledger.out_of_memory |= bool(self.heap)

    def _expand(self, node: _Node, x: Floats, cutoff: float, tolerance: float) -> None:
        box = self._box_of(node)
        y = np.zeros(ROWS)
        number = next(self._numbers)
        y[: len(node.y) // 8] = np.frombuffer(node.y)
        bound, unit, position = self._shared.kernel.relax(box, y, x, cutoff, tolerance)
        if node.unit < 0 and not self._is_priced:
            self._share(y, bound)
        if len(self._rows) > self._kept:
            self._last_used[y > 0] = number
        gaining = node.unit < 0 and bound - node.bound > _WORTHWHILE * (cutoff - bound)
        bound = max(bound, node.bound)
        start = y[: len(self._rows) - 1].tobytes()
        # Looking for broken rows takes longer than a node, so where there is branching to do it is done seldom.
        looking = self._cuts < _MOST_CUTS if unit < 0 else gaining or not number % _SELDOM
        if bound < cutoff and looking and self._add_cuts(x, number):
            self._cuts += unit < 0
            heapq.heappush(self.heap, node._replace(bound=bound, y=start))
        elif bound < cutoff and unit >= 0:
            heapq.heappush(self.heap, _Node(bound, -2 * number, box, start, unit, 0, position))
            heapq.heappush(self.heap, _Node(bound, -2 * number - 1, box, start, unit, 1, position))
        else:
            self._closed = min(self._closed, bound)
            if bound < cutoff:
                self._relaxed = bound - tolerance
                self.relaxed_optimum = x.copy()
                self._offer(x, bound)

    def _box_of(self, node: _Node) -> Floats:
        if node.unit < 0:
            return node.box
        box = node.box.copy()
        alike = self._interchangeable[node.unit]
        moved = alike[alike >= node.unit] if node.side else alike[alike <= node.unit]
        box[node.side, moved] = (np.minimum if node.side else np.maximum)(box[node.side, moved], node.position)
        return box

    def _share(self, y: Floats, bound: float) -> None:
        """Give the ledger the root's multipliers, which prove something under any caps."""
        ledger = self._shared.ledger
        weights = np.eye(len(ledger.scale))[ledger.minimised]
        weights[self._capped] = y[: len(self._capped)]
        ledger.note_plane(weights, bound + weights[self._capped] @ ledger.caps[self._point, self._capped])

    def _offer(self, x: Floats, value: float = np.inf) -> None:
        """Offer x to the ledger. If it is a relaxed optimum of this value, offer its neighbours too.

        The repair of x itself may just break a cap.
        """
        ledger = self._shared.ledger
        row = ledger.best_rows[self._point].copy()
        row[: len(x)] = x
        ledger.offer(row)
        if value < ledger.cutoff(self._point) - 10 * AIM * ledger.size[self._point] and len(x) <= _MOST_NUDGED:
            nudges = np.multiply.outer(_NUDGES, np.eye(len(x), len(row))).reshape(-1, len(row))
            ledger.keep(ledger.curves.problem.repair(row + nudges))

    def _add_cuts(self, x: Floats, number: int) -> bool:
        shared = self._shared
        outer = shared.outer
        outer.add_line_cuts(variables := outer.variables_at(x[np.newaxis]))
        lines = shared.lines()
        excess = lines[:, : len(x)] @ x - lines[:, -1]
        new = [lines[row] for row in np.argsort(-excess) if excess[row] > _BROKEN]
        if (losses := outer.loss_cuts(variables, AIM / 20 * shared.ledger.size[self._point])) is not None:
            new[:0] = shared.dense(losses)
        # A row that the kernel has, and that x still breaks, is beyond its precision.
        new = list(itertools.islice((row for row in new if not self._has(row)), _NEW_LINES))
        for row in new:
            if (place := len(self._rows)) <= ROWS:
                self._rows = np.vstack([self._rows, row])
            else:
                self._rows[place := self._kept + int(self._last_used[self._kept - 1 :].argmin())] = row
            self._last_used[place - 1] = number
        self._load()
        return bool(new)

    def _has(self, row: Floats) -> bool:
        return bool((self._rows[len(self._mix) :] == row).all(axis=1).any())

    def _load(self) -> None:
        mix = np.zeros((len(self._rows), self._mix.shape[1]))
        units = self._shared.units
        mix[: len(self._mix)] = self._mix
        linear, square, upper = map(np.ascontiguousarray, np.split(self._rows, [units, 2 * units], axis=1))
        self._shared.kernel.set_rows(mix, linear, square, upper[:, 0])

    def _find_interchangeable(self) -> list[Integers]:
        """Return for each unit those that it may change places with, itself among them."""
        shared = self._shared
        problem = shared.ledger.curves.problem
        units = shared.units
        grid = shared.ledger.curves.parts.grid
        # What the rows so far and those to come can depend on.
        traits = [self._rows[:, :units], self._rows[:, units:-1], shared.lines()[:, :units]]
        if problem.losses == "kron" or grid.outages is not None:
            traits.append(np.arange(units)[np.newaxis])
        if grid.topology is not None:
            traits.append(grid.topology.unit_bus[np.newaxis])
        keys = [shared.outer.cells.shape_of(unit) + own.tobytes() for unit, own in enumerate(np.vstack(traits).T)]
        groups: dict[bytes, list[int]] = {}
        for unit, key in enumerate(keys):
            groups.setdefault(key, []).append(unit)
        return [np.array(groups[key]) for key in keys]
