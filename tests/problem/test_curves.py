"""Curves over blocks of rows, and a problem with adjusted ones, against NumPy and a problem built anew."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import eedsim as eed
from eedsim.problem import CurveSet, adjusted

POINTS = np.array([[10, 5], [20, 6], [40, 30], [45, 50]])


@pytest.mark.parametrize("spread", [0, 1, 30])
def test_steady_and_moving_units_agree_with_numpy_and_with_each_row_alone(spread):
    curve = eed.Curve([[1, 2, 0.3]] * 4, breakpoints=[POINTS, POINTS, POINTS, None])
    curves = CurveSet(eed.Fleet(p_min=0, p_max=[60] * 4, curves={"cost": curve, "more": curve}), ["cost", "more"])
    rows = [20, 30, 40, 7] + spread * np.random.default_rng(0).normal(size=(300, 4)) * [1, 1, 0, 1]
    rows[130, 2], rows[299, 0] = 41, np.nan  # a unit that is steady but for one row; and no number
    extended = np.vstack([[-990, -95], POINTS, [1045, 4050]])
    expected = 1 + 2 * rows + 0.3 * rows**2 + np.interp(rows, *extended.T) * [1, 1, 1, 0]
    assert_allclose(curves.by_unit(rows)[:, 1], expected, rtol=1e-12, atol=1e-12)
    assert_allclose(curves.totals(rows)[:, 1], expected.sum(axis=1), rtol=1e-12)
    assert_array_equal(curves.totals(rows), np.vstack([curves.totals(row[np.newaxis]) for row in rows]))


@pytest.mark.parametrize("losses", ["none", "kron", "ac"])
def test_an_adjusted_problem_has_the_front_of_one_built_anew(losses):
    case = eed.load_case("ieee30")
    problem, terms = eed.Problem(case, losses=losses), np.zeros((2, 6, 3))
    terms[0] = np.random.default_rng(0).uniform(0, 1, (6, 3)) * [5, 1, 0.01]
    before, lower, upper = problem.evaluate(problem.upper).objectives, problem.lower + 20, problem.upper * 0.8
    cost = case.fleet.curves["cost"]
    curves = dict(case.fleet.curves, cost=cost.replace(polynomial=cost.polynomial + terms[0]))
    anew = problem.with_case(case.replace(fleet=case.fleet.replace(p_min=lower, p_max=upper, curves=curves)))
    found, expected = (
        eed.EpsilonConstraint(points=2).run(each).front for each in (adjusted(problem, lower, upper, terms), anew)
    )
    assert_allclose(found.objectives, expected.objectives, rtol=1e-6)
    assert_array_equal(problem.evaluate(problem.upper).objectives, before)
    with pytest.raises(eed.InfeasibleError, match="above the most"):
        adjusted(problem, lower, lower + 1, terms)
