"""The ε-constraint method: exact points of a convex front."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_choice, check_integer, check_number
from eedsim._typing import Floats
from eedsim.components import Commitment
from eedsim.errors import ConvergenceError, InfeasibleError, InputError, notify
from eedsim.formulation import SupplyCurves
from eedsim.grid import margin
from eedsim.optimizers._goals import even_weights
from eedsim.optimizers._settings import set_unless_default
from eedsim.optimizers.exact.caps import GivenCaps, check_caps, rows_of_caps
from eedsim.optimizers.exact.choice import started_solver
from eedsim.optimizers.exact.local import Effort, LocalSolver, Optimum
from eedsim.optimizers.exact.method import MOST_POINTS, ExactMethod
from eedsim.optimizers.exact.tracing import across_surface, along_curve, distinct_ends, favouring, weights_under_caps
from eedsim.optimizers.run import Run
from eedsim.pareto import Population, unchecked
from eedsim.problem import Problem, dispatch_of
from eedsim.solvers import TIE_BREAK, Goal

_SAME_END = 1e-7  # of the system's size: what the tie-breaks of two ends can differ by
_AT_LEAST = 1e-11  # of the system's size: a cap this near an objective's least leaves a solver no room
_TIE = 1e-5  # of the system's size: a smaller gain at a smooth curve's least comes from the tolerance on its cap


class EpsilonConstraint(ExactMethod):
    """The least cost under a series of caps on the other objectives, for smooth or piecewise-linear convex curves.

    Each point is solved from its neighbour by an interior-point method with analytic derivatives. It draws no random
    numbers. If "cost" is not an objective, the first one takes its part. `front.details["optimality"]` is each point's
    scaled KKT residual.

    `front.details["marginal_abatement_cost"]` is what one unit less of the other objective costs at each point, such
    as $/t: 0 where no cap binds, and inf at that objective's least. With three or more objectives it has a column for
    each but the cost.

    Args:
        points: How many, evenly spread and with the ends among them. One point is the least cost.
        caps: Solve at these caps instead, in the other objective's unit. With three or more objectives, one row a
            point and one column for each but the cost; inf leaves one uncapped. A DataFrame or a dict goes by the
            objectives' names.
        gap: With commitment, the share of a point's cost by which it may be above the least; by default 0.0005.
            `front.details["gap"]` is what was proven, or NaN if nothing is, as with an AC load flow.
        time_limit: With commitment, the seconds after which the search for each point settles for its best so far.
        spacing: The points are at even steps along the "front"; or, as in the textbook method, at even "caps" between
            the ends, which leaves few where the cost rises steeply.

    Raises:
        InputError: When run on valve points, prohibited zones, other curves that are not convex, or an Objective.
        InfeasibleError: When run with limits or a cap that no dispatch meets.
        ConvergenceError: When the solver fails on a problem that may have a solution.

    Example:
        >>> import eedsim as eed
        >>> problem = eed.Problem(eed.load_case("ieee30"), losses="none")
        >>> print(EpsilonConstraint(points=2).run(problem).front.objectives[0].round(3).tolist())
        [600.111, 0.222]
    """

    gap, time_limit, _ = Effort()
    spacing = "front"

    def __init__(
        self,
        *,
        points: int = 100,
        caps: ArrayLike | Mapping[str, ArrayLike] | None = None,
        gap: float | None = None,
        time_limit: float | None = None,
        spacing: str = "front",
    ) -> None:
        self.points = check_integer("points", points, 1, MOST_POINTS)
        self.caps = None if caps is None else check_caps(caps)
        # They are settings only if they are given, so that stored studies still match.
        if gap is not None:
            self.gap = check_number("gap", gap, 0, 1)
        if time_limit is not None:
            self.time_limit = check_number("time_limit", time_limit, 0, open_low=True)
        set_unless_default(self, spacing=check_choice("spacing", spacing, ("front", "caps")))
        if caps is not None and spacing == "caps":
            raise InputError("caps and spacing are given together; allowed: one of them")

    def steps(self, problem: Problem) -> int:
        if isinstance(self.caps, np.ndarray):
            return len(self.caps)
        if self.caps is not None:
            return len(rows_of_caps(self.caps, problem.objective_names))
        return self.points if len(problem.objective_names) > 1 else 1

    def search(self, run: Run) -> Iterator[Population]:
        curves = self._curves_of(run.problem, "derivatives")
        if (reason := curves.nonconvex_part) and curves.parts.system.commitment is not None:
            raise InputError(f"commitment needs convex curves, but {reason}")
        if reason:
            raise InputError(f"EpsilonConstraint needs a convex problem, but {reason}: use solve() or ValvePointSearch")
        if self.points > 1 or self.caps is not None:
            time_limit = None if np.isinf(self.time_limit) else self.time_limit
            self._hold_relief(curves, EpsilonConstraint(points=1, gap=self.gap, time_limit=time_limit), run.seed)
        solver, start = started_solver(curves, Effort(self.gap, self.time_limit, run._show))
        doubtful = 0
        found = self._spread(solver, start) if self.caps is None else self._capped(solver, start, self.caps)
        for solution, least in itertools.islice(found, self.steps(run.problem)):
            run.evaluations += solver.take_evaluations() + 1
            details = {
                "optimality": np.array([solution.optimality]),
                **_abatement_cost(curves, solution, least),
            }
            if curves.parts.system.find(Commitment) is not None or solver.chooses_directions:
                details["gap"] = np.array([solution.gap])
            if not np.isfinite(solution.breach):
                doubtful += 1
                run._caveat = _caveat(doubtful)
                continue
            point = solution.audit or curves.problem.evaluate(solution.row)
            doubtful += not solution.converged or point.violation[0] > 0
            run._caveat = _caveat(doubtful)  # now, since a budget or a callback may end the run here
            population = unchecked(point.objectives, solution.row[np.newaxis].copy(), point.violation, details)
            yield run._audited(population, solver.last_audited)
            if solver.interruption is not None:
                raise solver.interruption
        if doubtful:
            notify(run._caveat.removesuffix("."))

    def _spread(self, solver: LocalSolver, start: Optimum) -> Iterator[tuple[Optimum, int | None]]:
        """Yield each point of the front, and the objective whose least it is, if any."""
        count = len(solver.curves.scale)
        primary = solver.curves.primary
        order = [primary, *(k for k in range(count) if k != primary)][: self.points]
        found = {primary: _least(solver, primary, start)}
        yield found[primary], primary
        for before, k in itertools.pairwise(order):
            found[k] = _least(solver, k, found[before])
        ends = distinct_ends(solver, [found[k] for k in order])
        if len(ends) == 1:
            yield from ((end, primary) for end in ends if end is not found[primary])
            return
        near = _SAME_END * solver.curves.size
        for place, k in enumerate(order[1:], 1):  # of three or more objectives, those that agree share an end
            if count == 2 or all(
                abs(found[k].objectives - found[other].objectives).max() > near for other in order[:place]
            ):
                yield found[k], k
        if self.spacing == "caps":
            if self.points > count:
                corners = np.array([found[k].objectives for k in range(count)]) * solver.curves.total_scale
                caps = np.delete(even_weights(count, self.points)[count:] @ corners, primary, axis=1)
                yield from self._capped(solver, found[primary], caps)
            return
        if count > 2:
            ends = [found[k] for k in sorted(found)]
            between = across_surface(solver, ends, self.points) if len(ends) == count else iter(())
        else:
            between = along_curve(solver, found[order[0]], found[order[1]], self.points - 2)
        yield from ((solution, None) for solution in between)

    def _capped(self, solver: LocalSolver, start: Optimum, given: GivenCaps) -> Iterator[tuple[Optimum, int | None]]:
        curves = solver.curves
        problem = solver.curves.problem
        names = solver.curves.problem.objective_names
        others = [k for k in range(len(names)) if k != curves.primary]
        rows = rows_of_caps(given, names)
        solution = cheapest = _least(solver, curves.primary, start)
        weights = weights_under_caps(curves)
        end_of = functools.cache(lambda k: _least(solver, k, cheapest))
        for given_caps in np.unique(rows, axis=0)[::-1]:
            caps = given_caps / curves.total_scale
            if (cheapest.objectives <= caps).all():
                yield cheapest, curves.primary
                continue
            doubt = False
            if solver.proves_infeasibility:
                if (found := solver.solve(Goal(weights, caps), solution)).feasible:
                    yield (solution := found), None
                    continue
                doubt = not found.converged
            ends = {k: end_of(k) for k in others if caps[k] < np.inf}
            for k, end in ends.items():
                least = end.objectives[k] * curves.total_scale[k]
                if least > given_caps[k] + margin(given_caps)[k]:
                    reason = f"the least {names[k]} is {least:.10g} {problem.objective_units[k]}".rstrip()
                    raise _unmet(f"a cap of {given_caps[k]:.10g}: {reason}", dispatch_of(problem, end.row), doubt)
            tightest = [k for k, end in ends.items() if caps[k] <= end.objectives[k] + _AT_LEAST * curves.size]
            if tightest and (ends[tightest[0]].objectives <= caps + margin(caps)).all():
                end = better = ends[tightest[0]]
                if len(others) > 1:  # the end may have broken a tie for a third objective, and not for the cost
                    better = solver.solve(Goal(weights, np.maximum(caps, end.objectives)), end)
                gain = (weights * (end.objectives - better.objectives)).sum()
                yield (better, None) if better.feasible and gain > _TIE * curves.size else (end, tightest[0])
                continue
            found = solver.solve(Goal(weights, caps), solution)
            if not found.feasible and len(ends) == 1:  # its end shows that the cap can be met
                found = solver.solve(Goal(weights, caps), end := next(iter(ends.values())))
                found = found if found.feasible else replace(end, converged=False)
            if not found.feasible:
                closest = None if found.audit is None and found.state is None else dispatch_of(problem, found.row)
                raise _unmet(f"the caps {given_caps[others].tolist()}", closest, doubt)
            yield (solution := found), None


def _unmet(caps: str, closest: Floats | None, doubt: bool) -> InfeasibleError:
    if doubt:
        return ConvergenceError(f"a search that proves nothing found no dispatch that meets {caps}", closest)
    return InfeasibleError(f"no dispatch meets {caps}", closest)


def _caveat(doubtful: int) -> str:
    return (
        f"EpsilonConstraint did not converge at {doubtful} point(s). Those that are feasible are in the front, "
        "but may not be optimal."
    ) * bool(doubtful)


def _least(solver: LocalSolver, objective: int, start: Optimum) -> Optimum:
    solution = solver.solve(Goal(favouring(solver.curves, objective)), start)
    if not solution.feasible:
        raise solver.failure(solution)
    return solution


def _abatement_cost(curves: SupplyCurves, solution: Optimum, least: int | None) -> dict[str, Floats]:
    weights = solution.weights
    if len(weights) == 1:
        return {}
    if len(weights) > 2 or least is not None:
        weights = np.where(weights > TIE_BREAK, weights, 0)
    prices = (weights / curves.scale).tolist()
    primary = prices.pop(curves.primary)
    ratios = [price / primary if primary else np.inf if price else 0.0 for price in prices]
    return {"marginal_abatement_cost": np.array([ratios] if len(ratios) > 1 else ratios)}
