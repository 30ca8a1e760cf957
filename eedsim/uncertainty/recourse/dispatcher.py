"""Finds the least-cost dispatch of each scenario of a block.

A few pilot scenarios give a typical one, from whose solution all others start, and the limits by distribution factors
that are worth holding from the outset. Each answer is then checked against all such limits, and one that breaks any is
solved again with those. Where two variables that exclude each other are both above 0, as in a link that
burns a surplus, branch and bound holds one at 0. Nothing is carried from one block to the next.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.components import BROKEN, NearLimits
from eedsim.formulation import Conditions, Cuts, Dispatches, Recourse, RecourseProgramme
from eedsim.grid import BALANCE_TOLERANCE, Topology
from eedsim.uncertainty.recourse.cuts import HeldLimits, ScenarioCuts
from eedsim.uncertainty.recourse.quadratic import LinearRows, QuadraticRecourse, suits_active_set

_WORTH_WATCHING = 0.02  # of a limit: a pilot scenario has less to spare
_BINDING = 1e-5  # likewise
_BRANCHES_A_GROUP = 24  # each that is out in any scenario of a group adds a row and three variables for all of them
_FAR = 4  # times all that the units and the loads could ask
_NONE = np.empty(0, np.intp)


class Dispatcher:
    """Solves a programme for blocks of scenarios. Several threads may use it at once.

    Args:
        pilot: Some scenarios like those to come.
        upper: The units' greatest outputs while nothing is wrong, in MW.

    Attributes:
        of_pilot: The pilot's dispatches if they were found on the way, and otherwise None.
    """

    def __init__(self, model: RecourseProgramme, pilot: Conditions, upper: Floats) -> None:
        self.of_pilot: Dispatches | None = None
        self._model = model
        market = model.market
        grid = model.f.grid
        lower = model.f.system.lower[0]
        self._typical = _typical(pilot, lower, upper, grid.topology)
        sizes = abs(model.added_bounds(pilot))
        added = sizes.max(axis=0, where=sizes < np.inf, initial=0).sum()
        far = _FAR * (np.maximum(abs(lower), abs(upper)).sum() + abs(pilot.load_p).sum(axis=1).max() + added)
        self._linear_rows = LinearRows(model, far) if suits_active_set(model) else None
        self._limits = None
        self._keys = _NONE
        if grid.topology is None or grid.security != "ggdf":
            self._without_cuts = self._solver(Cuts.none(len(lower), len(market.load)), np.empty((2, 1, 0)))
            self._without_cuts.learn(pilot, np.empty((2, len(pilot), 0)))
            return
        self._limits = limits = ScenarioCuts(grid, grid.topology, far, market)
        self._usual = self._holding(limits, _NONE, _NONE)
        intact = replace(pilot, closed=None, island=None)
        found = self._relaxed(intact)
        if pilot.closed is None and not model.exclusions.size:
            self.of_pilot = found
        self._keys = np.unique(self._near(intact, found, _NONE, _WORTH_WATCHING).key)
        if len(self._keys):
            self._usual = self._holding(limits, self._keys, _NONE)
        held, solver = self._usual
        solver.learn(intact, limits.bounds(held, intact))

    def solve(self, given: Conditions) -> Dispatches:
        """Return each scenario's least-cost dispatch."""
        if not self._model.exclusions.size:
            return self._relaxed(given)
        return self._branched(given, np.full(len(given), np.inf))

    def _branched(self, given: Conditions, to_beat: Floats) -> Dispatches:
        """Return the best dispatches that obey the exclusions, as unsolved unless they beat these objectives."""
        model = self._model
        found = self._relaxed(given)
        found.solved[:] = model.objective(found) < to_beat
        overlap = found.added[:, model.exclusions].min(axis=1)
        if not len(rows := np.flatnonzero(found.solved & (overlap.max(axis=1) > BALANCE_TOLERANCE))):
            return found
        pairs = model.exclusions[:, overlap[rows].argmax(axis=1)]
        smaller_first = np.take_along_axis(pairs, found.added[rows, pairs].argsort(axis=0), 0)
        least = model.added_bounds(replace(given, blocked=None))[0, 0]
        found.solved[rows] = False
        parts = [(np.arange(len(given)), found)]
        best = to_beat[rows]
        for variable in smaller_first:
            blocked = np.arange(len(model.added)) == variable[:, np.newaxis]
            if given.blocked is not None:
                blocked |= given.blocked[rows]
            can_be_zero = least[variable] <= 0
            child = self._branched(replace(given.take(rows), blocked=blocked), np.where(can_be_zero, best, -np.inf))
            best = np.minimum(best, model.objective(child))
            parts.append((rows[child.solved], child.take(child.solved)))
        return Dispatches.merged(parts, len(given))

    def _relaxed(self, given: Conditions) -> Dispatches:
        """Return the least-cost dispatches that hold every line limit, but perhaps not the exclusions."""
        if (limits := self._limits) is None:
            return self._without_cuts.solve(given, np.empty((2, len(given), 0)))
        parts: list[tuple[Integers, Dispatches]] = []
        for rows, opened in _groups(given):
            keys = self._keys
            own = given if len(rows) == len(given) else given.take(rows)
            held, solver = self._holding(limits, keys, opened) if len(opened) else self._usual
            while True:
                found = solver.solve(own, limits.bounds(held, own))
                near = self._near(own, found, opened, _BINDING)
                binding = np.zeros((len(own), limits.branches), bool) if found.binding is None else found.binding
                binding[near.scenario, near.line] = True
                parts.append((rows, replace(found, binding=binding, transfers=found.transfers[:, :0])))
                broken = near.spare < -BROKEN
                if not broken.any() or not (new := broken & ~np.isin(near.key, keys)).any():
                    break
                again = np.unique(near.scenario[new])
                keys = np.union1d(keys, near.key[new])
                rows = rows[again]
                own = own.take(again)
                held, solver = self._holding(limits, keys, opened)
        return Dispatches.merged(parts, len(given))

    def _near(self, given: Conditions, found: Dispatches, opened: Integers, within: float) -> NearLimits:
        assert self._limits is not None
        return self._limits.near(given, found, self._model.net_load(given, found), opened, within)

    def _holding(
        self, limits: ScenarioCuts, keys: Integers, opened: Integers
    ) -> tuple[HeldLimits, QuadraticRecourse | Recourse]:
        """Return these line limits, in scenarios with some of these branches out, and a solver that holds them."""
        held = limits.holding(keys, opened)
        return held, self._solver(held.cuts, limits.bounds(held, self._typical))

    def _solver(self, cuts: Cuts, typical_bounds: Floats) -> QuadraticRecourse | Recourse:
        if self._linear_rows is None:
            return Recourse(self._model.market, cuts, self._typical, typical_bounds)
        return QuadraticRecourse(self._linear_rows, cuts, self._typical, typical_bounds)


