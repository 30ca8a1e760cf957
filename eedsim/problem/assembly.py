"""Which components a problem has, and in which order."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eedsim.components import (
    AcNetwork,
    Balance,
    Cascade,
    Cogeneration,
    Commitment,
    Component,
    CostAdders,
    CostSeries,
    DcNetwork,
    ExpectedCosts,
    Horizon,
    IslandBalance,
    Limits,
    Links,
    OutputSums,
    OwnObjective,
    Ramps,
    Reserves,
    Security,
    Shedding,
    StartStopLimits,
    StartStopMinima,
    Stores,
    System,
    TapsAndShunts,
    Units,
    VoltageIndices,
    YieldingRamps,
    find_units,
)
from eedsim.errors import InputError, quietly
from eedsim.grid import GridModel, Topology
from eedsim.model import Case, Fleet, Heat, Storage, refuse_unread
from eedsim.problem.additions import Additions
from eedsim.problem.most_asked import asked_besides
from eedsim.problem.objectives import ObjectiveSet


class Periods(NamedTuple):
    """A horizon with the units over it, and what only a schedule has."""

    horizon: Horizon
    units: Units
    commitment: Commitment | None = None
    storage: Sequence[Storage] = ()
    cost_series: CostSeries | None = None
    cost_adders: CostAdders | None = None
    unforeseen: bool = False


def assembled(
    grid: GridModel, topology: Topology | None, objectives: ObjectiveSet, periods: Periods, added: Additions
) -> System:
    """Return the system. Whatever puts power in comes before the balance and the network, which take it up."""
    case = grid.case
    fleet = case.fleet
    horizon, units, commitment, storage, cost_series, cost_adders, unforeseen = periods
    horizon = replace(horizon, demand=horizon.demand + grid.fixed_demand)
    uses = {
        "dispatch": True,
        "network limits": grid.security != "none" or grid.losses == "ac",
        "schedule": horizon.is_schedule,
        "commitment": commitment is not None,
        "reserves": bool(added.reserves),
    }
    refuse_unread(case.unread, *(use for use, applies in uses.items() if applies), curves=objectives.curves.names)
    balance = _balance(grid, topology, linked=bool(added.links))
    previous = np.where(fleet.in_service, fleet.p_previous, np.nan)
    ramping = fleet.in_service & (np.minimum(fleet.ramp_up, fleet.ramp_down) < np.inf)
    components: list[Component | None] = [units, commitment, cost_series, cost_adders]
    if (ramping & (horizon.is_schedule | ~np.isnan(previous))).any():
        shared = any(reserve.shares_ramp for reserve in added.reserves)
        kind = YieldingRamps if unforeseen else Ramps
        components.append(kind(fleet.ramp_up * horizon.hours, fleet.ramp_down * horizon.hours, previous, shared=shared))
    if (
        commitment is not None
        and (np.minimum(fleet.startup_limit, fleet.shutdown_limit) < fleet.p_max)[commitment.units].any()
    ):
        components.append(StartStopLimits(fleet, commitment.units, horizon.hours))
    least_at_change = np.maximum(fleet.startup_minimum, fleet.shutdown_minimum)
    if commitment is not None and (least_at_change > -np.inf)[commitment.units].any():
        components.append(StartStopMinima(fleet, commitment.units))
    if case.heat is not None:
        components.append(_cogeneration(case.heat, fleet, objectives, periods, added))
    renewables = [own for own in case.renewables if fleet.in_service[fleet.names.index(own.unit)]]
    if renewables and "cost" in objectives.curves.names:
        components.append(_without_commitment(ExpectedCosts(renewables, fleet, units), periods))
    on_lines = any(limit.lines for limit in added.limits)
    located = grid.topology is not None or isinstance(balance, IslandBalance) or on_lines
    if storage:
        components.append(Stores(storage, case, horizon, located=located))
    if case.reservoirs:
        components.append(_without_commitment(_cascade(case, horizon, located=located), periods))
    if added.links:
        components.append(Links(added.links, case, horizon))
    if added.shed_cost is not None:
        components.append(
            Shedding(added.shed_cost, case, horizon, abs(units.upper).max(axis=0).sum() + asked_besides(added, storage))
        )
    if added.reserves:
        components.append(Reserves(added.reserves, fleet, horizon))
    components += [*added.components, balance]
    if grid.devices is not None:
        components.append(_without_commitment(TapsAndShunts(grid.devices), periods))
    if grid.flow_solver is not None:
        components.append(AcNetwork(grid))
    if objectives.indices:
        components.append(_without_commitment(VoltageIndices(objectives.indices), periods))
    if grid.ggdf is not None:
        components.append(DcNetwork())
    if grid.outages is not None:
        components.append(Security())
    if case.output_limits is not None:
        components.append(OutputSums())
    if added.limits:
        components.append(Limits(added.limits, grid, horizon, units, storage))
    components += _own_functions(objectives, periods, added)
    system = System(grid, horizon, objectives.curves, filter(None, components))
    if system.relieving and "cost" not in objectives.chosen:
        raise InputError(
            f'the price of {system.relieving} is added to the objective "cost", which is not among the objectives'
        )
    return system


def topology_of(grid: GridModel, *, linked: bool) -> Topology | None:
    """Return that of the case's network, even if the model has no flows. Such a model tolerates a faulty network.

    Without losses, or with links that can feed it, an island needs no slack bus.
    """
    if grid.topology is None and grid.case.network is not None:
        for lossless in (False, True) if linked or grid.losses == "none" else (False,):
            with contextlib.suppress(InputError):
                return quietly(functools.partial(Topology, grid.case.network, lossless=lossless))
    return grid.topology


def _cogeneration(
    heat: Heat, fleet: Fleet, objectives: ObjectiveSet, periods: Periods, added: Additions
) -> Cogeneration:
    if periods.commitment is not None:
        raise InputError("commitment does not cover heat, with which every unit in service runs")
    tied = np.isin(fleet.names, list(heat.regions)) & fleet.in_service & (fleet.p_max > fleet.p_min)
    for reserve in added.reserves:
        for unit in np.flatnonzero(tied & find_units("a reserve", fleet, reserve.units))[:1]:
            raise InputError(
                f"reserves do not cover unit {fleet.names[unit]}, whose room depends on its heat: "
                "name the other units that may hold them"
            )
    return Cogeneration(heat, fleet, periods.units, objectives.curves.names)


def _cascade(case: Case, horizon: Horizon, *, located: bool) -> Cascade:
    if not horizon.is_schedule:
        raise InputError(
            f"case {case.name!r} has reservoirs, which need a schedule: use load_schedule or ScheduleProblem(case) "
            "(`eedsim schedule`)"
        )
    if "storage" in horizon.weights:
        raise InputError('weights on "storage" do not cover reservoirs, whose water takes its own time to travel')
    return Cascade(case, horizon, located=located)


def _without_commitment(component: Component, periods: Periods) -> Component:
    """Return the component, unless it is not linear and stands beside commitment."""
    if periods.commitment is not None and not component.linear:
        raise InputError(f"commitment does not cover {component.name}, which are not linear")
    return component


def _own_functions(objectives: ObjectiveSet, periods: Periods, added: Additions) -> list[Component]:
    """Return the user's constraints, and those objectives that are more than a function of one dispatch."""
    names = [constraint.name for constraint in added.constraints]
    if len(set(names)) < len(names):
        raise InputError(f"two constraints are named {max(names, key=names.count)!r}")
    own: list[Component] = [constraint._component(len(periods.horizon)) for constraint in added.constraints]
    own += [OwnObjective(name, function) for name, function in objectives.own.items()]
    for component in own if periods.commitment is not None else ():
        raise InputError(f"commitment does not cover {component.name}, whose form is not known: a Limit may serve")
    return own


def _balance(grid: GridModel, topology: Topology | None, *, linked: bool) -> Balance:
    if topology is None or topology.islands == 1 or grid.losses == "ac":
        return Balance()
    if grid.losses == "none":
        return IslandBalance(Topology(topology.network, lossless=True, dc_dispatch=topology.dc_dispatch))
    if linked:
        raise InputError('links cannot join islands under losses="kron", which has one balance for the whole system')
    return Balance()
