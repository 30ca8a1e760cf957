"""The subclasses of pymoo's Problem.

pymoo stores all that `_evaluate` returns in the individuals, so "X" puts the repaired rows in their place with no
operator for the user to add.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem as Base

from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.optimizers.run import Run
from eedsim.pareto import Front, Population
from eedsim.problem import (
    Problem,
    ScheduleProblem,
    column_titles,
    front_of_rows,
    parts_of,
    posed,
    require_no_relief,
    search_rows,
    search_space,
)

_BALANCED = 1e-4  # of the demand: pymoo's tolerance on equalities, which is looser than SciPy's


def constraint_values(problem: Problem, rows: Floats) -> tuple[Floats, Floats]:
    """Return g ≤ 0 and h = 0 for rows of a search."""
    parts = parts_of(problem)
    return parts.system.constraints(parts.layout.split(rows))


class PymooProblem(Base):  # type: ignore[misc]
    """What `as_pymoo` returns."""

    def __init__(self, problem: Problem, repair: bool) -> None:
        if isinstance(problem, ScheduleProblem) and problem.commitment is not False:
            raise InputError("a schedule with commitment is not for pymoo, since it has no repair: use solve()")
        require_no_relief(problem, "pymoo")
        self.problem = problem
        self.repair = repair
        space = search_space(problem)
        self._plain = ScheduleProblem if isinstance(problem, ScheduleProblem) else Problem
        limits, balances = constraint_values(problem, space.upper[np.newaxis].copy())
        # A last column holds what the others do not. Without any, algorithms that take no constraints can run.
        self._has_rest = type(problem) is not self._plain or (repair and limits.size > 0)
        super().__init__(
            n_var=len(space.lower),
            n_obj=len(problem.objective_names),
            n_ieq_constr=limits.size + self._has_rest,
            n_eq_constr=0 if repair else balances.size,
            xl=space.lower,
            xu=space.upper,
        )

    def to_front(self, rows: ArrayLike) -> Front:
        """Return the feasible and non-dominated among rows of variables, such as a result's X.

        A row that is balanced only to a solver's tolerance is balanced exactly first.
        """
        if rows is None:
            raise InputError("rows is None, as a pymoo result's X is if no feasible point was found")
        problem = self.problem
        given = search_rows(self.problem, rows).copy()
        nearly = (abs(constraint_values(problem, given)[1]) <= _BALANCED).all(axis=1)
        if (nearly := nearly & ~problem.evaluate(given).feasible).any():
            given[nearly] = problem.repair(given[nearly])
        feasible, objectives, details = problem.certify(given)
        best = Population(objectives, feasible, details=details).nondominated()
        dispatch, controls = front_of_rows(problem, best.dispatch)
        front = Front(
            best.objectives,
            dispatch,
            objective_names=problem.objective_names,
            objective_units=problem.objective_units,
            details=best.details,
            controls=controls,
        )
        front._name(column_titles(problem))
        return front

    def _evaluate(self, x: Floats, out: dict[str, Any], *_: Any, **__: Any) -> None:
        problem = self.problem
        rows = search_rows(self.problem, x)
        if self.repair:
            rows = out["X"] = problem.repair(rows)
        evaluation = problem.evaluate(rows)
        out["F"] = evaluation.objectives
        rest = evaluation.violation
        if self.repair and not self.n_ieq_constr:
            out["F"][~evaluation.feasible] = np.inf
            return
        limits, balances = constraint_values(problem, rows)
        if self.repair:  # pymoo has no tolerance, so what passes ours must be at most 0
            limits[evaluation.feasible] = limits[evaluation.feasible].clip(max=0)
        else:
            out["H"] = balances
            if self._has_rest:
                known = Problem.evaluate(problem, rows).violation
                rest = rest - np.where(np.isfinite(known), known, 0)
        out["G"] = np.column_stack([limits, rest]) if self._has_rest else limits


class RunProblem(PymooProblem):
    """Evaluates through a run, which repairs and counts. Its one constraint, if it needs any, is the violation."""

    def __init__(self, run: Run) -> None:
        super().__init__(posed(run.problem), repair=True)
        self._measure = run.evaluate
        self.n_ieq_constr = int(self._has_rest)

    def __deepcopy__(self, memo: object) -> "RunProblem":
        return self  # an algorithm that copies itself must go on counting in the same run

    def _evaluate(self, x: Floats, out: dict[str, Any], *_: Any, **__: Any) -> None:
        population = self._measure(x)
        out["X"] = population.dispatch
        out["F"] = population.objectives
        violation = population.violation[:, np.newaxis]
        if self.n_ieq_constr:
            out["G"] = violation
        else:
            out["F"] = np.where(violation > 0, np.inf, out["F"])
