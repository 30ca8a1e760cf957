"""The passes over a block of samples, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

from eedsim._kernels.dual import DualFamily
from eedsim._kernels.products import excess, row_sums
from eedsim._kernels.scenarios import moves, vary_loads, with_shares
from eedsim._kernels.statistics import copy_with_summary, count_flags, count_outside


def normals(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("rows", [0, 1, 7, 200])
def test_sums_and_limits(rows):
    values, valid = normals(rows, 5), np.arange(rows) % 5 != 4
    assert_array_equal(row_sums(values), values.cumsum(axis=1)[:, -1])
    values[3:4], values[5:6, 1], values[6:7, 4] = np.nan, np.inf, -0.0
    low, high = np.array([-1, -np.inf, -9, -np.inf, 0]), np.array([1, 2, 9, np.inf, 9])
    beyond = np.fmax(np.fmax(low - values, values - high), 0)
    assert_allclose(excess(values, low, high), beyond.sum(axis=1))
    assert_allclose(excess(values[:, 1:3], low[1:3], high[1:3]), beyond[:, 1:3].sum(axis=1))
    outside, below, above = count_outside(values, low, high, valid)
    assert_array_equal(outside, valid & beyond.any(axis=1))
    assert_array_equal([below, above], [(values < low)[valid].sum(axis=0), (values > high)[valid].sum(axis=0)])


def test_both_kinds_of_load_get_the_error_of_their_bus():
    real, reactive, sigma, errors = np.arange(1.0, 5), np.arange(5.0, 9), np.array([0, 0.1, 0, 0.2]), normals(9, 2)
    factors = 1 + sigma * np.insert(errors, [0, 1], 0, axis=1)
    expected = real * factors, reactive * factors, factors @ real
    for found, wanted in zip(vary_loads(real, reactive, sigma, errors), expected, strict=True):
        assert_allclose(found, wanted)


def test_a_unit_with_no_share_keeps_its_output():
    given, shares = np.array([[1.0, 2, 3]]), np.array([[0, 0.25, 0.75]])
    assert_array_equal(with_shares(given, shares, np.array([4, np.nan])), [[1, 3, 6], [1, np.nan, np.nan]])


def test_moves_toward_limits():
    values, rows, columns = normals(50, 4), np.arange(1, 40), np.array([3, 0, 3])
    origin, sign = np.array([1.0, 2, 3]), np.array([-1.0, -1, 1])
    assert_array_equal(moves(values, rows, columns, origin, sign), ((values[rows][:, columns] - origin) * sign).T)


@pytest.mark.parametrize("rows", [1, 4, 7])
def test_a_copy_comes_with_its_sums_and_extremes_and_shows_what_is_not_finite(rows):
    values = normals(rows, 7)
    copy, sums, extremes = copy_with_summary(values)
    assert_array_equal(copy, values)
    assert_array_equal(sums, values.cumsum(axis=1)[:, -1])
    assert_array_equal(extremes, [values.min(axis=0), values.max(axis=0)])
    for wrong in (np.nan, np.inf, -np.inf):
        values[-1, 2] = wrong
        assert not np.isfinite(copy_with_summary(values)[1][-1])


@pytest.mark.parametrize("rows", [0, 1, 255, 256, 257, 1000])
@pytest.mark.parametrize("least", [-np.inf, 1.5])
def test_flags_are_counted_by_column_and_by_row(rows, least):
    flags = normals(rows, 37) > least
    counts, with_any = count_flags(flags)
    assert_array_equal(counts, flags.sum(axis=0))
    assert with_any == flags.any(axis=1).sum()


@pytest.mark.parametrize("curved", [0.0, 0.5])
def test_a_programme_of_a_family_does_not_depend_on_the_one_before(curved):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(6, 30))
    family = DualFamily(matrix, rng.normal(size=30), 1.0 * (rng.random(30) < curved))
    columns = np.array([np.zeros((1, 30)), np.ones((1, 30))])
    typical = matrix.sum(axis=1) / 2 + np.reshape([-0.3, 0.3], (2, 1, 1))
    rows = typical + rng.normal(size=(200, 6)) * rng.choice([0, 0.01, 0.5], (200, 1))
    family.start_at(columns, typical)
    family.learn(columns, rows[:, :10].copy())
    together = family.solve(columns, rows)
    assert 20 < np.count_nonzero(together[2]) < 180
    alone = zip(*(family.solve(columns, rows[:, [row]].copy()) for row in range(200)), strict=True)
    for whole, parts in zip(together, alone, strict=True):
        assert_array_equal(whole, np.concatenate(parts))


@pytest.mark.parametrize("upper", [1.0, 1.1])
def test_known_bases_answer_only_the_programmes_that_they_solve(upper):
    rng = np.random.default_rng(0)
    matrix, cost = rng.normal(size=(8, 30)), rng.normal(size=30)
    columns = np.array([np.zeros((1, 30)), np.ones((1, 30))])
    typical = matrix.sum(axis=1) / 2 + np.reshape([-1, 1], (2, 1, 1)) * np.linspace(0, 6, 8)
    rows = typical + rng.normal(0, 0.3, (60, 8))
    family = DualFamily(matrix, cost, np.zeros(30))
    family.start_at(columns, typical)
    steps_before = family.solve(upper * columns, rows)[2]
    family.learn(columns, rows[:, :20].copy())
    x, multipliers, steps = family.solve(upper * columns, rows)
    assert (np.count_nonzero(steps) < np.count_nonzero(steps_before)) == (upper == 1)
    for own_x, own_multipliers, low, high in zip(x, multipliers, *rows, strict=True):
        best = linprog(cost, np.vstack([matrix, -matrix]), np.append(high, -low), bounds=(0, upper))
        np.testing.assert_allclose(own_x, best.x, atol=1e-9)
        np.testing.assert_allclose(
            own_multipliers, np.diff(best.ineqlin.marginals.reshape(2, -1), axis=0)[0], atol=1e-9
        )
