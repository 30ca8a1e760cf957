"""The totals of one operated year, from the audit of its schedule."""

from typing import NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats
from eedsim.components import Limits, Reserves, Schedules, Shedding, Stores, total_unit
from eedsim.errors import ConvergenceError
from eedsim.grid import BALANCE_TOLERANCE
from eedsim.problem import Problem, ScheduleProblem, curtailment_of, parts_of, with_every_curve
from eedsim.simulation.operation.forecast import Forecast, Realisation
from eedsim.simulation.operation.operator import Operator
from eedsim.simulation.operation.plans import Plan
from eedsim.simulation.operation.problems import as_it_was
from eedsim.uncertainty import Year

_BESIDES_CURVES = {"unserved": "MWh", "surplus": "MWh", "shortfall": "MWh", "curtailed": "MWh", "starts": ""}


class Operated(NamedTuple):
    """A year as it was operated.

    Attributes:
        problem: On its actual load and availability.
        row: Its row of a search.
        by_period: Shape (periods, quantities).
        broken: Whether it breaks each of the problem's limits; and then whether each store is left with no final level.
    """

    problem: ScheduleProblem
    row: Floats
    by_period: Floats
    broken: Flags


def quantities_of(problem: Problem) -> dict[str, str]:
    """Return the unit of measure of each total, by its name. The objectives come first."""
    objectives = dict(zip(problem.objective_names, problem.objective_units, strict=True))
    curves = {name: total_unit(curve.unit) for name, curve in problem.case.fleet.curves.items()}
    return objectives | curves | {"operating_cost": curves["cost"]} | _BESIDES_CURVES


def limits_of(problem: Problem) -> tuple[str, ...]:
    limits = parts_of(problem).system.find(Limits)
    return () if limits is None else tuple(limits.names)


def rules_of(problem: ScheduleProblem) -> list[str]:
    """Return the name of what each flag of `Operated.broken` stands for, or "" for a store that may end anywhere."""
    stores = parts_of(problem).system.find(Stores)
    named = zip(() if stores is None else stores.names, problem.storage, strict=True)
    finals = [f"final level of {name}" * (own.final is not None or own.initial is None) for name, own in named]
    return [*limits_of(problem), *finals]


def operated(forecast: Forecast, plan: Plan, year: Year) -> Operated:
    """Operate a year and audit it.

    Raises:
        InfeasibleError, ConvergenceError: If some period has no dispatch that passes the audit.
    """
    row = Operator(Realisation(forecast, year), plan).run().reshape(1, -1)
    problem = as_it_was(forecast.problem, year, forecast.system.layout.split(row))
    schedule, by_period = accounts(problem, row)
    broken = set()
    for part in schedule.system:
        for _, breach in part.breaches(schedule, BALANCE_TOLERANCE) if np.any(part.violation(schedule)) else ():
            if not isinstance(part, Limits):
                raise ConvergenceError(f"the year does not pass its audit: {breach}")
            broken.add(breach.element)
    flags = [name in broken for name in limits_of(problem)] + [store.final is None for store in problem.storage]
    return Operated(problem, row, by_period, np.array(flags, bool))


def accounts(problem: ScheduleProblem, row: Floats) -> tuple[Schedules, Floats]:
    """Return the schedule of a row of a search, and what each of its periods adds to each quantity."""
    whole = with_every_curve(problem, problem.case.fleet.curves)
    parts = parts_of(whole)
    system = parts.system
    schedule = parts.layout.split(row)
    found = dict(zip(whole.objective_names, parts.objectives.by_period(schedule)[0].T, strict=True))
    found |= dict.fromkeys(_BESIDES_CURVES, np.zeros(problem.periods))
    prices = problem.settings.get("prices") or parts.objectives.prices
    charges = sum(price * found[curve] for curve, price in prices.items())
    penalties = sum(part.costs(schedule)["penalties"][0] for part in system if isinstance(part, Shedding | Reserves))
    found["operating_cost"] = found["cost"] - charges - penalties
    if system.find(Shedding) is not None:
        found["unserved"] = problem.hours * schedule["shed"][0].sum(axis=1)
        found["surplus"] = problem.hours * schedule["surplus"][0].sum(axis=1)
    if (reserves := system.find(Reserves)) is not None:
        lacking = reserves.shortfall(schedule)[0]
        found["shortfall"] = problem.hours * (lacking * (lacking > BALANCE_TOLERANCE)).sum(axis=1)
    found["curtailed"] = problem.hours * curtailment_of(problem, schedule)[1].sum(axis=1)
    if (commitment := system.commitment) is not None:
        found["starts"] = (commitment.changes(schedule.running[0][:, commitment.units]) > 0).sum(axis=1)
    return schedule, np.column_stack([found[name] for name in quantities_of(problem)])
