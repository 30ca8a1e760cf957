"""A problem as a search sees it."""

from functools import cached_property
from typing import Any, cast

import numpy as np

from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.problem.evaluation import Evaluation
from eedsim.problem.free_search import FreeSearch
from eedsim.problem.problem import Problem


class _SearchSpace:
    """The problem itself, but for `lower` and `upper`, which span whole rows of its Layout.

    The problem's methods take such rows, so an optimizer that was written for outputs alone searches the controls too.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def lower(self) -> Floats:
        return self._problem._system.layout.lower

    @cached_property
    def upper(self) -> Floats:
        return self._problem._system.layout.upper

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _SearchSpace, (self._problem,)

    def __repr__(self) -> str:
        return f"<{len(self.lower)} variables of {self._problem!r}>"


def search_space(problem: Problem) -> Problem:
    """Return the problem with a `lower` and an `upper` that span a whole row of a search."""
    plain = (problem._system.layout.size,) == problem.lower.shape
    return problem if plain else cast(Problem, _SearchSpace(problem))


def posed(problem: Problem) -> Problem:
    """Return the problem that `search_space` was given."""
    return problem._problem if isinstance(problem, _SearchSpace) else problem


def require_no_relief(problem: Problem, search: str) -> None:
    """Raise InputError if the problem lets something go unmet at a price, which a blind search would trade away."""
    if names := problem._system.relieving:
        raise InputError(
            f"{search} does not cover {names} at a price, which it would use to lower the other objectives: "
            "use solve(), EpsilonConstraint or ValvePointSearch"
        )


def repair_shares_flows(problem: Problem) -> bool:
    """Return whether `repaired_and_evaluated` can stand in for the problem's own `repair` and `evaluate`."""
    own = [getattr(method, "__func__", None) for method in (problem.repair, problem.evaluate)]
    if own != [Problem.repair, Problem.evaluate]:
        return False
    if problem._fast is not None:
        return problem._fast.shares_work
    if problem._compiled and problem.setpoints == "free":
        return _free_search(problem).kernel is not None
    return problem._compiled and problem.losses == "ac" and len(problem._repair.groups) == 1


def repaired_and_evaluated(problem: Problem, rows: Floats, *, slack_first: bool) -> tuple[Floats, Evaluation] | None:
    """Return balanced rows and their evaluation, which reads the repair's own figures; None to hand these rows over."""
    if problem._fast is not None:
        return problem._fast.repaired_and_evaluated(rows, slack_first=slack_first)
    if problem.setpoints == "free":
        return _with_free_setpoints(problem, rows, slack_first=slack_first)
    balanced, flows = problem._repair.with_flows(rows, slack_first=slack_first)
    return balanced, problem._compiled_evaluation(balanced, problem._system.grid.state(balanced, flows=flows))


def _free_search(problem: Problem) -> FreeSearch:
    repair = problem._repair
    repair.free_search = repair.free_search or FreeSearch(problem._system, repair, problem._base_dispatch)
    return cast(FreeSearch, repair.free_search)


def _with_free_setpoints(problem: Problem, rows: Floats, *, slack_first: bool) -> tuple[Floats, Evaluation] | None:
    if not slack_first or (found := _free_search(problem).repaired(rows)) is None:
        return None
    outputs, setpoints, flows = found
    state = problem._system.grid.state(outputs, setpoints=setpoints, flows=flows)
    return np.concatenate([outputs, setpoints], axis=1), problem._compiled_evaluation(outputs, state)


def dispatch_of(problem: Problem, row: Floats) -> Floats:
    """Return the outputs in one row of a search, in the shape of the problem's `lower`."""
    *periods, units = problem.lower.shape
    return row.reshape(*periods, -1)[..., :units]
