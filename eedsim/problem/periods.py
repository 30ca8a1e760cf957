"""Builds a schedule's horizon, its units' limits and the factors on their curves from its checked series."""

from collections.abc import Mapping

import numpy as np

from eedsim._checks import read_only
from eedsim._typing import Flags, Floats
from eedsim.components import Horizon, Units, operating_ranges
from eedsim.errors import InputError
from eedsim.model import ISOLATED, Case, Figure, Fleet, power_of_regions, within_regions


def units_of(case: Case, available: Floats, minimum: Floats, switched: Flags, peak: float) -> Units:
    """Return the units of a schedule. One that has a series of availability, and is not switched, can give 0.

    Args:
        available, minimum: Shape (periods, units), with NaN for the fleet's own limit.
        peak: The most MW that may be asked of them, which sizes a unit that has no limit.
    """
    fleet = within_regions(case.fleet, case.heat)
    minimum = np.where(fleet.in_service, minimum, np.nan)
    curtailable = ~np.isnan(available).all(axis=0) & ~switched
    least = np.where(np.isnan(minimum), np.where(curtailable, np.minimum(fleet.p_min, 0), fleet.p_min), minimum)
    most = np.fmin(available, fleet.p_max)
    region = np.where((available == 0) | ~fleet.in_service, -np.inf, power_of_regions(fleet, case.heat)[0])
    least = np.maximum(least, region)
    for period, unit in np.argwhere(region > most)[:1]:
        raise InputError(
            f"available is {most[period, unit]:g} MW for unit {fleet.names[unit]} in period {period}; "
            f"allowed: 0, or the {region[period, unit]:g} MW at which its region starts, or more"
        )
    for period, unit in np.argwhere(minimum > np.where(switched, fleet.p_max, most))[:1]:
        raise InputError(
            f"minimum is {minimum[period, unit]:g} MW for unit {fleet.names[unit]} in period {period}, "
            f"above the {most[period, unit]:g} MW that it can give"
        )
    ranges = operating_ranges(fleet.replace(p_min=least.min(axis=0), p_previous=np.nan), lambda: peak)
    lower = np.where(fleet.in_service, np.maximum(least, ranges.lower), 0)
    present = fleet.in_service & ~((available == 0) & (lower >= 0))
    return Units(case, ranges, read_only(lower), read_only(np.fmin(available, ranges.upper)), read_only(present))


def horizon_of(case: Case, load: Floats, hours: float) -> Horizon:
    """Return the horizon of a checked load. Each bus keeps the power factor that it has in the file."""
    if case.network is None:
        return Horizon(load, None, None, hours)
    buses = case.network.buses
    demand = load if load.ndim == 1 else (load * (buses.kind != ISOLATED)).sum(axis=1)
    if load.ndim == 1 and not case.demand and load.any():
        raise InputError(
            "the network's loads sum to 0 MW, so a total cannot be spread over them: give one for each bus"
        )
    scale = np.tile(demand[:, np.newaxis] / (case.demand or np.inf), len(buses))
    if load.ndim == 1:
        scale += not case.demand  # loads that cancel stay as they are
        return Horizon(demand, scale * buses.load_p, scale * buses.load_q, hours)
    np.divide(load, buses.load_p, out=scale, where=buses.load_p != 0)
    return Horizon(demand, load, scale * buses.load_q, hours)


def refuse_changes_of_fuel(fleet: Fleet, factors: Mapping[str, Floats], prices: Mapping[str, Figure]) -> None:
    """Raise InputError if the cheapest fuel of a unit would depend on the period, which its curves cannot follow.

    A unit burns the fuel of least cost + Σ price·pollutant. Factors keep that choice if they scale every term alike.
    """
    if (options := fleet.fuel_options) is None:
        return
    if any(map(np.ndim, prices.values())):
        raise InputError("a series of prices does not cover units with several fuels, which it would make change fuel")
    has_choice = (np.bincount(options.unit, minlength=len(fleet)) > 1) & fleet.in_service
    for curve in (curve for curve in options.curves if prices.get(curve)):
        uneven = np.atleast_2d(factors.get("cost", 1) != factors.get(curve, 1)).any(axis=0)
        for unit in np.flatnonzero(uneven & has_choice)[:1]:
            raise InputError(
                f'beside a price of {curve}, cost_factors and weights that differ between "cost" and "output" do not '
                f"cover unit {fleet.names[unit]}, which has several fuels and which they could make change fuel: "
                "scale the cost curves of its fuels instead"
            )


def curve_factors(fleet: Fleet, cost_factors: Floats | None, horizon: Horizon) -> dict[str, Floats]:
    """Return by curve what multiplies it, shape (periods, units), unless that is 1 throughout."""
    factors = {} if cost_factors is None else {"cost": cost_factors}
    for curve in fleet.curves:
        if (weights := horizon.weights.get("cost" if curve == "cost" else "output")) is not None:
            factors[curve] = factors.get(curve, np.ones(len(fleet))) * weights[:, np.newaxis]
    return factors
