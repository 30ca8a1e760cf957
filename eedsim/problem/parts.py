"""The inside of a Problem, for the floors that formulate, search or sample it."""

import functools
from collections.abc import Iterable
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eedsim._typing import Complexes, Floats, HasDispatch
from eedsim._views import Columns, heading
from eedsim.components import Controls, Horizon, Layout, OperatingRanges, Schedules, System, Units, carried
from eedsim.errors import InputError
from eedsim.grid import GridModel
from eedsim.pareto import Names
from eedsim.problem.evaluation import Evaluation
from eedsim.problem.objectives import ObjectiveSet
from eedsim.problem.problem import Problem
from eedsim.problem.repair import Repair
from eedsim.problem.supply import require_supply


class Parts(NamedTuple):
    """What a Problem is made of. `base_dispatch` is a typical one, at which its load flow is linearised."""

    system: System
    objectives: ObjectiveSet
    repair: Repair
    base_dispatch: Floats
    grid: GridModel
    horizon: Horizon
    layout: Layout
    ranges: OperatingRanges


def parts_of(problem: Problem) -> Parts:
    system = problem._system
    inside = system.grid, system.horizon, system.layout, system.units.ranges
    return Parts(system, problem._objectives, problem._repair, problem._base_dispatch, *inside)


def search_rows(
    problem: Problem, dispatch: ArrayLike | HasDispatch, controls: Controls | None = None, name: str = "dispatch"
) -> Floats:
    """Return rows of a search, from such rows, from dispatches alone, or from a Choice, a Front or a Result."""
    layout = problem._system.layout
    return layout.join(layout.read(*carried(dispatch, controls), name))


def evaluation_of(problem: Problem, schedules: Schedules) -> Evaluation:
    """Return what `evaluate` does. The schedules keep its load flows, from which their controls can then be read."""
    return problem._evaluation_of(schedules)


def front_of_rows(problem: Problem, rows: Floats) -> tuple[Floats, dict[str, Floats]]:
    """Return the dispatches and the controls of feasible rows of a search."""
    return front_of_schedules(problem._system.layout.split(rows))


def front_of_schedules(schedules: Schedules) -> tuple[Floats, dict[str, Floats]]:
    """Return the dispatches and the controls that users see."""
    layout = schedules.system.layout
    controls = {name: schedules[name] != 0 if own.flags else schedules[name] for name, own in layout.shown.items()}
    return layout.for_users(schedules.outputs), {name: layout.for_users(values) for name, values in controls.items()}


def column_titles(problem: Problem) -> Names:
    """Return what a front's tables need of its problem."""
    system = problem._system
    titles = {name: control.titles for name, control in system.layout.shown.items()}
    by_period = functools.partial(_period_objectives, problem) if system.horizon.is_schedule else ()
    return Names(units=problem.case.fleet.names, controls=titles, times=system.horizon.times, by_period=by_period)


def _period_objectives(problem: Problem, dispatch: Floats, controls: Controls) -> Columns:
    """Return each period's part of some schedules' objectives, as columns with a row a schedule and period.

    There are none if the problem cannot evaluate them, as a stored one that lacks a user's code cannot.
    """
    layout = problem._system.layout
    try:
        schedules = layout.read(dispatch, {name: controls[name] for name in layout.shown.keys() & controls.keys()})
        values = problem._objectives.by_period(schedules).reshape(-1, len(problem.objective_names))
    except InputError:
        return []
    named = zip(problem.objective_names, problem.objective_units, values.T, strict=True)
    return [(heading(f"{name} in the period", unit), cells) for name, unit, cells in named]


def with_flow_from(problem: Problem, voltage: Complexes) -> Problem:
    """Return the problem with a load flow that starts from these voltages, and so finds the solution near them."""
    system = problem._system
    grid = copy(system.grid)
    assert grid.flow_solver is not None
    grid.flow_solver = grid.flow_solver.started_at(voltage)
    return problem._over(
        System(grid, system.horizon, system.curves, system), problem._objectives, problem._base_dispatch
    )


def with_every_curve(problem: Problem, objectives: Iterable[str] = ()) -> Problem:
    """Return a problem that works out all of its case's curves, and has these among its objectives, after its own.

    It is for a solver or a report, and not to be stored.
    """
    system = problem._system
    own = problem._objectives
    chosen = [*own.chosen, *(name for name in objectives if name not in own.chosen)]
    wider = ObjectiveSet(system.case, chosen, own.prices, system.case.fleet.curves)
    if wider.curves.names != own.curves.names:
        system = problem._assembled(wider)
    other = problem._over(system, wider, problem._base_dispatch)
    other.objective_names = wider.names
    other.objective_units = (*problem.objective_units, *wider.units[len(own.units) :])
    return other


def with_one_objective(problem: Problem, system: System, weights: Floats) -> Problem:
    """Return a problem over other components, whose objective is a weighted sum. It is not to be stored."""
    objectives = problem._objectives.summed(weights)
    other = problem._over(system, objectives, problem._base_dispatch)
    other.objective_names = objectives.names
    other.objective_units = objectives.units
    return other


def adjusted(problem: Problem, lower: Floats, upper: Floats, terms: Floats) -> Problem:
    """Return a problem with other limits and curves for its units, on the network model that it already has.

    It is for a solver and not to be stored, since its `case` stays as it was. Each unit must have one range and fuel.

    Args:
        lower, upper: In MW.
        terms: What is added to the objectives, as for ObjectiveSet.plus.

    Raises:
        InfeasibleError: If the demand is outside what the units can then supply.
    """
    system = problem._system
    objectives = problem._objectives.plus(terms)
    units = system.units
    base = problem._base_dispatch[np.newaxis]
    if lower is not problem.lower or upper is not problem.upper:
        ranges = OperatingRanges(list(np.column_stack([lower, upper])[:, np.newaxis]))
        units = Units(system.case, ranges, ranges.lower[np.newaxis], ranges.upper[np.newaxis])
        base = ranges.exact.balance(base, base.sum(axis=1))
    components = (units if part is system.units else part for part in system)
    changed = System(system.grid, system.horizon, objectives.curves, components)
    if units is not system.units:
        require_supply(changed)
    return problem._over(changed, objectives, base[0])
