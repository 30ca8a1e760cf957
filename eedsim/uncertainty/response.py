"""What becomes of a schedule in each scenario, once the balancing units have taken up the imbalance.

Each unit first gives its schedule times its error, or what is available if that is less, or 0 if it has failed. Then
P = that + share·m, for the one m that meets the load and the loss. Under "headroom" P is also kept within the unit's
limits, and what no m can reach is unserved: every load is then cut in proportion. Each island of a lossless network
has its own m.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eedsim._kernels.products import row_sums
from eedsim._kernels.scenarios import share_within, with_shares
from eedsim._kernels.statistics import finite_rows
from eedsim._typing import Flags, Floats, Integers
from eedsim.components import IslandBalance, Limits, OutputSums
from eedsim.errors import InputError
from eedsim.grid import BALANCE_TOLERANCE, GridModel, State
from eedsim.problem import Problem, parts_of
from eedsim.uncertainty.coverage import own_components
from eedsim.uncertainty.failures import running_values
from eedsim.uncertainty.plans import Plans, SampledSchedules
from eedsim.uncertainty.sampler import Scenarios
from eedsim.uncertainty.uncertainty import Uncertainty

# The imbalance in MW that is shared out without computing the loss again. The error left is a few % of it.
_LOSS_TOLERANCE = {"ac": 1e-3, "kron": 1e-8}
_MOST_ROUNDS = 50
_NEED_OUTPUTS = {"output", "capability", "injected"}  # limits that are not read from the load flow alone


@dataclass(frozen=True, slots=True)
class Outcome:
    """One row a scenario.

    Attributes:
        output: What the units really give, in MW.
        objectives: At that output.
        valid: False where the load flow has no solution or an objective is not finite.
        unserved: In MW for each island, and negative for a surplus; None unless the units stop at their limits.
        split: Whether failed branches split the network; None if none can fail.
        schedules: The samples, for the components that check them; None if there are no such components.
    """

    output: Floats
    objectives: Floats
    state: State
    valid: Flags
    unserved: Floats | None
    split: Flags | None
    schedules: SampledSchedules | None


class Shared(NamedTuple):
    """Outputs for an assumed loss. `shares` say who would take a little more, in one row or one a scenario."""

    output: Floats
    shares: Floats
    unserved: Floats | None


class Response:
    """The balancing rule of an Uncertainty, on one problem.

    Attributes:
        shares: Each unit's part of the imbalance; they sum to 1 in each island.
        balancing: The units with a share.
        limited: Whether the units stop at their limits.
        checked: The components that judge each sample by their own checks.
    """

    def __init__(self, problem: Problem, uncertainty: Uncertainty) -> None:
        self._problem = problem
        parts = parts_of(problem)
        self._limits = parts.ranges.limits
        self.shares = _shares(problem, uncertainty.participation)
        self._islands = parts.system.find(IslandBalance)
        self._groups: list[Integers | slice] = [slice(None)]
        if self._islands is not None:
            self._groups = [group.units for group in parts.repair.groups]
            for group in parts.repair.groups:
                if total := self.shares[group.units].sum():
                    self.shares[group.units] /= total
                elif problem.case.fleet.in_service[group.units].any():
                    self.shares[group.slack] = 1
        self.balancing = np.flatnonzero(self.shares)
        self._own = own_components(problem)
        self.checked = [*self._own, *(part for part in parts.system if type(part) in (OutputSums, Limits))]
        self.limited = isinstance(uncertainty.participation, str) and uncertainty.participation == "headroom"
        grid = parts.grid
        if grid.topology is not None and grid.losses == "ac":
            grid.topology.require_one_slack("sharing the imbalance of a sample")
        self._may_trip = uncertainty.generation_factors is not None
        # On the slack bus an output does not enter the load flow, so one plain flow is enough.
        self._on_slack_bus = (
            grid.losses == "ac"
            and grid.topology is not None
            and (grid.topology.unit_bus[self.balancing] == grid.topology.slack_bus[0]).all()
        )
        self._fixed_demand = grid.fixed_demand
        self._nominal_loss = parts.repair.base_loss
        self._delivery = 1 - (self.shares * parts.repair.loss_slope).sum() if grid.losses == "kron" else 1.0

    def tripped(self, scenarios: Scenarios) -> Flags | None:
        """Return whether each unit has failed or has an own sample of 0, by scenario; None if none can."""
        if not self._may_trip or scenarios.generation is None:
            return scenarios.failed
        return (scenarios.generation == 0) | (False if scenarios.failed is None else scenarios.failed)

    def outcome(self, grid: GridModel, plans: Plans, scenarios: Scenarios) -> Outcome:
        """Return what becomes of a schedule in each scenario. `plans` has one row, or one for each scenario."""
        if plans.supplied_p is not None:
            supplied_q = None if plans.supplied_q is None else _for_each(plans.supplied_q, scenarios)
            scenarios = replace(scenarios, supplied_p=_for_each(plans.supplied_p, scenarios), supplied_q=supplied_q)
        planned = self.planned(plans.outputs, scenarios)
        assumed = np.full(len(scenarios), self._nominal_loss if grid.own_loss is None else grid.own_loss)
        shared, state = self._share_with_losses(grid, planned, scenarios, assumed, _MOST_ROUNDS)
        if not self.limited:  # a row with nothing left to balance with has no solution
            np.copyto(state.loss, np.nan, where=~shared.shares.any(axis=1))
        split = None
        if scenarios.branches_out is not None and grid.topology is not None:
            split = grid.topology.splits(scenarios.branches_out)
            state.loss[split] = np.nan
        objectives = running_values(parts_of(self._problem).objectives, shared.output, state, scenarios)
        if plans.added is not None:
            objectives += plans.added
        schedules = None
        if self.checked:
            parts = parts_of(self._problem)
            grid = grid.under(outage=scenarios.branches_out, failed=scenarios.failed, shares=None)
            loads = self._net_loads(scenarios, shared.unserved)
            schedules = SampledSchedules(parts.system, grid, plans, scenarios, shared.output, state, loads)
            objectives += parts.objectives.added_by(self._own, schedules)
        valid = finite_rows(objectives) & np.isfinite(state.loss)
        return Outcome(shared.output, objectives, state, valid, shared.unserved, split, schedules)

    def planned(self, schedule: Floats, scenarios: Scenarios) -> Floats:
        """Return the outputs before any imbalance is shared: one row for all scenarios, unless they differ."""
        output = schedule if scenarios.generation is None else schedule * scenarios.generation
        if scenarios.available is not None:
            output = np.minimum(output, scenarios.available)
        return output if scenarios.failed is None else np.where(scenarios.failed, 0, output)

    def within_limits(self, output: Floats, scenarios: Scenarios) -> Floats:
        """Return the outputs at which the units would stop, if they were asked for these."""
        if not self.limited:
            return output
        output = np.clip(output, *scenarios.limits(*self._limits))
        tripped = self.tripped(scenarios)
        return output if tripped is None else np.where(tripped, 0, output)

    def shared(self, planned: Floats, scenarios: Scenarios, loss: Floats) -> Shared:
        """Return the outputs once the balancing units have taken up the imbalance, with this loss in MW."""
        if self._islands is None:
            need = scenarios.net_demand + (loss + self._fixed_demand)
            shared = self._shared_among(slice(None), planned, scenarios, need)
            if shared.unserved is not None:  # a blackout has no losses to supply
                np.minimum(shared.unserved, abs(scenarios.demand)[:, np.newaxis], out=shared.unserved)
            return shared
        load_p = self._net_loads(scenarios, None)[0]
        own_load = self._islands.topology.network.buses.load_p[np.newaxis]
        needs = _for_each(self._islands.need(own_load if load_p is None else load_p), scenarios)
        output, shares = np.zeros((2, len(scenarios), len(self.shares)))
        unserved = np.zeros(needs.shape)
        stuck = np.zeros(len(scenarios), bool)
        for island, units in enumerate(self._groups):
            own = self._shared_among(units, planned, scenarios, needs[:, island].copy())
            output[:, units] = own.output
            shares[:, units] = own.shares
            if own.unserved is not None:
                unserved[:, island] = own.unserved[:, 0]
            stuck |= abs(needs[:, island] - own.output.sum(axis=1)) > BALANCE_TOLERANCE
        return Shared(output, shares, unserved) if self.limited else Shared(output, shares * ~stuck[:, None], None)

    def _shared_among(self, units: Integers | slice, planned: Floats, scenarios: Scenarios, need: Floats) -> Shared:
        """Return the outputs of these units, once they give the MW that are needed of them."""
        planned = np.ascontiguousarray(planned[:, units])
        if not self.limited:
            shares = self._shares_in(scenarios, units)
            return Shared(with_shares(planned, shares, need - row_sums(planned)), shares, None)
        output = _for_each(planned, scenarios).copy()
        bounds = self._limits[0][units], self._limits[1][units]
        available = None if scenarios.available is None else np.ascontiguousarray(scenarios.available[:, units])
        tripped = self.tripped(scenarios)
        tripped = None if tripped is None else np.ascontiguousarray(tripped[:, units])
        shares, unserved = share_within(output, need, self.shares[units], *bounds, available, tripped)
        unserved[abs(unserved) <= BALANCE_TOLERANCE] = 0
        return Shared(output, shares, unserved[:, np.newaxis])

    def _shares_in(self, scenarios: Scenarios, units: Integers | slice = slice(None)) -> Floats:
        """Return the shares of those of these units that have not tripped, in one row or one a scenario."""
        shares = self.shares[units][np.newaxis]
        tripped = self.tripped(scenarios)
        if tripped is not None and (hit := tripped[:, self.balancing].any(axis=1)).any():
            shares = np.ascontiguousarray(np.where(tripped[:, units], 0, shares))
            shares[hit] /= np.maximum(row_sums(shares[hit]), np.finfo(float).tiny)[:, np.newaxis]
        return shares

    def _share_with_losses(
        self, grid: GridModel, planned: Floats, scenarios: Scenarios, assumed: Floats, rounds: int
    ) -> tuple[Shared, State]:
        """Return the outputs and the state once the imbalance is shared.

        Sharing changes the loss, so rows whose loss is not as assumed go round again, each by itself.
        """
        by_flow = grid.losses == "ac" and grid.ggdf is None and not grid.limits.keys() & _NEED_OUTPUTS
        if by_flow and not self.limited:  # the load flow shares the whole imbalance itself
            given = planned if scenarios.load_p is not None else _for_each(planned, scenarios)
            state = self._state(grid, Shared(given, self._shares_in(scenarios), None), scenarios)
            return self.shared(planned, scenarios, state.loss), state
        shared = self.shared(planned, scenarios, assumed)
        state = self._state(grid, shared, scenarios)
        if grid.losses == "none":
            return shared, state
        if by_flow:  # as the load flow has moved them
            shared = shared._replace(output=with_shares(shared.output, shared.shares, state.loss - assumed))
        final = self.shared(planned, scenarios, state.loss)
        error = row_sums(abs(final.output - shared.output))
        if final.unserved is not None and shared.unserved is not None:
            error += abs(final.unserved - shared.unserved)[:, 0]
        rows = np.flatnonzero(error > _LOSS_TOLERANCE[grid.losses])
        if len(rows) and not rounds:
            state.loss[rows] = np.nan
        elif len(rows):
            better = assumed[rows] + (state.loss - assumed)[rows] / self._delivery
            own = planned if len(planned) == 1 else planned[rows]
            again, found = self._share_with_losses(grid, own, scenarios.take(rows), better, rounds - 1)
            final.output[rows] = again.output
            if final.unserved is not None:
                final.unserved[rows] = again.unserved
            for field in State.__slots__:
                if getattr(state, field) is not None:
                    getattr(state, field)[rows] = getattr(found, field)
        return final, state

    def _net_loads(self, scenarios: Scenarios, unserved: Floats | None) -> tuple[Floats | None, Floats | None]:
        """Return the MW and MVAr served at each bus, less what links and shedding put in; None for the case's own."""
        load_p = scenarios.load_p
        load_q = scenarios.load_q
        is_cut = unserved is not None and unserved.any()
        if (network := self._problem.case.network) is None or not (is_cut or scenarios.supplied_p is not None):
            return load_p, load_q
        load_p = network.buses.load_p if load_p is None else load_p
        load_q = network.buses.load_q if load_q is None else load_q
        if unserved is not None and is_cut:
            demand = scenarios.demand[:, np.newaxis]
            if self._islands is not None:
                by_bus = np.atleast_2d(load_p)
                demand = (self._islands.need(by_bus) - self._islands.need(0 * by_bus))[:, self._islands.island]
                unserved = unserved.take(self._islands.island, 1)
            served = 1 - np.divide(unserved, demand, out=np.zeros(unserved.shape), where=demand != 0)
            load_p = served * load_p
            load_q = served * load_q
        if scenarios.supplied_p is None or scenarios.supplied_q is None:
            return load_p, load_q
        return load_p - scenarios.supplied_p, load_q - scenarios.supplied_q

    def _state(self, grid: GridModel, shared: Shared, scenarios: Scenarios) -> State:
        """Return the flows and the loss of these outputs, under each scenario's loads and failures."""
        load_p, load_q = self._net_loads(scenarios, shared.unserved)
        shares = None
        if grid.losses == "ac" and not self._on_slack_bus:
            shares = shared.shares
            if len(idle := np.flatnonzero(row_sums(shares) == 0)):  # the next round puts it right
                shares = shares.copy()
                shares[idle, self._problem.slack] = 1
        if shares is not None or scenarios.branches_out is not None or scenarios.failed is not None:
            grid = grid.under(outage=scenarios.branches_out, failed=scenarios.failed, shares=shares)
        return grid.state(shared.output, load_p, load_q)


def _for_each(outputs: Floats, scenarios: Scenarios) -> Floats:
    return outputs if len(outputs) == len(scenarios) else outputs.repeat(len(scenarios), axis=0)


def _shares(problem: Problem, participation: Floats | str | None) -> Floats:
    fleet = problem.case.fleet
    if participation is None:
        return np.eye(1, len(fleet), problem.slack)[0]
    weights = problem.upper - problem.lower if isinstance(participation, str) else participation
    if len(weights) != len(fleet):
        raise InputError(f"participation has {len(weights)} weights; allowed: {len(fleet)}, one a unit")
    for unit in np.flatnonzero((weights > 0) & ~fleet.in_service):
        raise InputError(f"participation gives a weight to unit {fleet.names[unit]}, which is out of service")
    if not weights.any():
        raise InputError(f'participation is "{participation}", but no unit has a range to move in')
    return weights / weights.sum()
