"""Where each unit may run, given its limits, ramps and prohibited zones."""

from collections.abc import Callable

import numpy as np

from eedsim._checks import read_only
from eedsim._kernels.balance import Ranges
from eedsim._typing import Flags, Floats
from eedsim.errors import InfeasibleError
from eedsim.grid import margin
from eedsim.model import Fleet

HUGE_OUTPUT = 1e7  # MW, more than the world generates: a limit beyond it only says that there is none
_MOST_TOTAL_RANGES = 4096


class OperatingRanges:
    """The allowed outputs of a fleet, in MW.

    Args:
        limits: The least and the greatest outputs, shape (2, units), if the ends of some ranges only stand in for them.

    Attributes:
        unlimited: In that shape, whether each end is such a stand-in.
        by_unit: For each unit its (from, to) ranges, rising and apart. A unit out of service has (0, 0).
        lower, upper: Each unit's least and greatest allowed output.
        table: All those ranges in one array, and where each unit's start in it, as the kernels take them.
        exact, tolerant: The kernel over those ranges, and over them widened to the limits and their tolerance.
    """

    def __init__(self, by_unit: list[Floats], limits: Floats | None = None) -> None:
        self.by_unit = by_unit
        ranges = np.concatenate(self.by_unit)
        first = np.array([0, *map(len, self.by_unit)], np.intp).cumsum()
        self.lower: Floats = read_only(ranges[first[:-1], 0])
        self.upper: Floats = read_only(ranges[first[1:] - 1, 1])
        self.has_zones = len(ranges) > len(by_unit)
        self.table = ranges, first
        self.exact = Ranges(ranges, first)
        ends = np.array([self.lower, self.upper])
        self.limits: Floats = ends if limits is None else limits
        self.unlimited: Flags = self.limits != ends
        ranges = ranges.copy()
        ranges[first[:-1], 0], ranges[first[1:] - 1, 1] = self.limits
        self.tolerant = Ranges(ranges + margin(ranges) * [-1, 1], first)

    def gap_around(self, total: float) -> tuple[float, float] | None:
        """Return the nearest totals that the units can give, if the zones leave none between them at `total`."""
        sums = np.zeros((1, 2))
        # The widest ranges first: they close the gaps soonest.
        for ranges in sorted(self.by_unit, key=lambda ranges: -np.diff(ranges).max()):
            sums = _merged((sums[:, np.newaxis] + ranges).reshape(-1, 2))
            if len(sums) > _MOST_TOTAL_RANGES:
                return None
        above = int(np.searchsorted(sums[:, 0], total, side="right"))
        if 0 < above < len(sums) and total > sums[above - 1, 1]:
            return float(sums[above - 1, 1]), float(sums[above, 0])
        return None


def operating_ranges(fleet: Fleet, most_asked: Callable[[], float]) -> OperatingRanges:
    """Return the ranges of output in which the units may run.

    An infinite or huge limit gets a stand-in: twice what `most_asked`, in MW, and the other limits could ask.
    """
    # Most units have one range, which is that of their limits and ramps. A NaN for the previous output is passed over.
    low = np.fmax(fleet.p_min, fleet.p_previous - fleet.ramp_down)
    high = np.fmin(fleet.p_max, fleet.p_previous + fleet.ramp_up)
    limits = np.where(fleet.in_service, [low, high], 0)
    allowed = list(limits.T[:, np.newaxis].copy())
    irregular = (low > high) | [len(zones) > 0 for zones in fleet.prohibited_zones]
    if fleet.fuel_options is not None:
        irregular[fleet.fuel_options.unit] = True
    for unit in (irregular & fleet.in_service).nonzero()[0].tolist():
        allowed[unit] = own = _ranges_of(fleet, unit, low[unit], high[unit])
        limits[:, unit] = own[0, 0], own[-1, 1]
    outward = np.array([[-1], [1]])
    if not (is_huge := outward * limits > HUGE_OUTPUT).any():
        return OperatingRanges(allowed)
    stated = np.array([fleet.p_min, fleet.p_max])
    sizes = np.where(fleet.in_service & (outward * stated <= HUGE_OUTPUT), abs(stated), 0).max(axis=0)
    for unit in is_huge.any(axis=0).nonzero()[0].tolist():  # its ramp window or its zones may lie further out
        inner = allowed[unit].ravel()[int(is_huge[0, unit]) : allowed[unit].size - is_huge[1, unit]]
        sizes[unit] = abs(inner).max(initial=sizes[unit])
    far = 2 * (abs(most_asked()) + sizes.sum()) + 1
    return OperatingRanges(
        [own.clip(-far, far) if huge else own for own, huge in zip(allowed, is_huge.any(axis=0), strict=True)], limits
    )


def _ranges_of(fleet: Fleet, unit: int, low: float, high: float) -> Floats:
    """Return what a unit's zones and fuels leave of the range that its limits and ramps allow."""
    name = fleet.names[unit]
    if low > high:
        previous = fleet.p_previous[unit]
        raise InfeasibleError(
            f"unit {name}: its ramp window, {previous - fleet.ramp_down[unit]:g} to {previous + fleet.ramp_up[unit]:g} "
            f"MW, lies outside its limits, {fleet.p_min[unit]:g} to {fleet.p_max[unit]:g} MW"
        )
    ranges = []
    start = low
    for zone_start, zone_end in sorted(fleet.prohibited_zones[unit].tolist() + fuel_gaps(fleet, unit)):
        if start <= min(zone_start, high) > -np.inf:
            ranges.append((start, min(zone_start, high)))
        start = max(start, zone_end)
    if start <= high and start < np.inf:
        ranges.append((start, high))
    if not ranges:
        raise InfeasibleError(
            f"unit {name}: all that its limits and ramp window allow, {low:g} to {high:g} MW, is in a prohibited zone"
            + " or outside its fuels' ranges" * bool(fuel_gaps(fleet, unit))
        )
    return np.array(ranges)


def fuel_gaps(fleet: Fleet, unit: int) -> list[list[float]]:
    """Return the ranges of output that none of a unit's fuels holds, if it has several."""
    if (options := fleet.fuel_options) is None or unit not in options.unit:
        return []
    held = _merged(np.column_stack([options.p_min, options.p_max])[options.unit == unit])
    return np.concatenate([[-np.inf], held.ravel(), [np.inf]]).reshape(-1, 2).tolist()


def _merged(ranges: Floats) -> Floats:
    ranges = ranges[np.argsort(ranges[:, 0])]
    reach = np.maximum.accumulate(ranges[:, 1])
    breaks = np.flatnonzero(ranges[1:, 0] > reach[:-1])
    return np.column_stack([ranges[np.append(0, breaks + 1), 0], reach[np.append(breaks, -1)]])
