"""Linear and mixed-integer programmes, by HiGHS, with constraints that are added only once a solution breaks them.

A linear programme keeps its basis from one solve to the next. Integer variables are 0 or 1. With those a solve goes
in steps, and ends at the first whose best solution is within the gap of its bound:

1. A `Lead`, or else the relaxation, gives a bound; and a higher one for each integer variable's less likely value.
2. The lead's integer values are tried, or the last solve's. With a lead, identical units are then solved for as counts.
3. Branch and cut searches the variables that are most in doubt, with the others held. Its bound holds for the whole
   programme up to the least bound on any of those being otherwise.
4. It searches more and more of them, from the best solution so far, but never one whose bound rules out a gain of more
   than the gap; and again if its answer breaks a deferred constraint.

Pairs that exclude each other get integer variables only if holding one of each at 0 leaves too wide a gap.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats, Integers
from eedsim.solvers.branching import Branched, branch_and_cut, branch_on_classes
from eedsim.solvers.highs import add_rows, new_highs
from eedsim.solvers.matrix_form import COST_SCALE, FEASIBLE, NEAR, Deferred, LinearAnswer, sparse_rows
from eedsim.solvers.programme import Programme
from eedsim.solvers.simplex import Simplex

_INTEGRAL = 1e-6  # HiGHS's own tolerance on an integer
_NEGLIGIBLE = 1e-9  # in branch and cut, whose presolve can loop for ever on smaller coefficients
_FIRST_SEARCHED = 0.1  # the share of the integer variables that branch and cut searches first
_WIDENING = 4  # the factor on that share from one search to the next
_NEIGHBOURHOOD_NODES = 10  # enough to find a good solution; proving it the best there would be wasted
_FOR_UNFOLDING = 0.1  # the share of the gap that is left for telling identical units apart
_UNFOLDING_SECONDS = 1.0  # for that, even after the time limit, or what the classes gained would be lost
FEW_EXCLUSIONS = 30  # so many are quickly solved exactly, as is expected of a programme with no other integers
_FEW_COEFFICIENTS = 100_000  # beyond them branch and cut takes seconds, however few its integers
_LEAN = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 1,
    "mip_allow_restart": False,
    "mip_root_presolve_only": True,
}


class Lead(NamedTuple):
    """What is known of a solve beforehand, with the integer variables in their order.

    Attributes:
        values: Those of a good solution, if there is one.
        bounds: Shape (2, integer variables): what no solution is below that has this variable at 0, and at 1.
        report: Is told of branch and cut's progress: any better integer values, the best objective and the bound.
    """

    values: Floats | None
    bounds: Floats
    report: Callable[[Floats | None, float, float], object] | None = None


class LinearProgramme(Simplex):
    """Solves one programme, with any integer variables and exclusions, for any costs and bounds.

    Args:
        kind: As for `MatrixForm`.
        most_nodes: Branch and cut stops after so many, with the best solution that it has.
        lean: Whether it does without its dear heuristics once it has a solution, or under `most_nodes`. That pays
            where most rows are cuts.
        even_rows: How many of the first rows treat identical units alike, if later ones and deferred ones do not.

    Attributes:
        bound: What the last solve with integer variables has shown no solution to be below, even if it found none.
        timed_out: Whether the last solve ran out of time, rather than proving its answer or that there is none.
    """

    def __init__(
        self,
        programme: Programme,
        deferred: Deferred | None = None,
        kind: Integers | None = None,
        *,
        most_nodes: int | None = None,
        lean: bool = False,
        even_rows: int | None = None,
    ) -> None:
        super().__init__(programme, deferred, kind)
        self._node_limit = {} if most_nodes is None else {"mip_max_nodes": most_nodes}
        self._lean = lean
        self._even_rows = even_rows
        self._pairs = programme.exclusions()
        self._integers = self._columns.of[programme.integer()]
        self._only_exclusions = not len(self._integers)
        self._last: Floats | None = None  # the integer values of the best solution, which outlast a solve
        self._best: LinearAnswer | None = None
        self.bound = -np.inf
        self.timed_out = False

    def solve(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        gap: float = 0,
        seconds: float = np.inf,
        lead: Lead | None = None,
    ) -> LinearAnswer | None:
        """Return the best solution found, or None if there is none.

        `cost` and the bounds cover variables and rows. A variable that the programme fixes stays fixed.
        """
        self._deadline = time.monotonic() + seconds
        self.timed_out = False
        self.bound = -np.inf
        self._aim(cost, np.array([lower, upper]))
        if lead is not None:
            return self._mixed(
                lead, np.zeros(lead.bounds.shape[1], bool), lead.bounds.argmin(axis=0), gap, by_classes=True
            )
        relaxed = self._relaxed()
        if relaxed is not None and not len(self._integers) and (dived := self._dive(relaxed, gap)) is not None:
            return dived
        while relaxed is not None and self._add_exclusions(relaxed.x):
            relaxed = self._relaxed()
        if self._highs.getModelStatus() == self._highspy.HighsModelStatus.kInfeasible:
            self.bound = np.inf
        if relaxed is None or not len(self._integers):
            return relaxed
        if self._only_exclusions and len(self._integers) <= FEW_EXCLUSIONS:
            gap = 0
        values = self._integer_values()
        fractional = abs(values - values.round()) > _INTEGRAL
        reduced_cost = abs(np.array(self._highs.getSolution().col_dual)[self._integers]) / COST_SCALE
        bounds = relaxed.objective + reduced_cost * ~fractional * (values.round() != [[0], [1]])
        self._add_deferred(relaxed.x, NEAR)
        return self._mixed(Lead(self._last, bounds), fractional, values.round(), gap)

    def start_from(self, values: Floats) -> None:
        """Have the next solve without a lead try these values of the integer variables first."""
        self._last = values

    def multipliers(self, row_costs: Floats) -> tuple[Floats, Floats]:
        """Return them with the integer variables held at the best solution's values."""
        if self._last is not None:
            self._highs.changeColsBounds(len(self._last), self._integers[: len(self._last)], self._last, self._last)
            self._relaxed()
        return super().multipliers(row_costs)

    def _dive(self, relaxed: LinearAnswer, gap: float) -> LinearAnswer | None:
        """Hold the lesser of each pair with both above 0 at 0, and solve again until there is none.

        Return that answer if it is within the gap of the relaxation. In a small programme it must cost no more at all.
        """
        found: LinearAnswer | None = relaxed
        held = np.empty(0, np.intc)
        while found is not None and (broken := found.x[self._pairs].min(axis=0) > FEASIBLE).any():
            first, second = self._pairs[:, broken]
            held = np.append(held, lesser := np.where(found.x[first] < found.x[second], first, second))
            self._highs.changeColsBounds(len(lesser), self._columns.of[lesser], *np.zeros((2, len(lesser))))
            found = self._relaxed()
        if not len(held):
            return relaxed
        self._highs.changeColsBounds(len(held), self._columns.of[held], *self._bounds[:, held])
        if found is None:
            return None
        reached = max(found.objective - relaxed.objective, 0) / max(abs(found.objective), FEASIBLE)
        self.bound = relaxed.objective
        is_small = len(held) <= FEW_EXCLUSIONS and self._highs.getNumNz() <= _FEW_COEFFICIENTS
        return found._replace(gap=reached) if reached <= gap * (not is_small) + FEASIBLE else None

    def _mixed(
        self, lead: Lead, fractional: Flags, likely: NDArray[Any], gap: float, *, by_classes: bool = False
    ) -> LinearAnswer | None:
        """Close the gap by branch and cut. The variables that are not searched are held at their likely values."""
        self.bound = lead.bounds.min(axis=0).max()
        self._report = lead.report
        if_changed = lead.bounds.max(axis=0)
        rank = np.lexsort((-likely, ~fractional, if_changed)).argsort() / len(likely)
        share = _FIRST_SEARCHED
        self._best = None
        if lead.values is not None:
            self._try(lead.values)
        while self._gap_reached > gap + FEASIBLE and not self.timed_out:
            rows = self._highs.getNumRow()
            searched = fractional | (rank < share)
            useless = np.isinf(if_changed) | (if_changed > self._cutoff(gap))
            if by_classes:
                by_classes = False
                self._branch_on_classes(useless, likely, if_changed, gap)
                continue
            if self._best is not None and self._last is not None:
                searched = (searched & ~useless) | fractional | (self._last[: len(rank)] != likely)
            complete = bool((searched | useless).all())
            highs = self._holding(~searched, likely, gap)
            for name, value in _LEAN.items() if self._lean and (self._best or self._node_limit) else ():
                highs.setOptionValue(name, value)
            if not complete:
                highs.setOptionValue("mip_max_nodes", _NEIGHBOURHOOD_NODES)
            if self._best is not None and self._last is not None:
                highs.setSolution(len(self._last), self._integers[: len(self._last)], self._last)
            found = self._branch(highs, if_changed[~searched].min(initial=np.inf))
            if complete and (self._highs.getNumRow() == rows or (self._lean and found.out_of_nodes)):
                break
            share *= _WIDENING
        return None if self._best is None else self._best._replace(gap=self._gap_reached)

    @property
    def _gap_reached(self) -> float:
        best = self._best
        return np.inf if best is None else max(best.objective - self.bound, 0) / max(abs(best.objective), FEASIBLE)

    def _cutoff(self, gap: float) -> float:
        """Return the objective from which on a solution gains no more than the gap."""
        return np.inf if self._best is None else self._best.objective - gap * abs(self._best.objective)

    def _branch_on_classes(self, held: Flags, likely: NDArray[Any], if_changed: Floats, gap: float) -> None:
        """Raise the bound by counting interchangeable variables, and then look for a solution with those counts."""
        rows = np.arange(self._highs.getNumRow()) if self._even_rows is None else self._place[: self._even_rows]
        highs = self._holding(held, likely, (1 - _FOR_UNFOLDING) * gap)
        otherwise = if_changed[held].min(initial=np.inf)

        def report(bound: float) -> None:
            if self._report is not None:
                objective = np.inf if self._best is None else self._best.objective
                self._report(None, objective, max(self.bound, min(bound / COST_SCALE, otherwise)))

        found = branch_on_classes(highs, self._integers, rows[rows >= 0], self._cutoff(gap) * COST_SCALE, report)
        if found is None:
            return
        self._note(found[0]._replace(columns=None), otherwise)
        if (counted := found[1]) is not None and self._gap_reached > gap + FEASIBLE:
            highs = self._holding(held, likely, _FOR_UNFOLDING * gap, _UNFOLDING_SECONDS)
            add_rows(highs, counted.counts, counted.counts, counted.matrix)
            highs.setOptionValue("mip_max_nodes", _NEIGHBOURHOOD_NODES)
            self._branch(highs, -np.inf)

    def _holding(self, held: Flags, likely: NDArray[Any], gap: float, least_seconds: float = 0) -> Any:
        """Return a new HiGHS with the mixed-integer programme, and these integer variables at their likely values."""
        seconds = max(self._deadline - time.monotonic(), least_seconds)
        highs = new_highs(mip_rel_gap=gap, time_limit=seconds, small_matrix_value=_NEGLIGIBLE, **self._node_limit)
        highs.passModel(self._highs.getLp())
        highs.changeColsIntegrality(len(self._integers), self._integers, np.ones(len(self._integers), np.uint8))
        values = likely[held].astype(np.float64)
        highs.changeColsBounds(len(values), self._integers[: len(held)][held], values, values)
        highs.setOptionValue("mip_heuristic_run_feasibility_jump", self._best is None)  # it seeks only a first solution
        return highs

    def _branch(self, highs: Any, otherwise: float) -> Branched:
        """Run branch and cut on a part of the programme, outside which no solution is below `otherwise`."""
        objective = np.inf if self._best is None else self._best.objective

        def report(columns: Floats | None, bound: float) -> None:
            nonlocal objective
            assert self._report is not None
            if columns is not None:
                scaled = float(self._costs @ columns[: len(self._costs)]) + self._constant
                objective = min(objective, scaled / COST_SCALE)
            values = None if columns is None else columns[self._integers]
            self._report(values, objective, max(self.bound, min(bound / COST_SCALE, otherwise)))

        found = branch_and_cut(highs, self._report and report)
        self._note(found, otherwise)
        return found

    def _note(self, found: Branched, otherwise: float) -> None:
        self.solves += 1
        self.timed_out |= found.timed_out
        self.bound = max(self.bound, min(found.bound / COST_SCALE, otherwise))
        if found.columns is not None:
            values = found.columns[self._integers]
            x = self._columns.variables(found.columns)
            self._add_deferred(x, 0)
            self._add_exclusions(x)
            self._try(values)

    def _try(self, values: Floats) -> None:
        """Solve with the first integer variables at these values, and keep the answer if it is the best so far."""
        columns = self._integers[: len(values)]
        highs = self._highs
        *_, lower, upper, _ = highs.getCols(len(columns), columns)
        highs.changeColsBounds(len(columns), columns, values.round(), values.round())
        if (found := self._relaxed()) is not None:
            solved = self._integer_values()
            valid = abs(solved - solved.round()).max() <= _INTEGRAL and not self._add_exclusions(found.x)
            if valid and (self._best is None or found.objective < self._best.objective):
                self._best = found
                self._last = solved.round()
        highs.changeColsBounds(len(columns), columns, lower, upper)

    def _integer_values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)[self._integers]

    def _add_exclusions(self, x: Floats) -> int:
        """Add a binary b for each pair that x has both above 0, and return how many there are.

        Its rows are first ≤ upper·b and second ≤ upper·(1 − b).
        """
        broken = x[self._pairs].min(axis=0) > FEASIBLE
        if not (count := int(broken.sum())):
            return 0
        first, second = self._pairs[:, broken]
        self._pairs = self._pairs[:, ~broken]
        choice = np.arange(count, dtype=np.intc) + self._highs.getNumCol()
        self._highs.addVars(count, np.zeros(count), np.ones(count))
        self._integers = np.append(self._integers, choice)
        for variables, sign in ((first, -1), (second, 1)):
            upper = self._bounds[1, variables]
            coefficients = np.column_stack([np.ones(count), sign * upper])
            matrix = sparse_rows(np.column_stack([self._columns.of[variables], choice]), coefficients, choice[-1] + 1)
            add_rows(self._highs, np.full(count, -np.inf), upper * (sign > 0), matrix)
        return count
