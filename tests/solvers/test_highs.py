"""HiGHS in its thread."""

import signal
import threading

import highspy
import numpy as np
import pytest
from scipy import sparse

import eedsim as eed
from eedsim.solvers.highs import add_rows, cheapest_below, run_highs


def slow_programme(size=2000):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")
    rng = np.random.default_rng(0)
    highs.addVars(size, np.zeros(size), np.ones(size))
    highs.changeColsCost(size, np.arange(size, dtype=np.intc), -rng.random(size))
    rows = np.arange(size).repeat(20)
    matrix = sparse.csr_array((rng.random(len(rows)), (rows, rng.integers(size, size=len(rows)))))
    add_rows(highs, np.zeros(size), np.ones(size), matrix)
    return highs


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="the signal goes to this thread alone")
def test_ctrl_c_stops_the_simplex_method():
    highs = slow_programme()
    signal.siginterrupt(signal.SIGINT, False)  # as importing PyPSA leaves it
    before = set(threading.enumerate())
    threading.Timer(0.1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        run_highs(highs, branching=False)
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit


def test_rows_that_are_too_large_are_not_left_out():
    with pytest.raises(eed.InputError, match="too large for the solver"):
        add_rows(slow_programme(30), np.zeros(1), np.ones(1), sparse.csr_array(np.full((1, 30), 1e16)))


def test_the_cheapest_point_below_some_limits_is_returned_only_if_there_is_one():
    at_least = sparse.csr_array([[-1.0, -1.0]])
    cost = np.array([1.0, 2.0])
    assert cheapest_below(cost, np.ones(2), at_least, np.array([-1.5])) == pytest.approx([1, 0.5])
    with pytest.raises(eed.ConvergenceError, match="Infeasible"):
        cheapest_below(cost, np.ones(2), at_least, np.array([-2.5]))
