"""Local optima by the interior-point method, with every output, voltage and angle as a variable."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.components import Cogeneration, Covers, ExpectedCosts
from eedsim.errors import InfeasibleError
from eedsim.formulation import FullSpace, SupplyCurves
from eedsim.optimizers.exact.diagnosis import Diagnosis
from eedsim.optimizers.exact.local import NEARBY, Effort, Linearised, Optimum, Refiner
from eedsim.optimizers.exact.retreat import feasible_on_the_way
from eedsim.problem import Evaluation, evaluation_of
from eedsim.solvers import (
    STEADY,
    TIE_BREAK,
    Answer,
    Bounds,
    Goal,
    InteriorPoint,
    Iterate,
    Settings,
    with_exclusions,
    with_steps,
)

_USUAL = Settings()
# A flow after an outage may hardly respond to anything, so its multiplier grows slowly.
_PATIENT = Settings(patience=150)
# Many taps leave long, nearly flat valleys that curve the wrong way, along which the steps stay short.
_CREEPING = replace(STEADY, patience=1000, iterations=2000)
_FROM_NEIGHBOUR = Settings(iterations=60)  # beyond that a cold start is the quicker
_FROM_LOAD_FLOW = Settings(barrier=0.03, push=0.1)  # at fixed set-points its voltages are nearly those of the answer
# Under free set-points this saves an eighth of the steps. Where it fails, as it seldom does, the usual ones follow.
_BOLD = Settings(barrier=0.5, overshoot=2, screening=1e-2, patience=20)
_ALONG_FRONT = replace(_FROM_NEIGHBOUR, overshoot=2, patience=20)  # other starts follow if it fails
_FROM_CANDIDATE = replace(_FROM_NEIGHBOUR, recentre=True, barrier=1e-4, push=3e-3)  # to stay in its valley
_POLISHING = Settings(primal=1e-12, iterations=3)  # the audit adds up all buses' errors at the slack
# A tie-break draws a variable only to within μ/TIE_BREAK of its bound.
_FINEST = Settings(dual=1e-3 * TIE_BREAK, complementarity=1e-9 * TIE_BREAK, iterations=12)
_WORTH_AUDITING = 1e-3  # a KKT residual above which a point is no answer, even if it is feasible
_STEEP = 100.0  # a cap's multiplier above which the iteration may stall, as it does just above an objective's least
_STEEP_SCALE = 1e-3  # of the weights of such a goal, which brings its multipliers back to about 1
_AUDITED_TOGETHER = 8  # points of a front: the load flow takes about as long for so many as for one
_LOSS_STEP = 1e-3  # of a typical unit's range, for the loss's slope: far above the load flow's error
_LEAST_DELIVERY = 0.05  # of a further MW; near voltage collapse the true share falls to 0 and below
_MOST_CROSSINGS = 4  # rounds in which units move on to their next segments
_WORTH_CROSSING = 1e-6  # of a typical slope
_DOWN_AND_UP = np.array([[-1], [1]])  # the steps to the segments on either side
_AT_KNOT = 1e-4  # MW; an interior point stops short of a bound


class SparseSolver(Refiner):
    """Solves goals on the full-space programme. An answer is feasible only if the problem's own audit accepts it.

    Args:
        on: Which switched units are on in each period, for a schedule whose commitment is given.
    """

    def __init__(self, curves: SupplyCurves, effort: Effort | None = None, on: Flags | None = None) -> None:
        super().__init__(curves, effort)
        self._on = on
        # With one period and no controls to search, the outputs are a whole row, and a load flow gives all the rest.
        self._outputs_only = not curves.parts.layout.searched and not curves.parts.horizon.is_schedule
        self._formulate()
        self._audits_later = False
        self._diagnosis: Diagnosis | None = None
        self._known_feasible = False
        self._known_point: Floats | None = None

    @property
    def space(self) -> FullSpace:
        """The programme, with the outages that it has gained."""
        return self._space

    def first(self) -> Optimum:
        if self._space.row_scale.tolist() != self.curves.scale.tolist():
            self._formulate()
        cold = self._cold()
        # Curves that are not convex are taken on narrow segments, so find the region with their ripple left out.
        return cold if self.curves.convex else self._persist(cold.goal, None)

    def solve(self, goal: Goal, start: Optimum) -> Optimum:
        if self.curves.convex:
            return self._persist(goal, start.state)
        if self._outputs_only and (smoothed := self._attempt(goal, *next(self._starts(goal, None)))).converged:
            start = smoothed  # the given start is the optimum of another goal, and may be many knots away
        return self.solve_from(goal, self.curves.outputs(start.row), start)

    def solve_in_turn(self, goals: Iterable[Goal], start: Optimum) -> Iterator[Optimum]:
        """In one period without outages, several points are solved and then audited together."""
        parts = self.curves.parts
        if not self.curves.convex or parts.horizon.is_schedule or parts.grid.outages is not None:
            yield from super().solve_in_turn(goals, start)
            return
        goals = iter(goals)
        while group := list(itertools.islice(goals, _AUDITED_TOGETHER)):
            solved = []
            self._audits_later = True
            for found in super().solve_in_turn(group, start):
                start = found if found.feasible else start
                solved.append((replace(found, state=None), self.take_evaluations()))  # states would crowd the cache
            self._audits_later = False
            audits = self.curves.problem.evaluate(np.array([found.row for found, _ in solved]))
            for place, (found, iterations) in enumerate(solved):
                self._method.iterations += iterations
                if not found.converged:
                    yield found
                elif audits.feasible[place]:
                    yield replace(found, audit=audits._take(slice(place, place + 1)))
                else:
                    yield self.solve(found.goal, start)

    def solve_from(self, goal: Goal, x: Floats, near: Optimum) -> Optimum:
        if self.curves.convex:
            return self._persist(goal, near.state)
        chosen = self.curves.locate(x)
        best = None
        x = x.ravel()
        settings = _FROM_CANDIDATE if self._outputs_only else _FROM_NEIGHBOUR
        for _ in range(_MOST_CROSSINGS):
            found = self._attempt(goal, near.state.restart, settings, chosen, x)
            if found.feasible:
                best = found
            elif best is not None or not self._outputs_only or not np.isfinite(found.row).all():
                break
            x = self.curves.outputs(found.row)
            # Even where these segments hold no feasible point, the growing multipliers show which units must move on.
            crossed = self._crossed(found, chosen)
            if np.array_equal(chosen, crossed):
                break
            chosen = crossed
        return best or found

    def solve_on(self, goal: Goal, chosen: Integers, variables: Floats) -> Optimum:
        found = self._attempt(goal, self._space.started_like(variables), _USUAL, chosen)
        return found if found.converged else self._attempt(goal, self._space.started_like(variables), STEADY, chosen)

    def smoothed(self, goal: Goal) -> Optimum:
        return self._persist(goal, None)

    def slope_of_uncovered(self, goal: Goal, covers: Covers) -> Floats:
        return self._slope(self.smoothed(goal).state, lambda y: self._space.only_uncovered(y, covers))

    def linearised(self, optimum: Optimum, weights: Floats) -> Linearised:
        parts = self.curves.parts
        units = self.curves.units
        delivery = np.ones(len(units))
        if parts.grid.losses != "none":
            delivery -= parts.repair.loss_slope[units]  # at the base dispatch
            if self._outputs_only:
                here = _delivery_factors(self.curves, optimum.row)
                delivery = np.where(np.isfinite(here), here, delivery)
        slope = self._network_slope(optimum.state)
        if parts.system.within_curves:
            others = [type(part) for part in parts.system if not isinstance(part, Cogeneration | ExpectedCosts)]
            slope -= self._slope(optimum.state, lambda y: self._space.only_uncovered(y, others))
        return Linearised(delivery, (delivery * optimum.row[units]).sum(), slope)

    def take_evaluations(self) -> int:
        count = self._method.iterations
        self._method.iterations = 0
        return count

    def failure(self, closest: Optimum) -> InfeasibleError:
        if not self.curves.convex and self._known_feasible:
            return super().failure(closest)  # the network can be met, but not on the segments that were tried
        if self._outputs_only and closest.audit is not None and closest.state.converged:
            # A fixed set-point beyond its bus's limits is no constraint of the programme, so only the audit sees it.
            error = super().failure(closest)
            if {breach.kind for breach in error.breaches} == {"voltage"}:
                return error
        return self._diagnosed().error(closest.optimality, self._known_feasible)

    def multipliers(self, optimum: Optimum) -> tuple[Floats, Floats]:
        """Return the rows' multipliers y, and the slopes of y·rows in the variables."""
        last = self._grown(optimum.state.last)
        self._method.system.evaluate(last.w[: -len(last.y)])
        return last.y, self._method.system.transposed_times(last.y).copy()

    def load_response(self, optimum: Optimum, objective: int) -> Floats:
        """Return the derivative of one scaled objective with respect to each bus's load, as the optimum moves."""
        answer = optimum.state
        space = self._space
        change_x, change_y = self._method.adjoint(answer, int(space.objective_rows[objective]))
        # The slope of y·rows in the load is linear in y, and in x too.
        by_x = space.by_load(answer.x + change_x, answer.last.y) - space.by_load(answer.x, answer.last.y)
        return space.by_load(answer.x, change_y) + by_x

    def _formulate(self) -> None:
        self._space = FullSpace(self.curves, on=self._on)
        self._method = InteriorPoint(self._space.programme)
        self._exclusions = self._space.programme.exclusions()
        self._steps = self._space.programme.steps()

    def _persist(self, goal: Goal, near: Answer | None) -> Optimum:
        """Try one start after another, and return the first attempt that converges, or else the best."""
        attempts = []
        for start, settings in self._starts(goal, near):
            found = self._attempt(goal, start, settings)
            if not found.converged and self._outputs_only and goal.has_fixed_caps and found.weights.max() > _STEEP:
                attempts.append(found)
                found = self._attempt(goal.scaled(_STEEP_SCALE), self._space.start, _USUAL)
            if found.converged:
                return found
            attempts.append(found)
        best = min(attempts, key=lambda found: (found.breach, found.optimality))
        if best.feasible or not (self._outputs_only and self.curves.convex):
            return best
        best = feasible_on_the_way(self.curves, self.curves.parts.base_dispatch, best)
        if best.feasible or (closest := self._diagnosed().closest) is None:
            return best
        return feasible_on_the_way(self.curves, self._space.row(self._space.started_like(closest)), best)

    def _starts(self, goal: Goal, near: Answer | None) -> Iterator[tuple[Floats | Iterate, Settings]]:
        """Yield the starts to try, each with its settings: the quickest first, and the most robust last."""
        if near is not None and len(goal.capped):  # a goal without caps is an end, and far from any other point
            yield near.restart, _ALONG_FRONT
        grid = self.curves.parts.grid
        if self._outputs_only and grid.outages is None and (solved := self._space.started_at_load_flow()) is not None:
            yield solved, _FROM_LOAD_FLOW
        if grid.free and grid.outages is None and grid.devices is None and self.curves.convex:
            yield self._space.start, _BOLD
        yield self._space.start, _PATIENT if "collapse" in grid.limits else _USUAL
        unproven = grid.outages is not None and self._on is None and not self._known_feasible
        if unproven and self._diagnosed().insecure:  # the usual cause, and each further start is dear
            return
        yield self._space.start, STEADY
        if (solved := self._space.started_at_load_flow()) is not None:
            yield solved, NEARBY
        if self._on is None and (closest := self._diagnosed().closest) is not None:
            if self._known_point is None:  # it shows which way each store and link can work
                self._known_point = self._space.started_like(closest)
            yield self._space.started_like(closest), NEARBY
        if grid.devices is not None and not len(goal.capped) and self._diagnosed().may_be_feasible:
            yield self._space.start, _CREEPING

    def _attempt(
        self,
        goal: Goal,
        start: Floats | Iterate,
        settings: Settings,
        chosen: Integers | None = None,
        x: Floats | None = None,
    ) -> Optimum:
        """Solve from one start, and again for as long as the answer breaks the limits of a further outage."""
        while (found := self._solved(goal, self._current(start), settings, chosen, x)) is None:
            iterations = self._method.iterations
            self._method = InteriorPoint(self._space.programme)
            self._method.iterations = iterations
        return found

    def _current(self, start: Floats | Iterate) -> Floats | Iterate:
        return self._grown(start) if isinstance(start, Iterate) else self._space.extended(start)

    def _grown(self, known: Iterate) -> Iterate:
        """Return an iterate extended by the variables and rows that the programme has gained since it was made."""
        if len(known.y) == (rows := self._space.programme.rows):
            return known
        return known.grown(self._space.extended(known.w[: -len(known.y)]), rows)

    def _solved(
        self, goal: Goal, start: Floats | Iterate, settings: Settings, chosen: Integers | None, x: Floats | None
    ) -> Optimum | None:
        """Solve once and audit the answer. Return None if the programme has gained outages and must be solved again."""
        space = self._space
        cost, lower, upper = space.aimed(goal, chosen)
        guess = None if x is None else space.guess(x)
        answer = self._method.solve(cost, Bounds(lower, upper), start, settings, guess)
        answer = with_exclusions(self._method, cost, answer, self._exclusions, self._known_point)
        if self.curves.convex or chosen is not None:
            answer = with_steps(self._method, cost, answer, *self._steps)
        if answer.converged and self._needs_finest(goal):
            answer = self._continued(cost, answer, _FINEST)
        audited = self.curves.convex or chosen is not None  # smoothed curves only give a start
        row = space.row(answer.x)
        if self._audits_later and answer.converged:
            self._known_point = answer.x
            return self._optimum(goal, answer, row, 0.0, True, None)
        audit = self._audit(answer, row) if audited else None
        doubtful = answer.residual < _WORTH_AUDITING and (audit is None or not audit.feasible[0])
        if doubtful and space.add_outages(answer.x):
            return None
        if audit is not None and not audit.feasible[0]:
            answer = self._continued(cost, answer, _POLISHING)
            row = space.row(answer.x)
            audit = self._audit(answer, row)
        if audit is not None and audit.feasible[0] and not answer.converged and self._outputs_only:
            answer, audit = self._within_tolerance(cost, answer, audit)
            row = space.row(answer.x)
        breach = np.inf if audit is None else float(audit.violation[0])
        converged = answer.converged and not (audited and breach)
        self._known_feasible |= converged or not breach
        if converged:
            self._known_point = answer.x
        return self._optimum(goal, answer, row, breach, converged, audit)

    def _optimum(
        self, goal: Goal, answer: Answer, row: Floats, breach: float, converged: bool, audit: Evaluation | None
    ) -> Optimum:
        space = self._space
        objectives = space.objectives(answer.x, answer.values)
        weights = space.weights(goal, answer.values, answer.last.y)
        return Optimum(goal, row, objectives, weights, breach, converged, answer.residual, answer, audit)

    def _needs_finest(self, goal: Goal) -> bool:
        """Return whether a converged answer is to be taken on to the finest tolerances."""
        steps_are_cheap = self.curves.parts.grid.flow_solver is None
        if steps_are_cheap or goal.breaks_ties or self._exclusions.size:
            return True
        # A given cap is to be met to its last digits, and the search among valve points needs units on their knots.
        return self._outputs_only and (goal.has_fixed_caps or not self.curves.convex)

    def _continued(self, cost: Floats, answer: Answer, finer: Settings) -> Answer:
        """Return the answer taken on to finer tolerances, or as it is if that makes it worse."""
        further = self._method.solve(cost, answer.last.bounds, answer.last, finer)
        if not (further.converged or further.residual <= max(answer.residual, _USUAL.primal)):
            return answer
        return Answer(further.last, further.values, further.residual, answer.converged, answer.restart)

    def _within_tolerance(self, cost: Floats, answer: Answer, audit: Evaluation) -> tuple[Answer, Evaluation]:
        """Return a converged answer and its audit for limits that can be met only within the audit's tolerance.

        The rows' bounds give way as far as the given answer, which the audit accepts. If that does not help, the given
        answer and audit are returned.
        """
        size = len(answer.x)
        lower = answer.last.bounds.lower.copy()
        upper = answer.last.bounds.upper.copy()
        shift = answer.values - answer.values.clip(lower[size:], upper[size:])
        shift[self._space.objective_rows] = 0  # the audit does not judge caps
        lower[size:] += shift
        upper[size:] += shift
        again = self._method.solve(cost, Bounds(lower, upper), answer.x, _USUAL)
        if again.converged:
            again = self._continued(cost, again, _FINEST)
            if (judged := self._audit(again, self._space.row(again.x))) is not None and judged.feasible[0]:
                return again, judged
        return answer, audit

    def _audit(self, answer: Answer, row: Floats) -> Evaluation | None:
        if not answer.residual < _WORTH_AUDITING:
            return None
        if not self.curves.parts.grid.free:
            return self.curves.problem.evaluate(row)
        self.last_audited = self.curves.parts.layout.split(row[np.newaxis])
        return evaluation_of(self.curves.problem, self.last_audited)

    def _diagnosed(self) -> Diagnosis:
        self._diagnosis = self._diagnosis or Diagnosis(self.curves)
        return self._diagnosis

    def _network_slope(self, answer: Answer) -> Floats:
        """Return the gradient of the Lagrangian without the units' curves, for each unit that can move."""
        return self._slope(answer, self._space.without_curves)

    def _slope(self, answer: Answer, select: Callable[[Floats], Floats]) -> Floats:
        """Return the gradient of y·rows in the moving units' outputs, with the multipliers y that `select` keeps."""
        last = self._grown(answer.last)
        self._method.system.evaluate(last.w[: -len(last.y)])
        return self._method.system.transposed_times(select(last.y))[self._space.moving]

    def _crossed(self, found: Optimum, chosen: Integers) -> Integers:
        """Return the chosen segments, with the next one for each unit on a knot that would gain from crossing it."""
        segments = self.curves.segments
        x = self.curves.outputs(found.row)
        first, _, last = segments.reach.take(chosen, 1)
        beyond = np.minimum(np.maximum(chosen + _DOWN_AND_UP, first), last)
        own_slopes = segments.at(beyond.ravel(), np.concatenate([x, x]))[1]
        slope = np.einsum("o,ou->u", found.weights / self.curves.scale, own_slopes).reshape(beyond.shape)
        slope += self._network_slope(found.state)
        at_knot = abs(x - segments.ends.take(chosen, 1)) <= _AT_KNOT
        down, up = at_knot & (_DOWN_AND_UP * slope < -_WORTH_CROSSING)
        return np.where(up, beyond[1], np.where(down, beyond[0], chosen))


def _delivery_factors(curves: SupplyCurves, dispatch: Floats) -> Floats:
    """Return the share of a further MW from each moving unit that is not lost, or NaN where a load flow diverges."""
    step = _LOSS_STEP * curves.width
    raised = np.tile(dispatch, (1 + len(curves.units), 1))
    raised[1 + np.arange(len(curves.units)), curves.units] += step
    loss = curves.parts.grid.loss(raised)
    return np.maximum(1 - (loss[1:] - loss[0]) / step, _LEAST_DELIVERY)
