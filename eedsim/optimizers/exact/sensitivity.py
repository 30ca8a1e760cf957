"""The multipliers of a dispatch with the commitment held, from which all prices and marginal emissions are read.

The dispatch minimises cost + Σ rate·objective over the other objectives. A price is the slope of that sum. The response
of another objective is its own slope as the optimum moves: from the basis of a linear schedule, and otherwise from the
conditions of optimality.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eedsim._typing import Floats
from eedsim.components import Priced, Schedules, Shedding
from eedsim.errors import ConvergenceError, InputError, quietly
from eedsim.formulation import FullSpace, SupplyCurves
from eedsim.grid import BALANCE_TOLERANCE
from eedsim.model import ISOLATED
from eedsim.optimizers.exact.choice import opaque_part
from eedsim.optimizers.exact.diagnosis import Diagnosis
from eedsim.optimizers.exact.linear import aimed_for_simplex
from eedsim.optimizers.exact.local import Effort
from eedsim.optimizers.exact.sparse import SparseSolver
from eedsim.optimizers.exact.valve_point import ValvePointSearch
from eedsim.problem import UNHELD_LIMITS, Problem
from eedsim.solvers import TIE_BREAK, Goal, LinearProgramme

NUDGE = 10 * BALANCE_TOLERANCE  # MW more demand, which takes a dispatch off a corner, to the side of more load
_ROOM_UNDER_CAP = 1e-6  # of an objective, so that a cap at the cheapest point does not bind, and one at its least holds
_SAME_PRICE = 1e-9  # of the price of shedding
_NO_OPTIMUM = "the solver found no optimum near the schedule, so there are no prices"


class Sensitivity(NamedTuple):
    """The slopes at one optimum.

    Attributes:
        load: By objective, its change for 1 MWh more load, shape (periods, buses), with NaN for an isolated bus.
        named: Each thing that a component prices, with what one more of it would save.
    """

    load: dict[str, Floats]
    named: list[tuple[Priced, Floats]]


class _Multipliers(NamedTuple):
    """Those of one goal, on its scale: y of the rows, and the slopes of y·rows in the variables and in the load."""

    space: FullSpace
    y: Floats
    by_variable: Floats
    by_load: Floats
    responses: list[Floats]


def require_prices(problem: Problem, purpose: str) -> None:
    """Raise InputError unless the problem has a cost, and a structure from which prices can be read."""
    if reason := opaque_part(problem):
        raise InputError(f"{purpose} needs the problem's structure, but {reason}")
    if "cost" not in problem.objective_names:
        raise InputError('prices are taken at the least "cost", which is not among the objectives')


def sensitivity(
    problem: Problem, point: Schedules | None = None, rates: Floats | None = None, responses: Sequence[str] = ()
) -> Sensitivity:
    """Return the prices at the least cost, and how some other objectives respond to the load.

    Args:
        point: Gives the commitment; and where to look, if the curves are not convex.
        rates: For each objective, what one more of it is worth in cost. By default only the cost counts.
        responses: The names of those other objectives.
    """
    curves = SupplyCurves(problem)
    weights = np.eye(len(curves.scale))[curves.primary] if rates is None else rates * curves.scale
    if point is not None and np.count_nonzero(weights) > 1:
        curves.relief_allowed = point.system.relief(point)[0]
    others = [problem.objective_names.index(name) for name in responses]
    found = _multipliers(curves, point, Goal(weights / weights.max()), others)
    per_weight = curves.scale[curves.primary] * weights.max() / weights[curves.primary]
    system = curves.parts.system
    horizon = system.horizon
    price = found.by_load * per_weight * horizon.hours / horizon.hours_for("cost")
    # More load can always be shed, where any can. It then moves no unit.
    shed_price = np.inf if (shedding := system.find(Shedding)) is None else shedding.price
    is_shed = price > shed_price * (1 + _SAME_PRICE)
    load = {"cost": np.minimum(price, shed_price)}
    for name, objective, response in zip(responses, others, found.responses, strict=True):
        load[name] = np.where(
            is_shed, 0, response * curves.scale[objective] * horizon.hours / horizon.hours_for("output")
        )
    network = system.case.network
    live = np.ones(1, bool) if network is None else network.buses.kind != ISOLATED
    live = np.tile(live, (len(system.horizon), 1))
    named = []
    f = found.space.formulation
    for priced in f.priced:
        if priced.of_variables:
            saving = (-found.by_variable[priced.indices]).clip(min=0).sum(axis=-1)
        else:
            saving = found.y[priced.indices]
        named.append((priced, saving * priced.per_unit * per_weight * f.horizon.hours * f.base))
    return Sensitivity({name: np.where(live, slopes, np.nan) for name, slopes in load.items()}, named)


def rates_at(problem: Problem, point: Schedules, capped: Sequence[str]) -> Floats:
    """Return what one more of each objective would save, at the least cost with these no higher than at the point."""
    curves = SupplyCurves(problem)
    curves.relief_allowed = point.system.relief(point)[0]
    totals = curves.parts.objectives.totals(point)[0] / curves.total_scale
    is_capped = np.isin(problem.objective_names, capped)
    caps = np.where(is_capped, totals + _ROOM_UNDER_CAP * np.maximum(abs(totals), curves.width), np.inf)
    found = _multipliers(curves, point, Goal(np.eye(len(caps))[curves.primary], caps), [])
    weights = found.y[found.space.objective_rows]
    return np.where(weights > TIE_BREAK, weights, 0) * curves.scale[curves.primary] / curves.scale


def _multipliers(curves: SupplyCurves, point: Schedules | None, goal: Goal, others: list[int]) -> _Multipliers:
    """Solve the goal. The other objectives break its ties, and are then taken out of its multipliers again."""
    system = curves.parts.system
    on = None if point is None or system.commitment is None else point.running[0][:, system.commitment.units]
    ties = TIE_BREAK * np.isin(np.arange(len(goal.weights)), others)
    aim = Goal(goal.weights + ties) if others else goal
    if system.horizon.is_schedule and curves.convex and curves.linear:
        if found := _by_simplex(FullSpace(curves, on=on, lazy_lines=True), aim, others):
            return found
        raise Diagnosis(curves).error(np.nan) if point is None else ConvergenceError(_NO_OPTIMUM)
    solver = SparseSolver(curves, on=on)
    if curves.convex:
        optimum = solver.solve(aim, solver.first())
    else:
        outputs = _cheapest_outputs(curves.problem) if point is None else point.outputs[0]
        optimum = solver.solve_from(aim, outputs[..., curves.units].ravel(), solver.first())
    if not optimum.converged:
        raise solver.failure(optimum) if point is None else ConvergenceError(_NO_OPTIMUM)
    y, by_variable = solver.multipliers(optimum)
    responses = [solver.load_response(optimum, objective) for objective in others]
    # The multipliers give the whole goal's slope, even where the response of the dispatch is not unique.
    by_load = solver.space.by_load(optimum.state.x, y) - TIE_BREAK * sum(responses, np.zeros(1))
    return _Multipliers(solver.space, y, by_variable, by_load, responses)


def _by_simplex(space: FullSpace, goal: Goal, others: list[int]) -> _Multipliers | None:
    method = LinearProgramme(space.programme, space.line_cuts and space.line_cuts.sparingly)
    if (answer := method.solve(*aimed_for_simplex(space, goal), Effort().gap)) is None:
        return None
    row_costs = np.zeros((1 + len(others), space.programme.rows))
    row_costs[0, space.objective_rows] = goal.weights
    row_costs[0, space.objective_rows[others]] -= TIE_BREAK
    row_costs[np.arange(1, len(row_costs)), space.objective_rows[others]] = 1
    y, by_variable = method.multipliers(row_costs)
    if space.line_cuts is not None:
        by_lines = space.line_cuts.by_load(y[0, space.programme.rows :])
        for source in space.formulation.injections:
            by_variable[0, source.variables] -= source.factor * by_lines[:, source.buses]
    by_load, *responses = (space.by_load(answer.x, own) for own in y)
    return _Multipliers(space, y[0], by_variable[0], by_load, responses)


def _cheapest_outputs(problem: Problem) -> Floats:
    search = ValvePointSearch(points=1)
    return quietly(lambda: search.run(problem, seed=0, progress=False), UNHELD_LIMITS).front.dispatch[0]
