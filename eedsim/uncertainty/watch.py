"""Which limits a sample breaks, and whether it is reliable under each reading."""

from typing import Any

import numpy as np

from eedsim._kernels.products import excess, row_sums
from eedsim._kernels.statistics import count_outside
from eedsim._typing import Flags, Floats, Integers
from eedsim.grid import BALANCE_TOLERANCE, LIMIT_TOLERANCE, GridModel, margin
from eedsim.problem import Problem, parts_of
from eedsim.uncertainty.coverage import require_flows_to_follow
from eedsim.uncertainty.failures import report_unseen_branches
from eedsim.uncertainty.response import Outcome, Response
from eedsim.uncertainty.sampler import Sampler, Scenarios

READINGS = ("limits", "band", "all")
BAND = 0.2  # of the schedule: two σ of 10 % in Ah King et al. (2004)
_FLOW_TOLERANCE = 1e-8  # p.u. of mismatch in a sample's load flow, far below any sampling error


def sampling_grid(problem: Problem, sampler: Sampler, *, with_lines: bool, with_limits: bool) -> GridModel:
    """Return the problem's grid model for samples, with the line loadings and the limits only if they are wanted."""
    failing = sampler.failures.branches
    if with_limits:
        require_flows_to_follow(parts_of(problem).system, failing)
    grid = parts_of(problem).grid.for_sampling(
        _FLOW_TOLERANCE, with_lines=with_lines or with_limits, with_limits=with_limits, failing=failing
    )
    report_unseen_branches(grid, failing)
    return grid


