"""The schedule in the form in which it can meet any year, and the schedule of one year as it really was."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from eedsim import components
from eedsim._checks import abridged
from eedsim._typing import Flags, Floats
from eedsim.components import Ramps, Schedules, Stores
from eedsim.errors import InputError, notify, quietly
from eedsim.formulation import MeritOrder
from eedsim.grid import BALANCE_TOLERANCE, margin
from eedsim.model import Reserve
from eedsim.problem import ScheduleProblem, parts_of, primary_objective
from eedsim.uncertainty import Year, Years, report_unseen_branches

# What the windows carry from one period to the next, and what reads the units' limits and the load only as it is used.
_COVERS = (
    *(components.Units, components.Commitment, components.StartStopLimits, components.StartStopMinima),
    *(components.CostSeries, components.CostAdders, components.Ramps, components.YieldingRamps),
    *(components.Stores, components.Links, components.Shedding, components.Reserves, components.Limits),
    *(components.Balance, components.IslandBalance, components.DcNetwork, components.AcNetwork),
    *(components.Security, components.OutputSums),
)
_SHED_COST = 10_000.0  # for each MWh, where none is given
_ABOVE_ALL_UNITS = 20.0  # times the dearest unit's average cost: the least that such a default may be
_OF_SHEDDING = 0.5  # the most that a reserve's shortfall costs, so that the reserve is used first


def require_operable(problem: ScheduleProblem, years: Years) -> None:
    """Raise InputError, naming it, for whatever in a schedule or its years cannot be operated."""
    parts = parts_of(problem)
    parts.system.require_covered("simulate", _COVERS)
    if problem.weights:
        raise InputError("simulate does not cover weights, since its periods follow one another")
    if not isinstance(problem.commitment, bool):
        raise InputError("simulate does not cover a commitment that is given, since it commits each day itself")
    if "cost" not in problem.objective_names:
        raise InputError('simulate needs the objective "cost", in which load that is shed has its price')
    failing = years.outages.branches
    report_unseen_branches(parts.grid, failing)
    if len(failing) and parts.grid.topology is not None:
        names = [parts.grid.topology.network.branches.names[branch] for branch in failing]
        raise InputError(
            f"simulate does not cover outages of branches, as of {abridged(names)}: "
            "give Uncertainty(line_outages=0) (--line-outages 0), or use adequacy"
        )
    if "shed_cost" not in problem.settings:
        price = _default_shed_cost(problem)
        notify(f"the schedule has no shed_cost, so each MWh that cannot be served costs {price:.6g}")


def operable(problem: ScheduleProblem) -> ScheduleProblem:
    """Return the schedule with load that can be shed, reserves that are used before that, and no cyclic store."""
    parts = parts_of(problem)
    changes: dict[str, Any] = {}
    price = problem.settings.get("shed_cost")
    if price is None:
        price = changes["shed_cost"] = _default_shed_cost(problem)
    most = _OF_SHEDDING * float(np.min(price))

    def usable(reserves: Iterable[Reserve]) -> list[Reserve]:
        return [
            own if (own.shortfall_cost or np.inf) < np.min(price) else own.replace(shortfall_cost=most)
            for own in reserves
        ]

    case = problem.case
    if (reserves := parts.system.find(components.Reserves)) and reserves.shortfall_cost.max() >= np.min(price):
        case = case.replace(reserves=usable(case.reserves))
        changes["reserves"] = usable(problem.settings.get("reserves", ()))
    if (stores := parts.system.find(components.Stores)) and np.isnan(stores.initial).any():
        changes["storage"] = [
            store.replace(initial=level, final=level) if np.isnan(initial) else store
            for store, initial, level in zip(problem.storage, stores.initial, stores.ends()[0].tolist(), strict=True)
        ]
    return _changed(problem, case, changes) if changes else problem


def switched_in(problem: ScheduleProblem) -> Flags:
    commitment = parts_of(problem).system.commitment
    return np.isin(np.arange(len(problem.case.fleet)), () if commitment is None else commitment.units)


def series_of(problem: ScheduleProblem, available: Floats, failed: Flags) -> tuple[Floats, Floats]:
    """Return `available` and `minimum` under some weather and forced outages, with NaN for the units' own limits.

    A unit that is not switched keeps its minimum while it can, although its outages give it a series.
    """
    p_min = problem.case.fleet.p_min
    minimum = np.full(available.shape, np.nan if problem.minimum is None else problem.minimum)
    least = np.where(np.isnan(available).all(axis=0), p_min, np.minimum(p_min, 0))
    available = np.where(failed, 0, available)
    held = ~switched_in(problem) & ((least != 0) | ~np.isnan(minimum).all(axis=0))
    own = np.where(np.isnan(minimum[:, held]), least[held], minimum[:, held])
    own = np.where(failed[:, held], 0, np.fmin(own, available[:, held]))
    minimum[:, held] = np.where(own > -components.HUGE_OUTPUT, own, np.nan)
    return available, minimum


def as_it_was(problem: ScheduleProblem, year: Year, operated: Schedules) -> ScheduleProblem:
    """Return an operable schedule on a year's actual load and availability.

    Its ramps yield if they have had to, and a store that has missed its final level has none.
    """
    available, minimum = series_of(problem, year.available, year.failed)
    changes: dict[str, Any] = {
        "load": year.load,
        "available": available,
        "minimum": None if np.isnan(minimum).all() else minimum,
    }
    if (ramps := operated.system.find(Ramps)) is not None and np.any(ramps.violation(operated)):
        changes["unforeseen"] = True
    if (stores := operated.system.find(Stores)) is not None:
        missed = abs(stores.levels(operated)[0, -1] - stores.final) > margin(stores.final, BALANCE_TOLERANCE)
        changes["storage"] = [
            store.replace(initial=initial, final=None) if has_missed else store
            for store, initial, has_missed in zip(problem.storage, stores.initial.tolist(), missed, strict=True)
        ]
    return _changed(problem, problem.case, changes)


def without_limits(problem: ScheduleProblem, places: Collection[int]) -> ScheduleProblem:
    """Return a schedule without some of its limits, which are counted with those of its case first."""
    own = len(problem.case.limits)
    limits = list(enumerate([*problem.case.limits, *problem.settings.get("limits", ())]))
    of_case, others = ([limit for at, limit in part if at not in places] for part in (limits[:own], limits[own:]))
    return _changed(problem, problem.case.replace(limits=of_case), {"limits": others})


def _default_shed_cost(problem: ScheduleProblem) -> float:
    parts = parts_of(problem)
    average_costs = parts.objectives.mix[primary_objective(problem.objective_names)] @ MeritOrder(parts.system).rates
    return max(_SHED_COST, _ABOVE_ALL_UNITS * float(average_costs.max()))


def _changed(problem: ScheduleProblem, case: Any, changes: dict[str, Any]) -> ScheduleProblem:
    return quietly(lambda: ScheduleProblem(case, **problem.settings | changes, **problem.options))
