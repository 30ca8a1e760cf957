"""Optima of schedules whose curves are straight pieces and whose network is linear, by HiGHS."""

from dataclasses import replace

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.errors import ConvergenceError, InfeasibleError
from eedsim.formulation import FullSpace, SupplyCurves
from eedsim.optimizers.commitment.goals import by_single_objectives
from eedsim.optimizers.exact.diagnosis import Diagnosis
from eedsim.optimizers.exact.local import Effort, LocalSolver, Optimum
from eedsim.solvers import FEW_EXCLUSIONS, Goal, Lead, LinearAnswer, LinearProgramme, Sifting

_MANY_OUTPUTS = 5000  # a cap's row touches them all, so under it the simplex method's time grows as their square
_SIFTED_SIZE = 250_000  # variables and rows: with fewer, HiGHS is quicker on the whole programme, in some 200 MB
_MANY_PERIODS = 300  # with fewer, most of a large programme is near a join between two blocks of periods
_THROUGHPUT = 1e-8  # of a typical slope, on what a store moves: where power is free, it then does not cycle for nothing


def aimed_for_simplex(space: FullSpace, goal: Goal) -> tuple[Floats, Floats, Floats]:
    """Return a goal's costs and bounds, with a slight cost on what stores take in and give out."""
    cost, lower, upper = space.aimed(goal)
    cost[space.programme.exclusions()] += _THROUGHPUT
    return cost, lower, upper


class LinearSolver(LocalSolver):
    proves_infeasibility = True

    def __init__(self, curves: SupplyCurves, effort: Effort | None = None) -> None:
        super().__init__(curves, effort)
        system = curves.parts.system
        self.prefers_weights = system.commitment is None and system.upper.size > _MANY_OUTPUTS
        self._may_sift = system.commitment is None and len(system.horizon) >= _MANY_PERIODS
        self._formulate()
        self.chooses_directions = self._space.programme.exclusions().shape[1] > FEW_EXCLUSIONS

    def first(self) -> Optimum:
        if not np.array_equal(self._space.row_scale, self.curves.scale):
            self._formulate()
        return self._cold()

    def solve(self, goal: Goal, start: Optimum) -> Optimum:
        if self.curves.parts.system.commitment is None:
            return self.solve_single(goal)
        return by_single_objectives(lambda single, _: self.solve_single(single), goal, self.curves.primary)

    def take_evaluations(self) -> int:
        count = self._method.solves
        self._method.solves = 0
        return count

    def failure(self, closest: Optimum) -> InfeasibleError:
        if self._timed_out:
            return ConvergenceError(f"no schedule was found within the time limit of {self.effort.seconds:g} s")
        return Diagnosis(self.curves, self.effort.seconds).error(closest.optimality)

    def _formulate(self) -> None:
        self._space = FullSpace(self.curves, lazy_lines=True)
        programme = self._space.programme
        cuts = self._space.line_cuts
        self._method: LinearProgramme | Sifting
        if self._may_sift and programme.size + programme.rows >= _SIFTED_SIZE and not programme.integer().any():
            self._method = Sifting(programme, cuts and cuts.sparingly, self._kinds(), len(self.curves.parts.horizon))
        else:
            self._method = LinearProgramme(programme, cuts and cuts.sparingly, self._kinds())

    def _kinds(self) -> Integers:
        """Return a number for each output that only lines could tell from another: its period and its bus.

        It is −1 for a unit that may itself be lost, and for all other variables.
        """
        grid = self.curves.parts.grid
        units = self.curves.units
        periods = len(self.curves.parts.horizon)
        bus = np.zeros_like(units) if grid.topology is None else grid.topology.unit_bus[units]
        lost = np.isin(units, [] if grid.outages is None else grid.outages.contingencies.units)
        kind = np.full(self._space.programme.size, -1)
        kind[self._space.moving] = np.where(lost, -1, np.arange(periods)[:, np.newaxis] + periods * bus).ravel()
        return kind

    def solve_single(self, goal: Goal, lead: Lead | None = None) -> Optimum:
        """Return the best schedule that one solve finds. A lead is in per unit, like the programme."""
        if (answer := self._answer(goal, lead)) is None:
            return replace(self._cold(), goal=goal, converged=not self._timed_out)
        space = self._space
        audit = self.curves.problem.evaluate(row := space.row(answer.x))
        objectives = space.objectives(answer.x, answer.values)
        weights = space.weights(goal, answer.values, answer.y)
        breach = float(audit.violation[0])
        return Optimum(goal, row, objectives, weights, breach, not breach, answer.residual, None, audit, answer.gap)

    def _answer(self, goal: Goal, lead: Lead | None) -> LinearAnswer | None:
        """Solve. What sifting cannot decide goes to the whole programme, and so do all later goals."""
        if not isinstance(self._method, Sifting):
            return self._method.solve(*aimed_for_simplex(self._space, goal), self.effort.gap, self.effort.seconds, lead)
        self._method.aim(*aimed_for_simplex(self._space, goal))
        if (answer := self._method.solve(self.effort.gap)) is not None or self._method.infeasible:
            return answer
        self._may_sift = False
        self._formulate()
        return self._answer(goal, lead)

    @property
    def _timed_out(self) -> bool:
        return not isinstance(self._method, Sifting) and self._method.timed_out
