"""Commitment by the engine, with branch and cut only for what that leaves of the gap.

The engine minimises weighted sums. A cap is met by searching for its price: each price gives a schedule, and a bound on
cost + price·objective, which less price·cap is a bound under the cap.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats
from eedsim.errors import InfeasibleError
from eedsim.formulation import CommitmentModel, SupplyCurves
from eedsim.optimizers.commitment.goals import by_single_objectives
from eedsim.optimizers.commitment.refining import RefiningSolver
from eedsim.optimizers.commitment.search import TINY, Round, Search
from eedsim.optimizers.exact.linear import LinearSolver
from eedsim.optimizers.exact.local import Effort, LocalSolver, Optimum
from eedsim.solvers import Goal, Lead

_ROUNDS = (
    Round(steps=200, first_step=0.1, last_step=1e-3, descents=2, perturbations=0),
    Round(steps=200, first_step=0.02, last_step=5e-4, descents=3, perturbations=30),
    Round(steps=400, first_step=0.01, last_step=3e-4, descents=6, perturbations=120),
)
_SMALL_SEARCH = 250_000  # perturbations times statuses: what a small problem is given, whatever gap is asked for
_SEARCH_A_ROUND = 500_000  # the same, in a round; on a large problem a new descent gains more
_MOST_PERTURBATIONS_A_STATUS = 4  # beyond which a tiny problem has nothing left to try
_FOR_TANGENTS = 0.05  # of the gap, for what the engine's tangents leave out of a curved cost
_PRICES_TRIED = 6  # for one cap
_RISING = 4.0  # the factor on a cap's price while no schedule meets it
# With more, the points of a front are those of weighted sums, and the engine alone breaks the ties at its ends.
_FEW_STATUSES = 500


class _Priced(NamedTuple):
    """What the engine has found at one price: a schedule, and a bound with its multipliers."""

    price: float
    statuses: Flags
    point: Optimum
    bound: float
    multipliers: Floats


class EngineSolver(LocalSolver):
    """The solver of problems that `engine_covers`."""

    proves_infeasibility = True

    def __init__(self, curves: SupplyCurves, effort: Effort | None = None) -> None:
        super().__init__(curves, effort)
        self._model = CommitmentModel(curves)
        self._general: LinearSolver | RefiningSolver | None = None
        self._priced: dict[int, list[_Priced]] = {}
        self._evaluations = 0
        # The state of the solve under way, from which its best so far is taken at Ctrl-C.
        self._search: Search | None = None
        self._best: Optimum | None = None
        self._branched: Floats | None = None
        self._bound = -np.inf

    def first(self) -> Optimum:
        return self._cold()

    def solve(self, goal: Goal, start: Optimum) -> Optimum:
        if self.interruption is not None:
            raise self.interruption
        self._deadline = time.monotonic() + self.effort.seconds
        few = self._model.statuses <= _FEW_STATUSES
        if few and goal.direction is None and goal.weights.argmax() != self.curves.primary:
            return self._general_solver().solve(goal, start)
        if not few and goal.direction is not None and len(goal.weights) == 2:
            capped = 1 - self.curves.primary
            if tried := self._priced_near(capped, goal.caps[capped]):
                nearest = min(tried, key=lambda known: abs(known.point.objectives[capped] - goal.caps[capped]))
                return self._interruptible(Goal(self._weights(capped, nearest.price)), None)
        return by_single_objectives(self._interruptible, goal, self.curves.primary)

    def take_evaluations(self) -> int:
        count = self._evaluations + (0 if self._general is None else self._general.take_evaluations())
        self._evaluations = 0
        return count

    def failure(self, closest: Optimum) -> InfeasibleError:
        return self._general_solver().failure(closest)

    def _interruptible(self, goal: Goal, at_least: Optimum | None) -> Optimum:
        """Solve for a single objective. `at_least` is a schedule at the least of another, where this has its cap."""
        if at_least is not None and self.interruption is not None:
            return at_least
        self._search = self._branched = None
        self._best = at_least
        self._bound = -np.inf
        try:
            if len(goal.capped) == 1:
                return self._under_cap(goal, at_least)
            return self._closed(goal, None) if len(goal.capped) else self._weighted(goal)
        except KeyboardInterrupt as interruption:
            if self._search is not None and not len(goal.capped):
                if self._branched is not None:
                    self._search.start_from(self._model.statuses_of(self._branched))
                self._bound = max(self._bound, self._search.bound + self._search.constant)
                self._best = self._point(goal, self._search)
            if self._best is None:
                raise
            self.interruption = interruption
            return self._best if self._best is at_least else self._with_gap(self._best, goal)

    def _weighted(self, goal: Goal) -> Optimum:
        search = self._search = self._new_search(goal.weights)
        exact = self._model.unit_lines.exact
        gap = self.effort.gap * (1 if exact else 1 - _FOR_TANGENTS)
        statuses = self._model.statuses
        at_first = min(_SMALL_SEARCH // statuses, _MOST_PERTURBATIONS_A_STATUS * statuses)
        if at_first > _ROUNDS[-1].perturbations:
            search.run([_ROUNDS[0]._replace(perturbations=at_first)], 0.0, self._show)
        most = _SEARCH_A_ROUND // statuses
        rounds = [effort._replace(perturbations=min(effort.perturbations, most)) for effort in _ROUNDS]
        search.run(rounds, gap, self._show)
        self._bound = search.bound + search.constant
        if (point := self._point(goal, search)) is not None:
            self._best = self._with_gap(point, goal)
            if exact and (self._best.gap <= self.effort.gap or self._is_late):
                return self._best
        return self._closed(goal, search.bounds_by_status(), None if search.best is None else search.best.statuses)

    def _priced_near(self, capped: int, cap: float) -> list[_Priced]:
        """Try the prices that should come nearest to a cap, and return all that have been tried on its objective."""
        tried = self._priced.setdefault(capped, [])
        for _ in range(_PRICES_TRIED):
            if self._is_late or (price := _next_price(tried, capped, self.curves.primary, cap)) is None:
                break
            search = self._new_search(weights := self._weights(capped, price))
            search.run(_ROUNDS[:1], self.effort.gap, self._show)
            if search.best is None or (point := self._point(Goal(weights), search)) is None:
                break
            tried.append(_Priced(price, search.best.statuses, point, search.bound + search.constant, search.prices))
        return tried

    def _under_cap(self, goal: Goal, at_least: Optimum | None) -> Optimum:
        capped = int(goal.capped[0])
        cap = float(goal.caps[0])
        tried = self._priced_near(capped, cap)
        meeting = [known for known in tried if known.point.objectives[capped] <= cap]
        cheapest = min(meeting, key=lambda known: goal.weights @ known.point.objectives, default=None)
        if cheapest is not None:
            self._best = replace(cheapest.point, goal=goal, weights=goal.weights)
        if at_least is not None:
            return replace(
                min(self._best or at_least, at_least, key=lambda found: goal.weights @ found.objectives), gap=0.0
            )
        if not tried:
            return self._closed(goal, None)
        shifts = [known.price * cap / self._model.f.base for known in tried]
        tightest, shift = max(zip(tried, shifts, strict=True), key=lambda pair: pair[0].bound - pair[1])
        self._bound = tightest.bound - shift
        search = self._new_search(self._weights(capped, tightest.price), tightest.multipliers)
        search.run([_ROUNDS[1]._replace(descents=0, perturbations=0)])
        bounds = np.maximum(search.bounds_by_status() - shift, self._bound)
        return self._closed(goal, bounds, cheapest and cheapest.statuses)

    def _closed(self, goal: Goal, bounds: Floats | None, statuses: Flags | None = None) -> Optimum:
        """Let the general solver dispatch these statuses exactly, and close what is left of the gap."""
        lead = None
        if bounds is not None:
            values = None if statuses is None else statuses[self._model.switched].T.ravel().astype(np.float64)
            lead = Lead(values, bounds.reshape(2, -1), self._note_branching)
        found = self._general_solver().solve_single(goal, lead)
        return found if found.feasible or self._best is None else self._with_gap(self._best, goal)

    def _note_branching(self, values: Floats | None, objective: float, bound: float) -> None:
        self._branched = self._branched if values is None else values
        self._bound = max(self._bound, bound)
        gap = f", gap {(objective - self._bound) / max(abs(objective), TINY):.3%}" if objective < np.inf else ""
        self.effort.show(f"branch and cut{gap}")

    def _show(self, search: Search) -> None:
        self.effort.show("prices" if search.best is None else f"local search, gap {search.gap:.3%}")

    @property
    def _is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def _weights(self, capped: int, price: float) -> Floats:
        weights = np.zeros(len(self.curves.scale))
        weights[[self.curves.primary, capped]] = 1, price
        return weights

    def _new_search(self, weights: Floats, multipliers: Floats | None = None) -> Search:
        search = Search(self._model, weights, multipliers)
        search.deadline = self._deadline
        search.open(0, len(self.curves.parts.horizon))
        return search

    def _point(self, goal: Goal, search: Search) -> Optimum | None:
        """Return a search's best plan as the audit judges it, or None if it has none that is feasible."""
        if search.best is None:
            return None
        self._evaluations += 1
        row = self._model.row(search.best.values, search.best.statuses)
        audit = self.curves.problem.evaluate(row)
        if not audit.feasible[0]:
            return None
        objectives = audit.objectives[0] / self.curves.total_scale
        residual = abs(audit.mismatch).max() / self._model.f.base
        return Optimum(goal, row, objectives, goal.weights, 0.0, True, residual, None, audit)

    def _with_gap(self, point: Optimum, goal: Goal) -> Optimum:
        value = float(goal.weights @ point.objectives) / self._model.f.base
        return replace(
            point, gap=max(value - self._bound, 0) / max(abs(value), TINY) if self._bound > -np.inf else np.nan
        )

    def _general_solver(self) -> LinearSolver | RefiningSolver:
        if self._general is None:
            self._general = (LinearSolver if self.curves.linear else RefiningSolver)(self.curves)
        self._general.effort = self.effort._replace(seconds=max(self._deadline - time.monotonic(), 0))
        return self._general


def _next_price(tried: list[_Priced], capped: int, primary: int, cap: float) -> float | None:
    """Return the price that should come nearest to a cap, or None if no other promises a better schedule."""
    above = max((known for known in tried if known.point.objectives[capped] > cap), key=_price_of, default=None)
    below = min((known for known in tried if known.point.objectives[capped] <= cap), key=_price_of, default=None)
    if below is None:
        return 1.0 if above is None else max(_RISING * above.price, 1.0)
    if above is None:
        return 0.0 if below.price else None
    more, less = (known.point.objectives for known in (above, below))
    chord = (less[primary] - more[primary]) / (more[capped] - less[capped])
    return (
        chord
        if above.price < chord < below.price and all(not np.isclose(chord, known.price) for known in tried)
        else None
    )


def _price_of(known: _Priced) -> float:
    return known.price
