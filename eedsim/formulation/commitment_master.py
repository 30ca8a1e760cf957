"""The mixed-integer linear programme that chooses the units, where the curves or the network are not linear.

It has the components' own rows. Curves come in as tangents and Kron losses as cuts, which hold for every schedule, so
it is a relaxation (Duran and Grossmann, 1986). An AC network is in one of two forms:

- Left out, with Σ P ≥ demand in each island. That is a relaxation too, unless the network itself can give power.
- As its tangent at a dispatch, with a further loss ≥ 0 that `network_cuts` can ask for. That is only a guide.
  Over many periods the cuts alone stand for it.
"""

from collections.abc import Iterator

import numpy as np

from eedsim._typing import Flags, Floats
from eedsim.components import AcNetwork, Balance, Component
from eedsim.formulation.curve_tangents import CurveTangents
from eedsim.formulation.full_space import FullSpace
from eedsim.formulation.loss_cuts import LossCuts, balance_tolerance
from eedsim.formulation.network_cuts import NetworkPoint, exchanged, state_of
from eedsim.formulation.supply_curves import SupplyCurves
from eedsim.solvers import Goal, Indices, Lead, LinearAnswer, LinearProgramme, Programme, Rows

_FINEST = 1e-8  # p.u., of an error in a curve or in the losses: ten times the simplex method's tolerance
_NODES_OF_A_GUIDE = 100  # of branch and cut with the network's tangent, whose bound proves nothing
_MOST_WITH_FLOWS = 4  # periods; with more, the network's rows make each node too slow, and the cuts alone stand for it
_MOST_DRIFT = 0.5  # p.u. from its set-point, for a bus whose unit is off
_USUAL_DRIFT = 0.02  # the same where no rows of the network say how far it goes
_BIG_M = 3.0  # times the peak load: more than any unit's reactive power, and than any cut can be broken by


