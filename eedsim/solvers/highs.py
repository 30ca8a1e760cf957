"""Calls of HiGHS.

Each run has a thread of its own. HiGHS refuses a number of threads other than the one that it first ran with in a
thread, which another library may have chosen.
"""

import threading
from typing import Any

import numpy as np

from eedsim._typing import Floats
from eedsim.errors import ConvergenceError, InputError
from eedsim.solvers.threads import run_in_thread


def new_highs(**options: float | str) -> Any:
    """Return a silent HiGHS that works on one thread, and keeps small coefficients unless the options say otherwise."""
    import highspy

    highs = highspy.Highs()
    for name, value in ({"output_flag": False, "threads": 1, "small_matrix_value": 1e-12} | options).items():
        highs.setOptionValue(name, value)
    return highs


def run_highs(highs: Any, *, branching: bool) -> None:
    """Solve. After Ctrl-C this instance of HiGHS must not be used again."""
    stopped = threading.Event()
    if branching:
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stopped.is_set()))

    def stop() -> None:
        stopped.set()
        highs.setOptionValue("time_limit", 0.0)  # the simplex method reads it at each step, where a callback is slow

    run_in_thread(highs.run, stop)


def add_rows(highs: Any, lower: Floats, upper: Floats, matrix: Any) -> None:
    """Add the rows of a sparse array. HiGHS itself would only leave them out if their figures are too large."""
    before = highs.getNumRow()
    highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    if highs.getNumRow() < before + len(lower):
        raise InputError(
            "a figure of the problem is too large for the solver, at over 1e15 times the typical one: look for a huge "
            "cost, output, limit, shift or length of period, and write inf for no limit"
        )


def add_columns(highs: Any, costs: Floats, lower: Floats, upper: Floats, matrix: Any) -> None:
    """Add the columns of a sparse array."""
    matrix = matrix.tocsc()
    highs.addCols(len(costs), costs, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)


def cheapest_below(cost: Floats, most: Floats, matrix: Any, upper: Floats) -> Floats:
    """Return the x of least cost with 0 ≤ x ≤ most and matrix·x ≤ upper, for a sparse array.

    Raises:
        ConvergenceError: If HiGHS finds no optimum.
    """
    import highspy

    highs = new_highs()
    highs.addVars(len(cost), np.zeros(len(cost)), most)
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    add_rows(highs, np.full(len(upper), -np.inf), upper, matrix)
    run_highs(highs, branching=False)
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise ConvergenceError(f"HiGHS found no optimum, and reports: {highs.modelStatusToString(status)}")
    return np.array(highs.getSolution().col_value)