def _groups(given: Conditions) -> Iterator[tuple[Integers, Integers]]:
    """Yield groups of scenarios, with the branches that are out in any of them. The intact ones come first."""
    if given.closed is None:
        yield np.arange(len(given)), _NONE
        return
    out: Flags = ~given.closed
    if len(intact := np.flatnonzero(~out.any(axis=1))):
        yield intact, _NONE
    rows: list[int] = []
    opened: set[int] = set()
    for own, row in sorted(
        (np.flatnonzero(out[row]).tolist(), row) for row in np.flatnonzero(out.any(axis=1)).tolist()
    ):
        if rows and len(opened.union(own)) > _BRANCHES_A_GROUP:
            yield np.sort(rows), np.array(sorted(opened))
            rows = []
            opened = set()
        rows.append(row)
        opened.update(own)
    if rows:
        yield np.sort(rows), np.array(sorted(opened))


def _typical(pilot: Conditions, lower: Floats, upper: Floats, topology: Topology | None) -> Conditions:
    """Return one scenario with the mean load and availability, and with nothing out."""
    greatest = pilot.limits[1]
    running = np.ones(greatest.shape, bool) if pilot.failed is None else ~pilot.failed
    lacking = ((upper - greatest) * running).sum(axis=0) / np.maximum(running.sum(axis=0), 1)
    most = (upper - lacking)[np.newaxis]
    return Conditions(
        np.minimum(lower, most),
        most,
        None if pilot.failed is None else np.zeros(most.shape, bool),
        pilot.load_p.mean(axis=0, keepdims=True),
        None if pilot.load_q is None else pilot.load_q.mean(axis=0, keepdims=True),
        pilot.demand.mean(keepdims=True),
        None if pilot.closed is None else np.ones_like(pilot.closed[:1]),
        None if pilot.island is None or topology is None else topology.island[np.newaxis],
    )
