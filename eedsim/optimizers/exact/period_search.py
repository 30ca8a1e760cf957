"""Fronts of a single period whose curves are not convex."""

import functools
from dataclasses import replace

import numpy as np

from eedsim._typing import Floats
from eedsim.components import Balance, Cogeneration, IslandBalance, Links, Ramps, Units
from eedsim.formulation import tie_cuts
from eedsim.optimizers.exact.area_knots import AreaKnots
from eedsim.optimizers.exact.findings import WORTH_GAINING, Findings
from eedsim.optimizers.exact.heat_values import HeatValues
from eedsim.optimizers.exact.knots import Knots
from eedsim.optimizers.exact.local import Optimum, Refiner
from eedsim.optimizers.run import Run
from eedsim.pareto import Population
from eedsim.solvers import Goal

# What the dynamic programmes see whole, so that branch and cut is needed only if they find nothing feasible.
_WITH_TIES = Units, Ramps, IslandBalance, Links
_WITH_HEAT = Units, Ramps, Balance, Cogeneration
_REFINED = 12  # candidates for an end that are refined in one attempt
_ATTEMPTS = 8
_WEIGHTS_A_ROUND = 12
_BATCHES_A_ROUND = 8
_RESCUED = 4  # candidates of a batch that would join the front, but for limits that other set-points may meet