class Watch:
    """Judges samples against the limits of a problem, on a grid from `sampling_grid`.

    It counts the breaches of the units and the network itself. The components in `Response.checked` check their own.

    Attributes:
        lines, buses, units: The names or numbers of those whose breaches are counted.
    """

    def __init__(self, problem: Problem, grid: GridModel, response: Response, band: float) -> None:
        self._grid = grid
        self._response = response
        self.band = band
        ranges = parts_of(problem).ranges
        self._ranges = ranges.tolerant
        self._has_zones = ranges.has_zones
        lower, upper = ranges.limits
        self._bounds = lower - margin(lower), upper + margin(upper)
        self._span = slice(response.balancing[0], response.balancing[-1] + 1)  # a view of these needs no copy
        self._span_bounds = np.where(response.shares > 0, self._bounds, [[-np.inf], [np.inf]])[:, self._span]
        network = problem.case.network
        self.lines = () if network is None else tuple(network.branches.names[line] for line in grid.lines)
        self.buses = tuple(network.buses.number.tolist()) if network and "voltage" in grid.limits else ()
        self.units = problem.case.fleet.names if "reactive" in grid.limits else ()

    def reliable(self, outcome: Outcome, schedule: Floats, scenarios: Scenarios, reading: str) -> Flags:
        """Return whether each sample is reliable under one reading."""
        if reading == "all":
            return self._within_all(outcome, scenarios, self.reliable(outcome, schedule, scenarios, "limits"))[0]
        balancing = self._response.balancing
        reliable = outcome.valid if outcome.unserved is None else outcome.valid & ~outcome.unserved.any(axis=1)
        if reading == "limits" and self._response.limited:
            return reliable
        tripped = self._response.tripped(scenarios)
        if reading == "limits" and scenarios.available is None and tripped is None:
            low, high = self._span_bounds
            return reliable & (excess(outcome.output[:, self._span], low, high, first_only=True) == 0)
        output = outcome.output.take(balancing, axis=1)
        if reading == "limits":
            return reliable & (self._beyond_limits(output, balancing, tripped, scenarios) == 0)
        planned = schedule.take(balancing, axis=1)
        output = output if tripped is None else np.where(tripped[:, balancing], planned, output)
        return reliable & (abs(output - planned) <= self.band * abs(planned)).all(axis=1)

    def review(
        self, outcome: Outcome, schedule: Floats, scenarios: Scenarios
    ) -> tuple[dict[str, Flags], dict[str, Any]]:
        """Return each sample's reliability under each reading, and by name the counts of breaches in valid samples."""
        reliable = {reading: self.reliable(outcome, schedule, scenarios, reading) for reading in ("limits", "band")}
        reliable["all"], events = self._within_all(outcome, scenarios, reliable["limits"])
        return reliable, events

    def _within_all(self, outcome: Outcome, scenarios: Scenarios, balanced: Flags) -> tuple[Flags, dict[str, Any]]:
        """Return which of the balanced samples hold every limit, and by name the counts of breaches."""
        state = outcome.state
        valid = outcome.valid
        limits = self._grid.limits
        within = balanced & self._units_within_ranges(outcome.output, scenarios)
        events: dict[str, Any] = {}
        if outcome.split is not None:
            events["split"] = np.count_nonzero(outcome.split)
        if outcome.unserved is not None:
            events["loss_of_load"] = np.count_nonzero(valid & (outcome.unserved > 0).any(axis=1))
        if self.lines and state.loading is not None:
            rating = np.full(len(self.lines), 1 + LIMIT_TOLERANCE)
            broken, _, events["overload"] = count_outside(state.loading, -rating, rating, valid)
            events["any_overload"] = np.count_nonzero(broken)
            within &= ~broken | ("loading" not in limits)
        if state.voltage is not None:
            broken, below, above = count_outside(state.voltage, *limits["voltage"].tolerated, valid)
            events |= {"any_voltage_breach": np.count_nonzero(broken), "undervoltage": below, "overvoltage": above}
            within &= ~broken
        if state.reactive is not None:
            broken, events["reactive_breach"] = self._reactive_breaches(outcome, scenarios.failed)
            events["any_reactive_breach"] = np.count_nonzero(broken)
            within &= ~broken
        if "angle" in limits and state.angle is not None:
            within &= excess(state.angle, *limits["angle"].tolerated) == 0
        if (schedules := outcome.schedules) is not None:
            for component in self._response.checked:
                within &= component.violation(schedules) == 0
        return within, events

    def _beyond_limits(self, output: Floats, units: Integers, tripped: Flags | None, scenarios: Scenarios) -> Floats:
        """Return the MW by which these units are beyond their limits in each sample.

        A unit that has tripped is held to nothing, and one that is short of fuel or wind is not held to its minimum.
        """
        low, high = (bound[units] for bound in self._bounds)
        if scenarios.available is not None:
            available = scenarios.available.take(units, axis=1)
            low = np.minimum(low, available)
            high = np.minimum(high, available + margin(available))
        beyond = np.maximum(np.maximum(low - output, output - high), 0)
        return row_sums(beyond if tripped is None else np.where(tripped[:, units], 0, beyond))

    def _units_within_ranges(self, output: Floats, scenarios: Scenarios) -> Flags | bool:
        """Return whether every unit is within its limits and outside its prohibited zones, in each sample."""
        if not self._has_zones and self._response.limited:
            return True
        excused = self._response.tripped(scenarios)
        if scenarios.available is not None:
            excused = (output == scenarios.available) | (False if excused is None else excused)
        if excused is not None:
            output = np.where(excused, self._bounds[0], output)
        return self._ranges.distance(output) == 0

    def _reactive_breaches(self, outcome: Outcome, failed: Flags | None) -> tuple[Flags, Integers]:
        """Return whether each sample breaks a reactive limit, and in how many samples each unit does."""
        grid = self._grid
        state = outcome.state
        assert grid.flow_solver is not None
        assert state.reactive is not None
        topology = grid.flow_solver.topology
        regulated = grid.flow_solver.regulated
        reactive = state.reactive
        low, high = grid.limits["reactive"].tolerated
        if failed is not None or "capability" in grid.limits:  # the limits differ from row to row
            ranges = grid.reactive_ranges
            low, high = (
                ranges.by_bus(limit if failed is None else np.where(failed, 0, limit), regulated)
                for limit in ranges.by_unit(outcome.output)
            )
            low = low - margin(low, BALANCE_TOLERANCE)
            high = high + margin(high, BALANCE_TOLERANCE)
            reactive = np.maximum(low - reactive, reactive - high)  # the excess, which has one limit in all rows
            low = np.full(len(regulated), -np.inf)
            high = np.zeros(len(regulated))
        broken, below, above = count_outside(reactive, low, high, outcome.valid)
        by_bus = np.zeros(len(topology.live), np.int64)
        by_unit = np.zeros(len(self.units), np.int64)
        by_bus[regulated] = below + above
        by_unit[topology.regulating] = by_bus[topology.unit_bus[topology.regulating]]
        if state.injected is not None:
            injected = state.injected if failed is None else np.where(failed[:, topology.injecting], 0, state.injected)
            beyond, _, by_unit[topology.injecting] = count_outside(
                np.ascontiguousarray(injected), *grid.limits["injected"].tolerated, outcome.valid
            )
            broken |= beyond
        return broken, by_unit
