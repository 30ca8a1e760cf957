"""A case as an earlier release would have read it from the same files, to compare it with one that is stored."""

from typing import Any

import numpy as np

from eedsim.io.hdf5.cases import COLUMNS, OF_COMMITMENT, TABLES
from eedsim.model import Case, Fleet, OutputLimits

_ROUNDING = 1e-9  # MW and MVAr, left by adding fixed generation to a load and taking it off again


def as_in_format_1(case: Case) -> Case:
    """Return the case without what format 1 could not hold."""

    def older(record: Any) -> Any:
        return type(record)(**{name: getattr(record, name) for name in COLUMNS[type(record)]})

    if (network := case.network) is not None:
        network = network.replace(**{name: older(getattr(network, name)) for name in TABLES})
    kept = (*COLUMNS[Fleet], "curves", "names", "fuels", "prohibited_zones", "fuel_options")
    fleet = Fleet(**{name: getattr(case.fleet, name) for name in kept})
    return case.replace(fleet=fleet, network=network, demand=case.demand, series=None, output_limits=None)


def as_in_format_2(case: Case, *, commitment: bool, outages: bool) -> Case:
    """Return the case without what files give since format 2 and a problem does not use.

    Args:
        commitment, outages: Whether the problem switches units, and whether it draws their forced outages.
    """
    unused = () if commitment else ("startup_cost", "startup_steps", "min_up", "min_down", *OF_COMMITMENT)
    unused += () if outages else ("outage_rate",)
    fleet = Fleet(
        **{name: value for name, value in case.fleet._fields().items() if name not in (*unused, "repair_hours")}
    )
    if (network := case.network) is not None:
        branches = network.branches.replace(repair_hours=0, current_rated=False)
        network = network.replace(buses=network.buses.replace(shunt_loss=0), branches=branches, unread=())
    return _with_implied_commitment(case.replace(fleet=fleet, network=network, demand=case.demand, unread=()))


def with_loads_netted(case: Case, stored: Case) -> Case:
    """Return the case with its fixed generation in its loads, if that gives those of the stored case."""
    if case.network is None or stored.network is None or len(case.network.buses) != len(stored.network.buses):
        return case
    buses = case.network.buses
    fixed = np.array([buses.fixed_p, buses.fixed_q])
    load_p, load_q = stored.network.buses.load_p, stored.network.buses.load_q
    if not fixed.any() or abs([buses.load_p, buses.load_q] - fixed - [load_p, load_q]).max() > _ROUNDING:
        return case
    buses = buses.replace(load_p=load_p, load_q=load_q, fixed_p=0, fixed_q=0)
    return case.replace(network=case.network.replace(buses=buses), demand=stored.demand)


def _with_implied_commitment(case: Case) -> Case:
    """Return the case without the columns of commitment that say what format 2 implied.

    There a unit was on before unless its p_previous was 0. One without a p_min was never switched off, and any other
    was kept on by an output limit.
    """
    fleet = case.fleet
    held = np.flatnonzero(fleet.must_run & fleet.in_service & (fleet.p_min > 0))
    if len(held):
        if case.output_limits is not None:
            return case
        weights = np.arange(len(fleet)) == held[:, np.newaxis]
        case = case.replace(output_limits=OutputLimits(weights, lower=fleet.p_min[held]))
    fleet = fleet.replace(
        must_run=False,
        on_before=np.where(fleet.on_before == (fleet.p_previous != 0), np.nan, fleet.on_before),
        startup_limit=np.where(fleet.startup_limit < fleet.p_max, fleet.startup_limit, np.inf),
        shutdown_limit=np.where(fleet.shutdown_limit < fleet.p_max, fleet.shutdown_limit, np.inf),
    )
    return case.replace(fleet=fleet)