class PeriodSearch(Findings):
    """Candidates come from dynamic programmes and from jumps between knots, and the best of them are refined."""

    def __init__(self, run: Run, solver: Refiner, points: int) -> None:
        super().__init__(run, solver, points)
        heat = solver.curves.parts.system.find(Cogeneration)
        self.heat = None if heat is None else HeatValues(solver.curves, heat)
        self.knots = Knots(solver.curves, None if self.heat is None else self.heat.corners)
        cuts = tie_cuts(solver.curves.parts.system)
        self.areas = None if cuts is None else AreaKnots(solver.curves, self.knots, cuts)
        covers = _WITH_TIES if cuts is not None and cuts.exact else _WITH_HEAT
        self._is_covered = not solver.curves.parts.system.uncovered(covers)
        # In evaluations of one unit's curves; a bus costs about five, and with its set-point free it takes many flows.
        grid = solver.curves.parts.grid
        buses = 0 if grid.flow_solver is None else len(grid.flow_solver.layout.column)
        if grid.security == "ac" and grid.contingencies is not None:
            buses *= 1 + len(grid.contingencies)
        effort = len(run.problem.case.fleet) + (25 if grid.free else 5) * buses
        self.batch = int(np.clip(3e5 / effort, 100, 2000))

    def least(self, weights: Floats, start: Optimum) -> Optimum:
        """Return the best dispatch for a weighted sum, by refining the best candidates until none gains."""
        curves = self.curves
        goal = Goal(weights)
        tried = set[bytes]()

        def rank(solution: Optimum) -> tuple[float, float]:
            return solution.breach, (weights * solution.objectives).sum()

        found = self._counted(self.solver.solve(goal, start))
        for attempt in range(_ATTEMPTS):
            best = found[0]
            elite = np.array([solution.row for solution in found[:_REFINED]])
            pool = self._offer(self._cheapest(weights, best, thorough=True))
            pool += self._neighbours(*elite[self.run.rng.integers(len(elite), size=(2, self.batch))])
            scores = (pool.objectives * weights / curves.scale).sum(axis=1)
            # A candidate that overloads a line may be the best of all once it is refined.
            order = np.column_stack([np.lexsort((scores, pool.violation)), np.argsort(scores, kind="stable")]).ravel()
            limit = len(tried) + _REFINED
            rows = pool.dispatch[order[: 40 * _REFINED]]
            for row, cell in zip(rows, curves.knot_interval_keys(rows[:, curves.units]), strict=True):
                if len(tried) < limit and cell not in tried:
                    tried.add(cell)
                    found += self._solve_from(goal, row, best)
            found.sort(key=rank)
            # The refinement may leave a candidate's valley for a dearer one, where the ripple is concave.
            if not pool.violation[order[0]] and scores[order[0]] < rank(found[0])[1] - WORTH_GAINING * curves.size:
                found = sorted([*found, self._as_it_is(pool.dispatch[order[0]], found[0])], key=rank)
            if attempt and rank(found[0]) >= (rank(best)[0], rank(best)[1] - 1e-9 * curves.size):
                break
        if not (self._is_covered and found[0].feasible):
            found = sorted(found + self._branched(goal, found[0]), key=rank)
        if not found[0].feasible:
            closest = pool + self.run.measure(found[0].row)
            row = closest.dispatch[closest.violation.argmin()]
            if not (unrefined := self._as_it_is(row, found[0])).feasible:
                raise self.solver.failure(replace(found[0], row=row))
            found[0] = unrefined
        self._keep(found)
        return found[0]

    def widen(self, targets: Population) -> None:
        self.programme()
        for _ in range(_BATCHES_A_ROUND):
            self.explore()

    def programme(self) -> None:
        """Add the optima of weighted sums, spread at random over the present ranges of the objectives."""
        rng = self.run.rng
        extent = self._extent()
        shares = rng.dirichlet(np.ones(len(extent)), _WEIGHTS_A_ROUND)
        if len(extent) == 2:
            shares[:, 0] = (np.arange(_WEIGHTS_A_ROUND) + rng.random()) / _WEIGHTS_A_ROUND
            shares[:, 1] = 1 - shares[:, 0]
        for weights in shares / extent:
            weights = weights / weights.sum()
            around = min(self.solved, key=lambda solution: (weights * solution.objectives).sum())
            candidates = self._cheapest(weights, around, thorough=False)
            self._offer(candidates)
            for row in candidates[:1]:
                self._keep(self._solve_from(Goal(weights), row, around))

    def explore(self) -> None:
        members = self.archive.members
        rng = self.run.rng
        # Parents in proportion to the room around them, so that sparse stretches are searched as well as dense ones.
        steps = abs(np.diff(members.objectives / self.curves.scale / self._extent(), axis=0)).sum(axis=1)
        room = np.append(steps, 0) + np.append(0, steps) + 1 / len(members)
        parents = rng.choice(len(members), self.batch, p=room / room.sum())
        mates = parents + np.rint(rng.normal(0, 2 + len(members) / 30, self.batch)).astype(np.intp)
        batch = self._neighbours(members.dispatch[parents], members.dispatch.take(mates, 0, mode="clip"))
        if self.curves.parts.layout.searched:  # a parent's controls are at limits, so nearly every move breaks one
            batch = batch[np.isfinite(batch.violation) & (batch.violation > 0)]
            beaten = np.ones((len(batch), len(members)), bool)
            for own, others in zip(batch.objectives.T, members.objectives.T, strict=True):
                beaten &= others <= own[:, np.newaxis]
            batch = batch[~beaten.any(axis=1)]
            self.refine(batch[np.argsort(batch.violation, kind="stable")[:_RESCUED]])

    def _cheapest(self, weights: Floats, around: Optimum, thorough: bool) -> Floats:
        """Return rows with the programme's best dispatches, and the controls of the solution that it starts from."""
        known = self.curves.outputs(around.row)
        search = functools.partial(self.knots.cheapest, weights, self.solver.linearised(around, weights), thorough)
        x = search() if self.heat is None else self.heat.proposals(search, weights, known, thorough)
        if self.areas is not None and around.feasible:
            x = np.vstack([self.areas.cheapest(weights, known, thorough), x])
        dispatch = self.curves.dispatch(x)
        rows = np.hstack([dispatch, np.tile(around.row[dispatch.shape[1] :], (len(dispatch), 1))])
        if self.heat is not None:
            rows[:, self.curves.parts.layout.searched["heat"]] = self.heat.cheapest(x, weights)[0]
        return rows

    def _neighbours(self, rows: Floats, mates: Floats) -> Population:
        units = self.curves.units
        moved, free = self.knots.neighbours(rows[:, units], mates[:, units], self.run.rng)
        return self._offer(self.knots.balanced_by(moved, free, rows[:, len(self.curves.problem.lower) :]))
