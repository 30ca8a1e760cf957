"""Tells when the units cannot meet the demand at all, whatever the lines allow."""

import numpy as np

from eedsim.components import IslandBalance, OperatingRanges, Stores, System
from eedsim.errors import InfeasibleError
from eedsim.grid import BALANCE_TOLERANCE, GridModel

_USUAL_LOSS = 0.25  # of the demand, at most; with more to spare, a loss model would be far out of its range


def require_supply(system: System) -> None:
    """Raise InfeasibleError if a period's demand is plainly beyond reach. It covers one island of units and stores."""
    for component in system:
        component.require_supply(system)
    if any(type(source) is not Stores for source in system.injecting) or system.find(IslandBalance):
        return
    if system.horizon.is_schedule:
        _require_capacity(system)
    else:
        _require_range(system.grid, system.units.ranges, system.horizon.demand[0])


def _require_capacity(system: System) -> None:
    """Raise InfeasibleError if a period of a schedule cannot be met, whatever the others do."""
    demand = system.horizon.demand
    stores = system.find(Stores)
    most = system.upper.sum(axis=1) + (0 if stores is None else stores.power.sum(axis=1))
    least = system.lower.sum(axis=1) - (0 if stores is None else stores.charge_power.sum(axis=1))
    short = demand > most + BALANCE_TOLERANCE
    over = (demand < least - BALANCE_TOLERANCE) & (system.grid.losses == "none")
    for period in np.flatnonzero(short | over)[:1]:
        sources = "the units" if stores is None else "the units and the stores"
        asked = f"{system.horizon.name_of(period)}: the demand of {demand[period]:.10g} MW"
        if short[period]:
            raise InfeasibleError(f"{asked} is above the capacity of {sources}, {most[period]:.10g} MW")
        remedy = "" if system.commitment else "; commitment=True (--commitment) lets units stop"
        raise InfeasibleError(f"{asked} is below the minimum output of {sources}, {least[period]:.10g} MW{remedy}")


def _require_range(grid: GridModel, ranges: OperatingRanges, demand: float) -> None:
    """Raise InfeasibleError if a single period's demand is out of range or, without losses, in a gap of zones."""
    fleet = grid.case.fleet
    for sign, side, extreme, limit in (
        (1, "above the most", ranges.upper, fleet.p_max),
        (-1, "below the least", ranges.lower, fleet.p_min),
    ):
        total = extreme.sum()
        loss = 0.0
        to_spare = sign * (total - demand)
        usual_loss = _USUAL_LOSS * abs(demand)
        if to_spare <= usual_loss:
            is_open = grid.free or grid.devices  # the loss then depends on decisions besides the outputs
            loss = np.nan if is_open else grid.loss(extreme[np.newaxis])[0]
            if np.isnan(loss) and (sign > 0 or -to_spare > usual_loss):
                loss = 0.0
        if sign * (demand + loss - total) > BALANCE_TOLERANCE:
            narrowed = sign * (limit[fleet.in_service].sum() - total) > BALANCE_TOLERANCE
            ramped = not np.isnan(fleet.p_previous).all()
            within = f" within their {'ramp windows' if ramped else 'prohibited zones'}" if narrowed else ""
            losses = f" less {loss:.6g} MW of losses" if loss else ""
            raise InfeasibleError(
                f"the demand of {demand:.10g} MW is {side} that the units can supply{within}, {total:.10g} MW{losses}",
                extreme.copy(),
            )
    if grid.losses == "none" and (gap := describe_gap(ranges, demand, 0.0)):
        raise InfeasibleError(gap, ranges.exact.balance(ranges.lower[np.newaxis], np.array([demand]))[0])


def describe_gap(ranges: OperatingRanges, demand: float, loss: float) -> str | None:
    """Return why no dispatch totals demand + loss, if the prohibited zones are the cause."""
    total = demand + loss
    gap = ranges.gap_around(total) if ranges.has_zones else None
    if gap is None or min(total - gap[0], gap[1] - total) <= BALANCE_TOLERANCE:
        return None
    losses = f" with {loss:.6g} MW of losses" if loss else ""
    return (
        f"the demand of {demand:.10g} MW{losses} falls in a gap between prohibited zones: "
        f"the units can supply nothing between {gap[0]:.10g} and {gap[1]:.10g} MW"
    )
