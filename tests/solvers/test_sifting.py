"""Sifting, with blocks of a few periods: against SciPy on random programmes, and the whole programme on schedules."""

import numpy as np
import pytest
from judges.schedules import by_enumeration, small_schedule
from makers.components import DC, PROBLEMS, triangle
from scipy.optimize import linprog

import eedsim as eed
from eedsim import components
from eedsim.optimizers.exact import linear
from eedsim.solvers import Programme, Rows, Sifting, blocks

PERIODS, WIDTH = 40, 6
LINEAR = (
    *(components.Units, components.IslandBalance, components.Ramps, components.CostSeries, components.Stores),
    *(components.Links, components.Shedding, components.Reserves, components.Limits, components.OutputSums),
    *(components.DcNetwork, components.Security),
)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_COLUMNS", 24)
    monkeypatch.setattr(blocks, "_STRETCH", 2)


@pytest.fixture
def sift(monkeypatch):
    """Returns a function after which every schedule is sifted. It gives a list of whether each solve was decided."""

    def begin():
        decided = []
        solve = Sifting.solve

        def watched(self, gap):
            answer = solve(self, gap)
            decided.append(answer is not None or self.infeasible)
            return answer

        monkeypatch.setattr(Sifting, "solve", watched)
        monkeypatch.setattr(linear, "_SIFTED_SIZE", 0)
        monkeypatch.setattr(linear, "_MANY_PERIODS", 0)
        return decided

    return begin


class Staircase:
    """Rows within periods, between neighbours and over many periods, around a point that meets them all."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.programme = programme = Programme()
        self.x = x = programme.add_variables(-rng.integers(0, 2, (PERIODS, WIDTH)), rng.uniform(1, 2, WIDTH))
        point = rng.random(x.shape)
        joined = [x, np.column_stack([x[:, :2], np.roll(x[:, :2], 1, axis=0)]), x.reshape(2, -1), x.reshape(1, -1)]
        for variables, (below, above) in zip(joined, [(0, 0), (0.3, 0.3), (np.inf, 1), (1, 1)], strict=True):
            factors = rng.normal(size=variables.shape)
            value = (factors * point.ravel()[variables]).sum(axis=1)
            programme.add_linear(programme.add_rows(value - below, value + above)[:, np.newaxis], variables, factors)
        rows, variables, values = programme.linear()
        self.matrix = np.zeros((programme.rows, programme.size))
        np.add.at(self.matrix, (rows, variables), values)
        self.late_factors = rng.normal(size=x.shape)
        self.late_upper = (self.late_factors * point).sum(axis=1) + 0.2
        self.given = np.zeros(PERIODS, bool)

    def deferred(self, x, near):
        new = ((self.late_factors * x[self.x]).sum(axis=1) > self.late_upper + 1e-9 - near) & ~self.given
        self.given |= new
        return Rows(np.full(new.sum(), -np.inf), self.late_upper[new], self.x[new], self.late_factors[new])

    def by_scipy(self, costs, lower, upper):
        size = self.programme.size
        late = np.zeros((PERIODS, size))
        np.put_along_axis(late, self.x, self.late_factors, axis=1)
        matrix = np.vstack([self.matrix, -self.matrix, late])
        most = np.concatenate([upper[size:], -lower[size:], self.late_upper])
        held = np.isfinite(most)
        return linprog(costs, matrix[held], most[held], bounds=np.column_stack([lower, upper])[:size])


@pytest.mark.parametrize("seed", range(8))
def test_one_solve_after_another_agrees_with_scipy(seed):
    stairs = Staircase(seed)
    programme = stairs.programme
    method = Sifting(programme, stairs.deferred, None, PERIODS)
    for shift in (0, 1000, 10, -10):  # of the last long row, which cannot be met at 1000
        cost = np.append(stairs.rng.normal(size=programme.size), np.zeros(programme.rows))
        lower, upper = programme.bounds()
        lower[-1] += shift
        upper[-1] += shift
        method.aim(cost, lower, upper)
        answer = method.solve(gap=0)
        expected = stairs.by_scipy(cost[: programme.size], lower, upper)
        assert method.infeasible == (not expected.success) == (shift == 1000)
        if expected.success:
            assert answer.objective == pytest.approx(expected.fun, rel=1e-9)
            np.testing.assert_allclose(answer.x, expected.x, atol=1e-6)
            np.testing.assert_allclose(answer.values, stairs.matrix @ answer.x, atol=1e-9)


@pytest.mark.parametrize("component", LINEAR)
def test_each_linear_component_has_the_same_front(component, sift):
    days = [problem for problem in PROBLEMS[component]() if isinstance(problem, eed.ScheduleProblem)]
    whole = [eed.solve(day, points=4).front for day in days]
    decided = sift()
    for day, expected in zip(days, whole, strict=True):
        np.testing.assert_allclose(eed.solve(day, points=4).front.objectives, expected.objectives, rtol=1e-7)
    assert any(decided)


@pytest.mark.parametrize("seed", range(4))
def test_a_store_under_a_cap_agrees_with_enumeration(seed, sift):
    day = small_schedule(seed, stores=1)
    sift()
    cap = eed.solve(day, points=2).front.objectives[:, 1].mean()
    assert eed.EpsilonConstraint(caps=[cap]).run(day).front.objectives[0, 0] == pytest.approx(by_enumeration(day, cap))


def fortnight():
    """It has lines that bind, ramps, a battery, a store that lasts throughout, and a limit on each week's energy."""
    rng = np.random.default_rng(0)
    hour = np.arange(14 * 8)
    stores = [
        eed.Storage(bus=3, power=15, energy=30, efficiency=0.9),
        eed.Storage(bus=2, power=10, energy=500, initial=400, final=300, efficiency=0.95),
    ]
    return eed.ScheduleProblem(
        triangle(rating=55, ramp_up=40, ramp_down=40),
        170 + 40 * np.sin(hour * np.pi / 4) + rng.normal(0, 8, len(hour)),
        storage=stores,
        limits=[eed.Limit("energy", units=["G2"], every=56, upper=3000)],
        **DC,
    )


def test_caps_and_their_prices_are_those_of_the_whole_programme(sift):
    problem = fortnight()
    ends = eed.solve(problem, points=2).front.objectives[:, 1]
    method = eed.EpsilonConstraint(caps=np.linspace(*ends, 5)[1:-1])
    whole = method.run(problem).front
    decided = sift()
    front = method.run(problem).front
    np.testing.assert_allclose(front.objectives, whole.objectives, rtol=1e-9)
    np.testing.assert_allclose(*(own.details["marginal_abatement_cost"] for own in (front, whole)), rtol=1e-6)
    with pytest.raises(eed.InfeasibleError, match="the least emission is"):
        eed.EpsilonConstraint(caps=[0.99 * ends[1]]).run(problem)
    assert decided
    assert all(decided)


def test_what_only_branch_and_cut_can_decide_is_handed_over(sift):
    """A lossy store could burn the surplus of the unit's minimum, if it might charge and discharge at once."""
    fleet = eed.Fleet(p_min=[60], p_max=[100], curves={"cost": eed.Curve([[0, 10]])})
    store = eed.Storage(power=50, energy=10, efficiency=0.5)
    decided = sift()
    with pytest.raises(eed.InfeasibleError, match="minimum output"):
        eed.solve(eed.ScheduleProblem(eed.Case(fleet, 55), [55, 55], storage=[store], losses="none"))
    assert decided == [False]