class CommitmentMaster(FullSpace):
    """The programme for one goal. It keeps every cut that it has been given or has needed.

    Args:
        error: The share of the goal's value by which the tangents may fall short of the curves and the losses.
        with_network: Whether an AC network is there as its tangent.

    Attributes:
        ceiling: The most of the goal's first objective, in per unit, that is of interest.
        most_nodes: The most nodes of branch and cut, or None for no limit.
        bound: What the last solve has shown no solution to be below.
        is_relaxation: Whether it holds every schedule but those that have been excluded.
        timed_out: Whether the last solve ran out of time.
        solves: How many times HiGHS ran in it.
    """

    def __init__(self, curves: SupplyCurves, goal: Goal, error: float, *, with_network: bool = False) -> None:
        grid = curves.parts.grid
        kron = grid.case.kron if grid.losses == "kron" else None
        without: list[type[Component]] = [] if kron is None else [Balance]
        if not with_network:
            without.append(AcNetwork)
        super().__init__(curves.straight_parts(), lazy_lines=True, without=without)
        f = self.formulation
        self._goal = goal
        self.is_relaxation = not with_network
        self.timed_out = False
        self.solves = 0
        self.ceiling = np.inf
        self.most_nodes = _NODES_OF_A_GUIDE if with_network else None
        self.bound = -np.inf
        self._known = set[bytes]()
        self._doubtful: list[Indices] = []
        self._big_m = _BIG_M * max(abs(f.horizon.demand).max() / f.base, 1)
        self._on = f.named["on"]
        importance = goal.weights.copy()
        importance[goal.capped] = 1
        in_losses = np.zeros(f.output.shape[1]) if kron is None else abs(kron.quadratic).sum(axis=1) * f.base
        self._tangents = CurveTangents(f, curves, importance, in_losses)
        self._losses = None if kron is None else LossCuts(f, kron, self._tangents.square)
        self._tolerance = max(error * curves.size / f.base / (len(self._tangents) + len(self._on)), _FINEST)
        for rows in self._tangents.first(self._tolerance):
            _add(self.programme, rows)
        self.touch(np.zeros(f.output.shape))
        self._even_rows = self.programme.rows
        if with_network:
            by_cuts_alone = len(f.horizon) > _MOST_WITH_FLOWS
            if by_cuts_alone:
                entries, variables = self.programme.entries()
                f.leave_out(entries[np.isin(variables, state_of(f))], "the network's tangent")
            self._add_switching_of_voltages(_USUAL_DRIFT if by_cuts_alone else _MOST_DRIFT)
        if grid.losses == "ac":
            self._add_ac_losses(with_network)

    def solve(
        self,
        gap: float,
        seconds: float,
        best: Flags | None,
        lead: Lead | None,
        near: NetworkPoint | None,
        only: Rows | None,
    ) -> LinearAnswer | None:
        """Return the best solution found, or None if there is none.

        Args:
            best: Statuses to start from.
            lead: Gives bounds for the statuses, in place of those of the relaxation.
            near: Where the network's tangent is taken.
            only: Limits on the statuses, for this solve alone.
        """
        x = np.zeros(self.programme.size)
        if near is not None:
            x[state_of(self.formulation)] = near.state
        programme = self.programme.tangent(x)
        if only is not None:
            _add(programme, only)
        cost, lower, upper = self.aimed(self._goal)
        cost = np.append(cost, np.zeros(programme.rows - self.programme.rows))
        lower, upper = np.hstack([[lower, upper], np.array(programme.bounds())[:, len(lower) :]])
        first = programme.size + self.objective_rows[self._goal.weights.argmax()]
        upper[first] = min(upper[first], self.ceiling)
        for _, rows in self.formulation.left_out:
            lower[programme.size + rows] = -np.inf
            upper[programme.size + rows] = np.inf
        method = LinearProgramme(
            programme, self._needed_cuts, most_nodes=self.most_nodes, lean=True, even_rows=self._even_rows
        )
        if best is not None:
            values = best.ravel().astype(np.float64)
            method.start_from(values)
            lead = lead and lead._replace(values=values)
        answer = method.solve(cost, lower, upper, gap, seconds, lead)
        self.timed_out = method.timed_out
        self.bound = min(method.bound, self.ceiling)
        self.solves = method.solves
        return answer

    def statuses(self, x: Floats) -> Flags:
        return x[self._on].round().astype(bool)

    def touch(self, outputs: Floats) -> None:
        """Make the curves and Kron losses exact at these MW, of shape (periods, units)."""
        f = self.formulation
        _add(self.programme, self._tangents.touching(outputs))
        if self._losses is not None:
            x = np.zeros(self.programme.size)
            x[f.output] = outputs / f.base
            _add(self.programme, self._losses.at(x, -np.inf))

    def add_network_cuts(self, point: NetworkPoint, failed: Flags | None) -> None:
        """Add the cuts at a point. Those of statuses that have `failed` are in doubt for any others."""
        cuts = Rows(np.full(len(point.most), -np.inf), point.most, exchanged(self.formulation), point.slopes)
        rows = _add(self.programme, cuts)
        if failed is not None:
            self._doubtful.append(rows)
            only_there = _add(self.programme, cuts)
            self.programme.add_linear(only_there[:, np.newaxis], self._on, np.where(failed, self._big_m, -self._big_m))
            self.programme.add_constant(only_there, -self._big_m * failed.sum(axis=1))

    def drop_doubtful_cuts(self) -> bool:
        """Let the cuts of failures hold only for their own statuses, and return whether any held for more."""
        doubtful = self._doubtful
        self._doubtful = []
        for rows in doubtful:
            self.formulation.leave_out(rows, "cuts in doubt")
        return bool(doubtful)

    def within(self, on: Flags, radius: Floats) -> Rows:
        """Return rows that let at most so many statuses differ from these in each period."""
        return self._differences(on, 0, radius, len(on))

    def including(self, on: Flags) -> Rows:
        """Return rows that keep at least these units on."""
        return Rows(1.0 * on.sum(axis=1), np.full(len(on), np.inf), self._on, on.astype(np.float64))

    def either(self, one: Flags, other: Flags) -> Rows:
        """Return rows that give each period the first statuses or the second: all units follow one that differs."""
        step = other - 1.0 * one
        leading = np.arange(len(one))[:, np.newaxis], abs(step).argmax(axis=1, keepdims=True)
        follows = step * step[leading]
        value = (one - follows * one[leading]).ravel()
        variables = np.stack(np.broadcast_arrays(self._on, self._on[leading]), axis=2).reshape(-1, 2)
        return Rows(value, value, variables, np.column_stack([np.ones(one.size), -follows.ravel()]))

    def exclude(self, on: Flags) -> None:
        """Rule out just these statuses."""
        _add(self.programme, self._differences(on, 1, np.inf, 1))

    def sharpen(self) -> None:
        """From now on hold the curves and the losses as finely as the solver can."""
        self._tolerance = _FINEST

    def _differences(self, on: Flags, least: float, most: Floats | float, count: int) -> Rows:
        """Return limits on how many statuses differ from these, in each of so many equal parts of the horizon."""
        on = on.reshape(count, -1)
        return Rows(least - on.sum(axis=1), most - on.sum(axis=1), self._on.reshape(count, -1), np.where(on, -1.0, 1.0))

    def _needed_cuts(self, x: Floats, near: float) -> Rows:
        """Add and return the first kind of cut that x needs: of the lines, of the losses or of the curves."""
        for rows in self._broken(x, near):
            if len(rows.lower):
                break
        _add(self.programme, rows)
        return rows

    def _broken(self, x: Floats, near: float) -> Iterator[Rows]:
        if self.line_cuts is not None:
            yield self.line_cuts(x, near)
        if self._losses is not None:
            yield self._new(self._losses.at(x, self._tolerance))
        yield self._new(self._tangents.broken(x, np.inf if near else self._tolerance))

    def _new(self, rows: Rows) -> Rows:
        """Return the cuts that were not added before: branch and cut may break one again, within its tolerance."""
        keys = list(map(bytes, np.hstack([rows.variables, rows.coefficients.astype(np.float32)])))
        is_new = np.array([key not in self._known for key in keys], bool)
        self._known.update(keys)
        return Rows._make(part[is_new] for part in rows)

    def _add_ac_losses(self, with_network: bool) -> None:
        """Add that each island is given at least its load and, beside the network's tangent, a further loss."""
        f = self.formulation
        topology = f.grid.topology
        assert topology is not None
        assert f.horizon.load_p is not None
        if with_network:
            further = f.programme.add_variables(f.each_period([0.0]), np.inf)
            f.programme.add_linear(f.named["bus balance"][..., 0], further, topology.load_shares)
        network = topology.network
        island = np.unique(topology.island, return_inverse=True)[1]
        by_bus = (f.horizon.load_p - topology.fixed_injection().real) * topology.live
        need = np.array([np.bincount(island, own) for own in by_bus]) / f.base
        f.add_injections(f.programme.add_rows(need - balance_tolerance(f), np.inf)[:, island], by_bus=True)
        self.is_relaxation &= bool((network.branches.resistance >= 0).all() and (network.buses.shunt_p >= 0).all())

    def _add_switching_of_voltages(self, drift: float) -> None:
        """Tie the units' reactive power and voltages to their statuses.

        A unit without reactive limits gives none while off, and any unit holds a fixed set-point while on.
        """
        f = self.formulation
        topology = f.grid.topology
        assert topology is not None
        assert f.system.commitment is not None
        units = f.system.commitment.units
        sides = np.array([1.0, -1.0]).reshape(2, 1, 1)
        reactive = f.named["reactive"][:, units]
        unlimited = np.isinf(np.array(f.programme.bounds())[:, reactive]).any(axis=0)
        rows = f.programme.add_rows(-np.inf, np.where(unlimited, 0 * sides, np.inf))
        f.programme.add_linear(rows, reactive, sides)
        f.programme.add_linear(rows, self._on, -self._big_m)
        if not f.grid.free:
            holds = topology.regulating[units]
            bus = topology.unit_bus[units[holds]]
            rows = f.programme.add_rows(-np.inf, sides * f.each_period(topology.set_points()[bus]) + drift)
            f.programme.add_linear(rows, f.named["voltage"][:, bus], sides)
            f.programme.add_linear(rows, self._on[:, holds], drift)


def _add(programme: Programme, rows: Rows) -> Indices:
    added = programme.add_rows(rows.lower, rows.upper)
    programme.add_linear(added[:, np.newaxis], rows.variables, rows.coefficients)
    return added
