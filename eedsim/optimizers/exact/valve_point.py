"""Fronts of fleets with valve points, prohibited zones or other curves that are not convex."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_integer
from eedsim._typing import Floats
from eedsim.components import Balance, Cogeneration, IslandBalance, Links, Ramps, Units
from eedsim.errors import InfeasibleError, InputError
from eedsim.formulation import tie_cuts
from eedsim.grid import margin
from eedsim.optimizers.exact.area_knots import AreaKnots
from eedsim.optimizers.exact.caps import GivenCaps, check_caps, rows_of_caps
from eedsim.optimizers.exact.choice import started_solver
from eedsim.optimizers.exact.epsilon_constraint import EpsilonConstraint
from eedsim.optimizers.exact.findings import WORTH_GAINING, Findings
from eedsim.optimizers.exact.heat_values import HeatValues
from eedsim.optimizers.exact.knots import Knots
from eedsim.optimizers.exact.local import Optimum, Refiner
from eedsim.optimizers.exact.method import MOST_POINTS, ExactMethod
from eedsim.optimizers.exact.schedule_search import ScheduleSearch
from eedsim.optimizers.exact.tracing import favouring
from eedsim.optimizers.run import Run
from eedsim.pareto import Population
from eedsim.problem import Problem, ScheduleProblem, dispatch_of
from eedsim.solvers import Goal

# What the dynamic programmes see whole, so that branch and cut is needed only if they find nothing feasible.
_WITH_TIES = Units, Ramps, IslandBalance, Links
_WITH_HEAT = Units, Ramps, Balance, Cogeneration
_REFINED = 12  # candidates for an end that are refined in one attempt
_ATTEMPTS = 8
_WEIGHTS_A_ROUND = 12
_BATCHES_A_ROUND = 8
_RESCUED = 4  # candidates of a batch that would join the front, but for limits that other set-points may meet


class ValvePointSearch(ExactMethod):
    """Dynamic programming over valve points, zone edges and limits, with local search and exact local refinement.

    At a least-cost dispatch nearly every unit sits on such a point. The programme finds the best combinations of them
    for each objective and for weighted sums; jumps between neighbouring points then fill the parts of the front that
    no weighted sum reaches, and an exact local solver refines the points kept. It also takes concave
    polynomial and piecewise-linear curves. The result is not proven to be the global optimum.

    A schedule is annealed instead, by a dynamic programme over its periods for two units at a time, and then refined.
    With shedding, links, reserves, limits and the like, a bounded branch and cut also seeks each end of the front.

    Args:
        points: The most points to return. One point is the least cost, or else the least first objective.
        rounds: Of programming, searching and refining between the ends. Time grows in proportion.
        caps: Find the least cost under each of these instead, as for EpsilonConstraint.

    Raises:
        InputError: When run on a problem with an Objective of the user's, or with commitment.
        InfeasibleError: When no dispatch is found that meets the limits, or a cap.

    Example:
        >>> import eedsim as eed
        >>> result = ValvePointSearch().run(eed.Problem(eed.load_case("sinha13")), seed=1)
        >>> print(result.front.objectives.round(2).tolist())
        [[17963.83]]
    """

    archive = None
    caps: GivenCaps | None = None

    def __init__(
        self, *, points: int = 100, rounds: int = 6, caps: ArrayLike | Mapping[str, ArrayLike] | None = None
    ) -> None:
        self.points = check_integer("points", points, 1, MOST_POINTS)
        self.rounds = check_integer("rounds", rounds, 1)
        if caps is not None:
            self.caps = check_caps(caps)

    @property
    def _points_are_chosen(self) -> bool:  # type: ignore[override]
        return self.caps is not None

    def steps(self, problem: Problem) -> int:
        count = len(problem.objective_names)
        return 1 if self.caps is None and min(count, self.points) == 1 else count + self.rounds

    def search(self, run: Run) -> Iterator[Population]:
        curves = self._curves_of(run.problem, "the units' curves")
        schedule = isinstance(curves.problem, ScheduleProblem)
        count = len(curves.scale)
        if curves.parts.system.commitment is not None:
            raise InputError("ValvePointSearch does not cover commitment: leave that out")
        caps = None if self.caps is None else np.unique(rows_of_caps(self.caps, curves.problem.objective_names), axis=0)
        if not len(curves.units) or (curves.convex and (schedule or curves.parts.system.injecting)):
            yield from self._exactly(run, self.points if len(curves.units) else 1)
            return
        if self.points > 1 or caps is not None:
            self._hold_relief(curves, ValvePointSearch(points=1), run.seed)
        solver, solution = started_solver(curves)
        assert isinstance(solver, Refiner)
        search = ScheduleSearch(run, solver, self.points, solution) if schedule else _Search(run, solver, self.points)
        for objective in sorted(range(count), key=lambda k: k != curves.primary):
            solution = search.least(favouring(curves, objective), solution)
            if caps is None and min(count, self.points) == 1:
                yield run.measure(solution.row)
                return
            yield search.selection(self.points) if caps is None else _meeting(search.under(caps), caps)
        yield from self._spread(search) if caps is None else self._capped(search, caps)

    def _exactly(self, run: Run, points: int) -> Iterator[Population]:
        found = None
        for point in EpsilonConstraint(points=points, caps=self.caps).search(run):
            yield (found := point if found is None else found + point)

    def _spread(self, search: Findings) -> Iterator[Population]:
        on_the_way = min(self.points, search.refined_on_the_way)
        for remaining in range(self.rounds)[::-1]:
            search.widen(search.selection(self.points))
            search.refine(search.selection(on_the_way if remaining else self.points))
            yield search.selection(self.points)

    def _capped(self, search: Findings, caps: Floats) -> Iterator[Population]:
        for remaining in range(self.rounds)[::-1]:
            search.widen_near(caps)
            search.refine_under(caps)
            found = search.under(caps)
            for row in np.flatnonzero((found.objectives > caps + margin(caps)).any(axis=1))[: not remaining]:
                problem = search.curves.problem
                capped = np.flatnonzero(np.isfinite(caps[row]))
                nearest = ", ".join(
                    f"{problem.objective_names[k]} {found.objectives[row, k]:.10g} for a cap of {caps[row, k]:.10g}"
                    for k in capped
                )
                raise InfeasibleError(
                    f"no dispatch was found that meets the caps: the nearest has {nearest}",
                    dispatch_of(problem, found.dispatch[row]),
                )
            yield _meeting(found, caps)


def _meeting(points: Population, caps: Floats) -> Population:
    return points[(points.objectives <= caps + margin(caps)).all(axis=1)]


class _Search(Findings):
    """The search of a single period."""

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
            for row in pool.dispatch[order[: 40 * _REFINED]]:
                if len(tried) < limit and (cell := curves.cell(row[curves.units])) not in tried:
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
