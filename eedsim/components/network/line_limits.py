"""Every limit on DC flows, as a row of PTDFs that is worked out only once a solution comes near it:

    lower ≤ by_unit·P − by_bus·load ≤ upper.

An angle limit is such a limit on its line's flow, and so is a limit after an outage, by LODFs. Few of them ever bind.
Programmes, proofs, the search for secure dispatches and the re-dispatch all take their rows from here.
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.grid import LIMIT_TOLERANCE, DcBatch, DcOutages, GridModel, margin

if TYPE_CHECKING:
    from eedsim._kernels.substitution_baseline import Substitution

BROKEN = 1e-8  # of a limit, a hundredth of the audit's tolerance
NEGLIGIBLE_FACTOR = 1e-11  # one that is only rounding
_EITHER_WAY = np.array([-1.0, 1.0])


class NearLimits(NamedTuple):
    """The limits that are nearly reached or broken, with one value for each pair of a scenario and a limit.

    Attributes:
        line: The position of the branch that is limited.
        spare: The share of the limit that is left, which is below 0 if it is broken.
    """

    scenario: Integers
    key: Integers
    line: Integers
    spare: Floats

    def take(self, chosen: Flags | Integers) -> "NearLimits":
        return NearLimits._make(part[chosen] for part in self)


_NONE = NearLimits(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))


class FlowRows(NamedTuple):
    """Limits in MW, with one row of each array for each.

    Attributes:
        bounds: Shape (2, limits), with the flows that phase shifters, DC lines and shunts cause taken out.
        tolerance: How far beyond its bounds the audit lets each be.
    """

    by_unit: Floats
    by_bus: Floats
    bounds: Floats
    tolerance: Floats


class LineLimits:
    """A network's limits on DC flows, each known by a key.

    The key is the branch's position; or, after an outage, a larger number for that pair.

    Args:
        before, after: Whether to hold the limits before any outage, and those after one.

    Attributes:
        branches: How many the network has.
        lines: The positions of those that are limited before any outage.
        first_of_units: The least key of a limit after the loss of a unit, or inf if there is none.
    """

    def __init__(self, grid: GridModel, *, before: bool = True, after: bool = True) -> None:
        assert grid.topology is not None
        self._grid = grid
        self._topology = grid.topology
        self.branches = len(grid.topology.from_bus)
        self._outages = grid.outages if after and isinstance(grid.outages, DcOutages) else None
        self.first_of_units: float = np.inf
        if self._outages is not None and len((listed := self._outages.contingencies).units):
            self.first_of_units = self.branches + len(listed.branches) * len(listed.lines)
        self._limits = limits = np.array([[-np.inf], [np.inf]]).repeat(self.branches, 1)
        self._tolerance = np.zeros(self.branches)
        if grid.ggdf is not None and "loading" in grid.limits:
            limits[:, grid.lines] = -grid.ratings, grid.ratings
            self._tolerance[grid.lines] = LIMIT_TOLERANCE * grid.ratings
        if grid.angle_ggdf is not None:
            angles = grid.limits["angle"]
            degrees = np.array([angles.low, angles.high])
            by_angle = np.sort((degrees - grid.shift_degrees) / grid.degrees_per_mw, axis=0)
            limits[:, grid.angle_lines] = by_angle.clip(*limits[:, grid.angle_lines])
            beyond = margin(degrees, angles.least_margin).max(axis=0) / abs(grid.degrees_per_mw)
            self._tolerance[grid.angle_lines] = np.maximum(self._tolerance[grid.angle_lines], beyond)
        self.lines = ((np.isfinite(limits[0]) | np.isfinite(limits[1])) & before).nonzero()[0]
        # A spare is a share of this many MW.
        sizes = abs(limits.take(self.lines, 1))
        self._sizes = np.where((sizes > 1) & (sizes < np.inf), sizes, 1)

    @cached_property
    def load_flow(self) -> DcBatch:
        return DcBatch(self._topology, balanced=self._grid.losses == "none")

    @cached_property
    def _flow_map(self) -> "Substitution":
        return self.load_flow.on_lines(self.lines)

    @cached_property
    def _flow_limits(self) -> Floats:
        """The limits of `lines` on the flows that `load_flow` gives."""
        return self._limits.take(self.lines, 1) - self.load_flow.offset[self.lines]

    def near(self, output: Floats, load: Floats, within: float, idle: Flags | None = None) -> NearLimits:
        """Return the limits that have less than this share to spare. Of a line's outages only the worst counts."""
        if self._outages is None:
            return self._near_before(output, load, within)
        grid = self._grid
        # The case's own loads need no factors by bus, which take longer to work out than all the rest.
        own = not np.count_nonzero(load != self._topology.network.buses.load_p)
        flows = self._outages.ggdf._flows(output, None if own else load)
        if self._outages.ggdf is grid.ggdf and grid.angle_ggdf is None and np.array_equal(self.lines, grid.lines):
            spare = (grid.ratings - abs(flows)) / self._sizes[1]  # these flows are all that is limited
            scenario, at = (spare < within).nonzero()
            found = NearLimits(scenario, self.lines[at], self.lines[at], spare[scenario, at])
        else:
            found = self._near_before(output, load, within)
        loading, cause, _ = self._outages.screen_flows(flows, output, idle)
        lines = self._outages.contingencies.lines
        scenario, at = (loading > 1 - within).nonzero()
        after = scenario, self.branches + cause[scenario, at] * len(lines) + at, lines[at], 1 - loading[scenario, at]
        return NearLimits._make(map(np.concatenate, zip(found, after, strict=True)) if len(found.key) else after)

    def _near_before(self, output: Floats, load: Floats, within: float) -> NearLimits:
        """Return what `near` does, of the limits before any outage."""
        if not len(self.lines):
            return _NONE
        low, high = self._flow_limits
        clear = low + within * self._sizes[0], high - within * self._sizes[1]
        scenario, limit, excess = self._flow_map.outside(np.ascontiguousarray(load), output, *clear)
        if not len(limit):
            return _NONE
        line = self.lines[limit // 2]  # each line has two limits, the lower first
        return NearLimits(scenario, line, line, within - excess / self._sizes.ravel("F")[limit])

    def outages_of(self, keys: Integers) -> tuple[Integers, Integers]:
        """Return the number of the outage, and the place among the lines that it watches, of limits after outages."""
        assert self._outages is not None
        return np.divmod(keys - self.branches, len(self._outages.contingencies.lines))

    def rows(self, keys: Integers, idle: Flags | None = None) -> FlowRows:
        """Return these limits, among which any that hold after an outage come last. `idle` has a row for each."""
        lines = keys[keys < self.branches]
        parts = [self._rows_before(lines)] if len(lines) or not len(keys) else []
        if self._outages is not None and len(keys) > len(lines):
            later = slice(len(lines), None)
            after = self._outages.rows(*self.outages_of(keys[later]), None if idle is None else idle[later])
            bounds = after.rating[:, np.newaxis] * _EITHER_WAY - after.offset[:, np.newaxis]
            parts.append((after.by_unit, after.by_bus, bounds, LIMIT_TOLERANCE * after.rating))
        by_unit, by_bus, bounds, tolerance = map(np.concatenate, zip(*parts, strict=True))
        for factors in (by_unit, by_bus):
            factors[abs(factors) <= NEGLIGIBLE_FACTOR] = 0
        return FlowRows(by_unit, by_bus, bounds.T, tolerance)

    def _rows_before(self, lines: Integers) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the fields of FlowRows for these lines before any outage, with the bounds transposed."""
        by_bus = self.load_flow.factors(lines)
        by_unit = by_bus.take(self._topology.unit_bus, 1) * self._topology.network.generators.in_service
        return by_unit, by_bus, (self._limits[:, lines] - self.load_flow.offset[lines]).T, self._tolerance[lines]
