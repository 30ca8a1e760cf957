"""The DC optimal power flow by the active-set method, against the interior-point method on every angle."""

import numpy as np
import pytest
from judges.outages import meshed_case, secured
from judges.peers import pglib_case

import eedsim as eed
from eedsim.formulation import SupplyCurves
from eedsim.optimizers.exact import active_set, choice


def with_breakpoints(case):
    """Each unit's cost as three straight pieces, which rise."""
    fleet = case.fleet
    cost = fleet.curves["cost"]
    outputs = np.linspace(fleet.p_min, np.maximum(fleet.p_max, fleet.p_min + 1), 4).T
    points = [np.column_stack([p, b * p + 0.05 * p**2]) for p, b in zip(outputs, cost.polynomial[:, 1], strict=True)]
    return case.replace(
        fleet=fleet.replace(curves={"cost": cost.replace(polynomial=0 * cost.polynomial, breakpoints=points)})
    )


def with_angle_limit(case):
    """Each angle is limited on one side, and no line has a rating."""
    branches = case.network.branches.replace(rating=0, angle_min=-360, angle_max=8)
    return case.replace(network=case.network.replace(branches=branches))


PROBLEMS = {
    "linear": lambda: eed.Problem(pglib_case("case300_ieee"), losses="none", security="ggdf"),
    "quadratic": lambda: secured(pglib_case("case500_goc"), losses="none", emergency=1.6),
    "pieces": lambda: secured(with_breakpoints(pglib_case("case118_ieee")), losses="none", emergency=1.5),
    "angles": lambda: eed.Problem(with_angle_limit(pglib_case("case118_ieee")), losses="none", security="ggdf"),
    "units": lambda: secured(meshed_case(), ["lines", "units"], losses="none", objectives=["cost"]),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_finds_the_same_least_cost_by_itself(name, monkeypatch):
    problem = PROBLEMS[name]()
    assert choice.solver_for(SupplyCurves(problem)) is active_set.ActiveSetSolver
    monkeypatch.setattr(active_set, "SparseSolver", None)
    front = eed.solve(problem).front
    assert front.details["optimality"][0] < 1e-7
    unlimited = eed.Problem(problem.case, losses="none", objectives=["cost"])
    assert front.objectives[0, 0] > eed.solve(unlimited).front.objectives[0, 0] * (1 + 1e-5)
    monkeypatch.setattr(choice, "solver_for", lambda curves: choice.SparseSolver)
    assert front.objectives == pytest.approx(eed.solve(problem).front.objectives, rel=1e-9)


def test_too_many_rows_go_to_the_interior_point_method(monkeypatch):
    problem = PROBLEMS["linear"]()
    expected = eed.solve(problem).front.objectives
    monkeypatch.setattr(active_set, "_MOST_ROWS", 0)
    assert eed.solve(problem).front.objectives == pytest.approx(expected, rel=1e-9)
