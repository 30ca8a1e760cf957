"""The sparse factor against NumPy, and the interior-point method on textbook problems."""

from importlib import import_module

import numpy as np
import pytest
from scipy.optimize import linprog

from eedsim import _simd
from eedsim._simd import available
from eedsim.solvers import STEADY, Bounds, InteriorPoint, Programme, Settings


@pytest.mark.parametrize("build", available())
@pytest.mark.parametrize("seed", range(12))
def test_the_factor_solves_and_counts_negative_eigenvalues(build, seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 60))
    scalars = int(rng.integers(size // 2))
    matrix = np.tril(rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.15), -1)
    matrix[:scalars, :scalars] = 0
    one, other = (part.astype(np.intc) for part in matrix.nonzero())
    matrix += matrix.T + np.diag(rng.choice([-3.0, 3.0], size))
    blocks = (size - scalars) // 3 + 1
    slot = np.append(np.full(scalars, -1), rng.permutation(4 * blocks)[: size - scalars]).astype(np.intc)
    factor = import_module(f"eedsim._kernels.ldl_{build}").Factor(one, other, slot, rng.random(blocks) < 0.2)
    assert factor.factorise(np.append(matrix.diagonal(), matrix[one, other])) == (np.linalg.eigvalsh(matrix) < 0).sum()
    given, x = rng.normal(size=size), np.empty(size)
    factor.solve(given, x, 1e-14, 2)
    np.testing.assert_allclose(x, np.linalg.solve(matrix, given), atol=1e-9)


@pytest.fixture(params=available())
def each_build(request, monkeypatch):
    monkeypatch.setattr(_simd, "instruction_set", lambda: request.param)


@pytest.mark.usefixtures("each_build")
@pytest.mark.parametrize("count", [1, 8, 11])
def test_branch_terms_match_complex_arithmetic_and_its_differences(count):
    rng = np.random.default_rng(count)
    admittance = rng.normal(size=(count, 4)) + 1j * rng.normal(size=(count, 4))
    rating = rng.uniform(1, 2, count)
    programme = Programme()
    variables = programme.add_variables(np.full((count, 4), -np.inf), np.inf)
    rows = programme.add_rows(np.zeros((count, 6)), 0)
    rows[1::3, 4:] = -1
    programme.add_branches(variables, rows, admittance, rating)

    def values(x):
        ends = x[variables[:, 2:]] * np.exp(1j * x[variables[:, :2]])
        power = ends * np.einsum("bij,bj->bi", admittance.reshape(-1, 2, 2), ends).conj()
        return (np.hstack([power.view(float), abs(power / rating[:, np.newaxis]) ** 2]) * (rows >= 0)).ravel()

    def slopes(function, x):
        return np.array([(function(x + step) - function(x - step)) / 2e-4 for step in 1e-4 * np.eye(len(x))]).T

    x = np.hstack([rng.uniform(-7, 7, (count, 2)), rng.uniform(0.9, 1.1, (count, 2))]).ravel()
    y = rng.normal(size=programme.rows)
    system = InteriorPoint(programme).system
    system.evaluate(x)
    system.add_curvature(y)
    below = np.zeros((system.total, system.total))
    below[system.one, system.other] = system.matrix[system.total :]
    matrix = below + below.T + np.diag(system.matrix[: system.total])
    np.testing.assert_allclose(system.values, values(x), atol=1e-12)
    np.testing.assert_allclose(matrix[len(x) :, : len(x)], slopes(values, x), atol=1e-5)
    np.testing.assert_allclose(matrix[: len(x), : len(x)], slopes(lambda x: y @ slopes(values, x), x), atol=1e-4)


@pytest.mark.usefixtures("each_build")
@pytest.mark.parametrize("overshoot", [1, 3])
def test_a_screened_row_returns_when_new_costs_press_on_it(overshoot):
    """The least of ±x over −5 ≤ x ≤ 5 with x² ≤ 4 and x ≤ 1."""
    programme = Programme()
    x = programme.add_variables([-5], 5)
    square, straight = rows = programme.add_rows(-np.inf, [4, 1])
    programme.add_products(square, x, x, 1)
    programme.add_linear(straight, x)
    programme.screen(rows)
    method = InteriorPoint(programme)
    bounds = Bounds(*programme.bounds())
    lowest = method.solve(np.array([1.0, 0, 0]), bounds, programme.start(), Settings())
    assert lowest.last.z[1, 1 + straight] == 0
    highest = method.solve(np.array([-1.0, 0, 0]), bounds, lowest.restart, Settings(overshoot=overshoot))
    assert lowest.converged
    assert highest.converged
    np.testing.assert_allclose([lowest.x[0], highest.x[0]], [-2, 1], atol=1e-7)
    np.testing.assert_allclose([lowest.last.y, highest.last.y], [[0.25, 0], [0, 1]], atol=1e-7)


@pytest.mark.usefixtures("each_build")
@pytest.mark.parametrize("settings", [Settings(), STEADY])
def test_problem_71_of_hock_and_schittkowski(settings):
    """The least x₁·x₄·(x₁ + x₂ + x₃) + x₃ with x₁·x₂·x₃·x₄ ≥ 25 and Σ x² = 40."""
    programme = Programme()
    x = programme.add_variables(1, 5, [1, 5, 5, 1])
    pairs, links = programme.add_variables(0, 25, [1, 25]), programme.add_rows([0, 0], 0)
    programme.add_products(links, x[:2], x[[3, 2]], 1)
    programme.add_linear(links, pairs, -1)
    objective, product, norm = programme.add_rows([-np.inf, 25, 40], [np.inf, np.inf, 40])
    programme.add_products(objective, pairs[0], x[:3], 1)
    programme.add_linear(objective, x[2])
    programme.add_products(product, *pairs, 1)
    programme.add_products(norm, x, x, 1)
    cost = np.eye(1, programme.size + programme.rows, programme.size + objective)[0]
    answer = InteriorPoint(programme).solve(cost, Bounds(*programme.bounds()), programme.start(), settings)
    assert answer.converged
    np.testing.assert_allclose(answer.x[:4], [1, 4.7429994, 3.8211503, 1.3794082], atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_linear_programme_has_highs_optimum_and_multipliers(seed):
    rng, programme = np.random.default_rng(seed), Programme()
    matrix, cost = rng.normal(size=(8, 12)) * (rng.random((8, 12)) < 0.5), rng.normal(size=12)
    limit = matrix @ rng.random(12)
    x, rows = programme.add_variables(np.zeros(12), 1), programme.add_rows(np.append(limit[:3], [-np.inf] * 5), limit)
    programme.add_linear(rows[:, np.newaxis], x, matrix)
    answer = InteriorPoint(programme).solve(
        np.append(cost, np.zeros(8)), Bounds(*programme.bounds()), programme.start(), Settings()
    )
    peer = linprog(cost, matrix[3:], limit[3:], matrix[:3], limit[:3], (0, 1))
    np.testing.assert_allclose(answer.x, peer.x, atol=1e-6)
    np.testing.assert_allclose(-answer.last.y, np.append(peer.eqlin.marginals, peer.ineqlin.marginals), atol=1e-5)


def test_rows_that_cannot_be_met_do_not_converge():
    programme = Programme()
    programme.add_linear(programme.add_rows([3], 3), programme.add_variables([0, 0], 1))
    answer = InteriorPoint(programme).solve(np.zeros(3), Bounds(*programme.bounds()), programme.start(), Settings())
    assert not answer.converged
    assert answer.residual >= 0.999
