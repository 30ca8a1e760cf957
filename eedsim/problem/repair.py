"""Brings dispatches and schedules into balance, under each loss model."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from eedsim._kernels.balance import by_slack
from eedsim._kernels.products import product, row_sums
from eedsim._typing import Flags, Floats, Integers
from eedsim.components import IslandBalance, Links, Schedules, Stores, System, TapsAndShunts, stacked
from eedsim.grid import Flows
from eedsim.problem.balancing_group import BalancingGroup, balancing_groups
from eedsim.problem.equality_repair import onto_equalities
from eedsim.problem.link_repair import carry_surplus
from eedsim.problem.setpoint_repair import repaired_setpoints

_SETTLED = 1e-6  # MW of AC imbalance that is left alone: a tenth of the tolerance
_FAR_OFF = 0.1  # of the demand; further from balance than this, a load flow may not converge
_MOST_FLOWS = 30
_OVERSHOOT = 0.05  # of a move: more than linearised losses are wrong by
_STEEPEST_LOSS = 0.5  # MW a MW; near voltage collapse the slopes grow without bound, and say little of other dispatches
_MOST_EXCHANGES = 8  # rounds in which the links and then the units move


class Conditions(NamedTuple):
    """What the units must balance, with one row for each period of each schedule.

    Attributes:
        demand: The MW that the other sources leave to the units. It may be one value for all rows.
        load_p, load_q, setpoints, idle: As GridModel.flows takes them.
    """

    demand: Floats
    load_p: Floats | None = None
    load_q: Floats | None = None
    setpoints: Floats | None = None
    idle: Flags | None = None

    def take(self, rows: Integers) -> "Conditions":
        demand = self.demand if len(self.demand) == 1 else self.demand[rows]
        return Conditions._make([demand, *(None if part is None else part[rows] for part in self[1:])])


class Repair:
    """The recursive distributed balance of Mishra et al. (2020), and the simpler one by the slack alone.

    Arrays of outputs have one row for each period of each schedule. Each component repairs its own controls, and the
    units then balance what those put in. They then move onto any equalities. Other limits, such as a line's, are
    not repaired.

    Attributes:
        groups: The units that balance for each slack bus.
        constant_loss, kron: Under Kron losses their constant, and their linear and symmetric quadratic coefficients.
        free_search: The quick repair of free set-points, once a search has built it.
    """

    free_search: object = None

    def __init__(self, system: System, slack: int, base_dispatch: Floats) -> None:
        self._system = system
        self._grid = system.grid
        self._base = base_dispatch
        self._periods = len(system.horizon)
        self._own = Conditions(system.horizon.demand)
        self._whole = BalancingGroup(system, np.arange(len(base_dispatch)), slack)
        self._islands = system.find(IslandBalance)
        topology = system.grid.topology if self._islands is None else self._islands.topology
        self.groups = balancing_groups(system, topology) or [self._whole]
        self._slacks: Integers = np.array([group.slack for group in self.groups], np.intp)
        self.constant_loss = 0.0
        self.kron: tuple[Floats | None, Floats | None] = None, None
        if self._grid.losses == "kron" and (kron := system.case.kron) is not None:
            self.constant_loss = kron.const
            self.kron = kron.linear, (kron.quadratic + kron.quadratic.T) / 2

    def __call__(self, given: Schedules, *, slack_only: bool, with_controls: bool) -> Schedules:
        """Return balanced copies. `with_controls` lets the controls of a search move too."""
        balance = partial(self._balanced, slack_only=slack_only, with_controls=with_controls)
        schedules = balance(given)
        if not len(given):
            return schedules
        if self._system.equalities and not slack_only:
            schedules = onto_equalities(schedules, balance)
        if with_controls:
            for component in self._system:
                component.follow(schedules)
        return schedules

    def _balanced(self, given: Schedules, *, slack_only: bool, with_controls: bool) -> Schedules:
        system = self._system
        stated = {name: np.array(values, order="C") for name, values in given.stated.items()}
        schedules = Schedules(system, np.array(given.outputs, order="C"), stated)
        if not len(schedules):
            return schedules
        stores = system.find(Stores) if with_controls and not slack_only and self._islands is None else None
        table = None if stores is None else stores.repair_table()
        if with_controls and slack_only:
            if (devices := system.find(TapsAndShunts)) is not None:
                devices.repair(schedules)
        elif with_controls:
            for component in system:
                if table is None or component is not stores:  # stores with a table move along with the units
                    component.repair(schedules)
        if table is not None:
            self._balance_with_stores(schedules, table)
            if self._grid.losses != "ac":
                return schedules
        if self._islands is not None:
            self._balance_islands(schedules, self._islands, slack_only, system.find(Links) if with_controls else None)
            return schedules
        scenarios = schedules.scenarios()
        outputs = scenarios[0]
        conditions = Conditions(self._demand(schedules).ravel(), *scenarios[1:])
        if with_controls and self._grid.free:
            outputs, setpoints = self.with_setpoints(outputs, conditions, slack_only)
            shape = stated["setpoints"].shape
            stated["setpoints"] = setpoints[:, : shape[2]].reshape(shape)
        else:
            outputs = (self.by_slack if slack_only else self.distribute)(outputs, conditions)
        return Schedules(system, outputs.reshape(given.outputs.shape), stated)

    def distribute(self, outputs: Floats, conditions: Conditions | None = None) -> Floats:
        """Return copies in which the imbalance is spread over all the units that can move."""
        conditions = conditions or self._own
        if self._grid.losses == "ac":
            return self._settled(self._roughly(outputs, conditions), conditions, self._grid.flows, closing=False)[0]
        need = conditions.demand + self.constant_loss if self.constant_loss else conditions.demand
        return self._whole.balance(outputs, need, *self.kron)

    def by_slack(self, outputs: Floats, conditions: Conditions | None = None) -> Floats:
        """Return copies in which the slack units take up the imbalance, even beyond their limits."""
        conditions = conditions or self._own
        if len(self.groups) > 1:
            balanced = outputs.copy()
            balanced[:, self._slacks] -= self._surplus(outputs, conditions, self._grid.flows(outputs, *conditions[1:]))
            return balanced
        # AC losses do not depend on the slack's output.
        loss = self._grid.loss(outputs, *conditions[1:]) if self._grid.losses == "ac" else self.constant_loss
        return by_slack(outputs, self._whole.slack, conditions.demand + loss, *self.kron)

    def off_the_slack(self, outputs: Floats) -> Floats:
        """Return balanced dispatches with the slack within its limits, by linearised losses.

        The others take a little more than it is beyond those, so that the true losses leave it within them.
        """
        ranges = self._whole.ranges
        slack = self._whole.slack
        delivery = 1 - self.loss_slope
        moved = outputs.copy()
        beyond = outputs[:, slack] - np.minimum(np.maximum(outputs[:, slack], ranges.lower[slack]), ranges.upper[slack])
        moved[:, slack] += _OVERSHOOT * beyond
        return ranges.exact.balance(outputs, row_sums(moved * delivery), self.loss_slope)

    def with_flows(
        self, dispatch: Floats, setpoints: Floats | None = None, *, slack_first: bool
    ) -> tuple[Floats, Flows]:
        """Return balanced dispatches, and the load flows from which their State can be read.

        It is for one period with AC losses and one slack bus. With `slack_first` only the rows that the slack cannot
        balance alone are distributed.
        """
        solve = self._grid.state_flows
        ranges = self._whole.ranges.exact
        own = self._own if setpoints is None else self._own._replace(setpoints=setpoints)
        if not slack_first:
            return self._settled(self._roughly(dispatch, own), own, solve, closing=False)
        flows = solve(dispatch, None, None, setpoints)
        balanced = by_slack(dispatch, self._whole.slack, self._own.demand + flows.loss[:, 0])
        if len(rows := ranges.outside(balanced)):
            spread = ranges.balance(dispatch.take(rows, 0), self._need_at_base, self.loss_slope)
            own = own if setpoints is None else own.take(rows)
            put_rows(balanced, flows, rows, *self._settled(spread, own, solve, closing=True))
        return balanced, flows

    def near_balance(self, dispatch: Floats, *, slack_first: bool) -> Floats:
        """Return dispatches that the slack can nearly balance, by linearised losses and with no load flow.

        With `slack_first` the other units move only in the rows where it cannot.
        """
        ranges = self._whole.ranges.exact
        if not slack_first:
            return ranges.balance(dispatch, self._need_at_base, self.loss_slope)
        near = by_slack(dispatch, self._whole.slack, self._need_at_base + row_sums(dispatch * self.loss_slope))
        if len(rows := ranges.outside(near)):
            near[rows] = ranges.balance(dispatch.take(rows, 0), self._need_at_base, self.loss_slope)
        return near

    @cached_property
    def base_loss(self) -> float:
        """The loss in MW at the base dispatch."""
        return float(np.nan_to_num(self._grid.loss(self._base[np.newaxis])[0]))

    @cached_property
    def loss_slope(self) -> Floats:
        """∂loss/∂P of each unit at the base dispatch, under Kron or AC losses."""
        linear, quadratic = self.kron
        if quadratic is not None:
            return linear + 2 * product(self._base[np.newaxis], quadratic)[0]
        assert self._grid.flow_solver is not None
        return np.clip(self._grid.flow_solver.loss_sensitivity(self._base), -_STEEPEST_LOSS, _STEEPEST_LOSS)

    @cached_property
    def _need_at_base(self) -> Floats:
        """The demand, and the constant of the loss as linearised at the base dispatch."""
        return self._own.demand + self.base_loss - row_sums(self._base[np.newaxis] * self.loss_slope)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The least and the greatest row of set-points."""
        box = self._system.controls["setpoints"][1].bounds
        assert box is not None
        devices = self._grid.devices
        return box if devices is None else (np.append(box[0], devices.lower), np.append(box[1], devices.upper))

    def _demand(self, schedules: Schedules) -> Floats:
        """Return the MW that is left to the units, shape (schedules, periods)."""
        return np.tile(self._own.demand, (len(schedules), 1)) - schedules.other_supply()

    def _balance_with_stores(self, schedules: Schedules, table: Floats) -> None:
        """Balance in place, with the stores giving what the units cannot. AC losses are only estimated."""
        storage = schedules["storage"]
        need = self._demand(schedules) + self.constant_loss
        if self._grid.losses == "ac":  # keep the losses that a schedule seems to allow for, if they are credible
            implied = schedules.outputs.sum(axis=2) - need
            need += np.where(abs(implied) <= _FAR_OFF * abs(need), implied, 0)
        need += storage.sum(axis=2)
        self._whole.kernel.balance(schedules.outputs, storage, need, table, *self.kron)

    def _balance_islands(
        self, schedules: Schedules, balance: IslandBalance, slack_only: bool, links: Links | None
    ) -> None:
        """Balance a lossless network in place. Links move first, so that the units keep their outputs if they can."""
        outputs = stacked(schedules.outputs)
        if slack_only:
            for group, surplus in zip(self.groups, stacked(balance.surplus(schedules)).T, strict=True):
                outputs[:, group.slack] -= surplus * (group.slack in group.units)
            return
        outputs.clip(self._whole.ranges.lower, self._whole.ranges.upper, out=outputs)
        widths = self._whole.ranges.upper - self._whole.ranges.lower
        room = np.tile([widths[group.units].sum() for group in self.groups], (len(outputs), 1))
        for _ in range(1 if links is None else _MOST_EXCHANGES):
            if links is not None:
                carry_surplus(schedules, links, balance, room)
            outputs[:] = self._less_surplus(outputs, stacked(balance.surplus(schedules)), np.zeros(len(widths)))
            if not (stuck := abs(stacked(balance.surplus(schedules))) > _SETTLED).any():
                return
            room[stuck] = 0

    def with_setpoints(self, outputs: Floats, conditions: Conditions, slack_only: bool) -> tuple[Floats, Floats]:
        """Return balanced outputs, and set-points within their box that the units' reactive power can hold.

        A bus that could not hold its set-point ends right at its reactive limit. So afterwards the slack balances alone
        wherever it can.
        """
        box = self.box
        assert conditions.setpoints is not None
        outputs = outputs if slack_only else self.distribute(outputs, conditions)
        setpoints = repaired_setpoints(self._grid, outputs, conditions.setpoints.clip(*box), box, *conditions[1:3])
        conditions = conditions._replace(setpoints=setpoints)
        balanced = self.by_slack(outputs, conditions)
        if not slack_only and len(rows := self._all_periods(self._whole.outside(balanced))):
            balanced[rows] = self.distribute(outputs[rows], conditions.take(rows))
        return balanced, setpoints

    def _roughly(self, outputs: Floats, conditions: Conditions) -> Floats:
        """Return a copy within the units' limits, and near enough to balance for a load flow."""
        ranges = self._whole.ranges
        need = conditions.demand + self.base_loss
        clipped = np.clip(outputs, ranges.lower, ranges.upper)
        far_off = ~(abs(row_sums(clipped) - need) <= _FAR_OFF * abs(conditions.demand))
        if self._system.horizon.is_schedule:
            return self._whole.balance(outputs, np.where(far_off, need, row_sums(clipped)))
        far_off |= ~np.isfinite(row_sums(outputs))
        if ranges.has_zones:
            far_off |= ranges.exact.distance(clipped) > 0
        if far_off.any():
            clipped[far_off] = ranges.exact.balance(outputs[far_off], need if len(need) == 1 else need[far_off])
        return clipped

    def _settled(
        self,
        outputs: Floats,
        conditions: Conditions,
        solve: Callable[..., Flows],
        *,
        closing: bool,
        rounds: int = _MOST_FLOWS,
    ) -> tuple[Floats, Flows]:
        """Spread each load flow's imbalance in place, with linearised losses, until none is left or nothing moves.

        In a single period the slack takes the last of it if it can: its output does not enter the load flow, so that
        move needs no other. Without `closing` the first imbalance is spread in any case. A row that diverges stays.
        """
        flows = solve(outputs, *conditions[1:])
        surplus = self._surplus(outputs, conditions, flows)
        if self._system.horizon.is_schedule:
            surplus = np.nan_to_num(surplus)
            rows = self._all_periods(np.flatnonzero(abs(surplus).max(axis=1) > _SETTLED))
        else:
            rows = self._whole.ranges.exact.close(outputs, surplus, self._slacks if closing else None, _SETTLED)
        if len(rows) and rounds:
            current = outputs.take(rows, 0)
            own = conditions if conditions is self._own else conditions.take(rows)
            if len(self.groups) == 1:
                spread = self._with_loss(current, own.demand, flows.loss.take(rows))
            else:
                spread = self._less_surplus(current, surplus.take(rows, 0), self.loss_slope)
            if not closing or spread.tobytes() != current.tobytes():
                put_rows(outputs, flows, rows, *self._settled(spread, own, solve, closing=True, rounds=rounds - 1))
        return outputs, flows

    def _surplus(self, outputs: Floats, conditions: Conditions, flows: Flows) -> Floats:
        """Return the MW by which each group of units gives too much."""
        if len(self.groups) > 1 and self._grid.topology is not None:
            return outputs.take(self._grid.topology.slack_unit, 1) - flows.slack_p
        return (row_sums(outputs) - conditions.demand)[:, np.newaxis] - flows.loss

    def _with_loss(self, outputs: Floats, demand: Floats, loss: Floats) -> Floats:
        """Return the outputs in balance with a loss that is linearised at them. A diverged period keeps its sum."""
        need = demand + loss
        if self._system.horizon.is_schedule:
            need = np.where(np.isnan(need), row_sums(outputs), need)
        need -= product(outputs, self.loss_slope[:, np.newaxis])[:, 0]
        return self._whole.balance(outputs, need, self.loss_slope)

    def _less_surplus(self, outputs: Floats, surplus: Floats, loss_slope: Floats) -> Floats:
        """Return the outputs with each group's surplus spread over its units, by linearised losses."""
        spread = outputs.copy()
        for group, own_surplus in zip(self.groups, surplus.T, strict=True):
            if not len(group.units):
                continue
            own = outputs.take(group.units, 1)
            slope = loss_slope[group.units]
            spread[:, group.units] = group.balance(own, row_sums(own * (1 - slope)) - own_surplus, slope)
        return spread

    def _all_periods(self, rows: Integers) -> Integers:
        """Return every row of the schedules that these rows belong to."""
        if self._periods == 1:
            return rows
        return (np.unique(rows // self._periods)[:, np.newaxis] * self._periods + np.arange(self._periods)).ravel()


def put_rows(outputs: Floats, flows: Flows, rows: Integers, new_outputs: Floats, new_flows: Flows) -> None:
    """Replace these rows of the outputs and of their load flows, in place."""
    outputs[rows] = new_outputs
    for name in Flows.__slots__:
        if (values := getattr(flows, name)) is not None:
            values[rows] = getattr(new_flows, name)
