"""The simulation of redispatch: from scenarios to conditions, and from their dispatches to quantities."""

from typing import Any

import numpy as np

from eedsim._kernels.products import row_sums
from eedsim._kernels.statistics import count_flags
from eedsim._typing import Flags, Floats, Integers
from eedsim.components import IslandBalance, Limits, Reserves, Schedules, Shedding, System, interfaces
from eedsim.errors import InputError, notify, quietly
from eedsim.formulation import Conditions, Dispatches, Market, Offers, RecourseProgramme, SupplyCurves
from eedsim.grid import BALANCE_TOLERANCE, GridModel, State, Topology
from eedsim.problem import (
    CurveSet,
    Objective,
    ObjectiveSet,
    Optima,
    Problem,
    parts_of,
    primary_objective,
    with_room_for,
    with_stand_ins_clear,
)
from eedsim.uncertainty.coverage import own_components, require_flows_to_follow
from eedsim.uncertainty.failures import report_unseen_branches, running_values
from eedsim.uncertainty.recourse.dispatcher import Dispatcher
from eedsim.uncertainty.sampler import Sampler, Scenarios, branch_flags
from eedsim.uncertainty.simulation import Judgement, Simulation
from eedsim.uncertainty.uncertainty import Uncertainty

_PILOT_STREAM = 2
_PILOT_SAMPLES = 128  # a line that they miss costs every block in which it binds a second solve
_BUSES_A_BLOCK = 1 << 17  # under a load flow: under half a second, for Ctrl-C and the progress bar
_FEWEST_ROWS = 32  # fewer would leave SIMD lanes idle
_LONGER_BLOCKS = 8  # for own samples that are read in place, and solved in microseconds
_MOST_SHED_PRICE = 1e8  # times the units' typical price, which would be lost in rounding beside more
_LAST_STRETCH = 1e-3  # of a unit's range, over which its highest marginal cost is taken
_ONE_SIGN = 0.1  # the greatest σ at which a normal error never turns a load's sign


class Redispatching(Simulation):
    """Finds each sample's least-cost dispatch.

    Attributes:
        lines: The positions of the branches that the problem limits.
    """

    def __init__(
        self,
        problem: Problem,
        uncertainty: Uncertainty,
        samples: int,
        seed: int,
        keep_samples: bool,
        *,
        shed_cost: float,
    ) -> None:
        super().__init__(problem, uncertainty, samples, seed, keep_samples, shed_cost=shed_cost)
        case = problem.case
        chosen = parts_of(problem).objectives
        widened = _with_room_for_samples(problem, uncertainty, seed, shed_cost)
        curves = SupplyCurves(_problem_in_a_sample(widened))
        if not curves.convex:
            raise InputError(f"redispatch needs convex curves, but {curves.nonconvex_part}")
        system = parts_of(curves.problem).system
        grid = system.grid
        (minimised,) = curves.problem.objective_names
        self._topology = _nodal_topology(system)
        self._sees_branches = grid.topology is not None
        self._with_flow = grid.flow_solver is not None
        if grid.topology is not None and self._with_flow:
            rows = 1 << (_BUSES_A_BLOCK // len(grid.topology.live)).bit_length()
            self.block_rows = min(self.block_rows, max(rows, _FEWEST_ROWS))
        self.sampler = Sampler(problem, uncertainty, np.empty(0, np.intp))
        require_flows_to_follow(system, self.sampler.failures.branches)
        _check_failing_branches(grid, self.sampler.failures.branches)
        if not self._with_flow and not self.sampler.has_errors and samples == uncertainty.own_samples:
            self.block_rows *= _LONGER_BLOCKS
        self.slow = self._with_flow or len(self.sampler.failures.branches) > 0
        self._pilot = pilot = self.sampler.draw(seed, (_PILOT_STREAM,), _PILOT_SAMPLES)
        others = [name for name in case.fleet.curves if name != minimised]
        available = np.full((1, len(case.fleet)), np.inf) if pilot.available is None else pilot.available
        offers = Offers(curves, CurveSet(case.fleet, others), available.min(axis=0) < np.inf)
        self._scale = offers.scale
        self._lower, self._upper = widened.lower, widened.upper
        shape = 2, max(self.block_rows, _PILOT_SAMPLES), len(case.fleet)
        self._usual_limits = np.broadcast_to([[self._lower], [self._upper]], shape)
        self._model = RecourseProgramme(self._market(curves, offers, shed_cost))
        self._dispatcher = Dispatcher(self._model, self._conditions(pilot), self._upper)
        self._has_additions = bool(len(self._model.added) or own_components(problem))

        own = [item for item in chosen.chosen if isinstance(item, Objective)]
        reported: tuple[str | Objective, ...] = minimised, *others, *own
        self._reported = chosen if chosen.chosen == reported else ObjectiveSet(case, reported, chosen.prices)
        _report_cheap_shedding(curves.problem, shed_cost)
        self.units = dict(zip(self._reported.names, self._reported.units, strict=True))
        further = dict.fromkeys(["loss"] * (problem.losses != "none") + ["unserved", "surplus", "curtailed"], "MW")
        further["price"] = _per_megawatt(self.units[minimised])
        for name in further.keys() & self.units:
            raise InputError(f"redispatch reports a quantity {name!r} of its own: give the objective another name")
        self.units |= further
        limited = [grid.angle_lines, grid.lines[: len(grid.lines) * ("loading" in grid.limits)]]
        limited += [grid.contingencies.lines] if grid.contingencies else []
        self.lines = np.bincount(np.concatenate(limited)).nonzero()[0]

    def judge(self, schedule: None, scenarios: Scenarios) -> Judgement:
        return self._judge_dispatches(scenarios, self._dispatcher.solve(self._conditions(scenarios)))

    def pilot_optima(self) -> Optima:
        """Return the least cost of each pilot sample, on the scale of the objective."""
        found = self._dispatcher.solve(self._conditions(self._pilot))
        return Optima(np.where(found.solved, self._model.objective(found) * self._scale, 0), found.output)

    def _judge_pilot(self, schedule: None) -> Judgement:
        found = self._dispatcher.of_pilot
        return super()._judge_pilot(schedule) if found is None else self._judge_dispatches(self._pilot, found)

    def _judge_dispatches(self, scenarios: Scenarios, found: Dispatches) -> Judgement:
        nothing = np.zeros(len(scenarios))
        shed, surplus = (nothing if part is None else row_sums(part) for part in (found.shed, found.surplus))
        objectives = running_values(self._reported, found.output, State(nothing), scenarios)
        schedules = self._model.schedules(found) if self._has_additions else None
        if schedules is not None:
            objectives += self._reported.added_by(schedules.system, schedules)
        loss = []
        if self.problem.losses != "none":
            supply = row_sums(found.output) + (0 if schedules is None else np.ravel(schedules.other_supply()))
            loss = [supply + shed - surplus - (scenarios.demand + self._model.f.grid.fixed_demand)]
        curtailed = nothing
        if scenarios.available is not None:
            upper = self._limits(scenarios)[1]
            curtailed = row_sums(np.where(np.isfinite(scenarios.available), upper - found.output, 0))
        shed, surplus, curtailed = (np.where(part > BALANCE_TOLERANCE, part, 0) for part in (shed, surplus, curtailed))
        values = np.column_stack([objectives, *loss, shed, surplus, curtailed, found.price * self._scale])
        valid = found.solved & np.isfinite(row_sums(values))
        events: dict[str, Any] = {"loss_of_load": np.count_nonzero(shed[valid])}
        if found.binding is not None and len(self.lines):
            found.binding[~valid] = False
            counts, events["any_binding"] = count_flags(found.binding)
            events["binding"] = counts[self.lines]
        return Judgement(values, valid, events, lambda: self._stored(found, schedules, valid))

    def _limits(self, scenarios: Scenarios) -> tuple[Floats, Floats]:
        """Return each unit's least and greatest output in each scenario."""
        lower, upper = scenarios.limits(*self._usual_limits[:, : len(scenarios)])
        if scenarios.failed is None:
            return lower, upper
        return np.where(scenarios.failed, 0, lower), np.where(scenarios.failed, 0, upper)

    def _conditions(self, scenarios: Scenarios) -> Conditions:
        topology = self._topology
        rows = len(scenarios)
        lower, upper = self._limits(scenarios)
        if topology is None:
            return Conditions(lower, upper, scenarios.failed, scenarios.demand.reshape(rows, 1), None, scenarios.demand)
        buses = topology.network.buses
        closed = None
        island = None
        load_p = np.tile(buses.load_p * topology.live, (rows, 1)) if scenarios.load_p is None else scenarios.load_p
        load_q = scenarios.load_q
        if load_q is None and self._with_flow:
            load_q = np.tile(buses.load_q * topology.live, (rows, 1))
        if scenarios.branches_out is not None and self._sees_branches:
            closed = ~branch_flags(scenarios.branches_out, len(topology.from_bus))
            island = _islands(topology, scenarios.branches_out)
        return Conditions(lower, upper, scenarios.failed, load_p, load_q, scenarios.demand, closed, island)

    def _market(self, curves: SupplyCurves, offers: Offers, shed_cost: float) -> Market:
        if shed_cost > _MOST_SHED_PRICE * offers.scale:
            raise InputError(
                f"shed_cost is {shed_cost:g}; allowed: up to {_MOST_SHED_PRICE:g} times the units' typical marginal "
                f"cost, which is {offers.scale:.3g}"
            )
        shed_price = shed_cost / offers.scale
        if (topology := self._topology) is None:
            node = np.zeros(1, np.intp)
            demand = np.array([self.problem.case.demand])
            fixed = np.maximum([-curves.parts.grid.fixed_demand], 0)
            unit_node = np.zeros_like(offers.first)
            return Market(curves, offers, shed_price, demand, fixed, unit_node, np.ones(1), node, node)
        loads = topology.network.buses.load_p * topology.live
        own = self.uncertainty.load_p
        seen = [loads]
        if own is not None:
            extremes = self.uncertainty._load_extremes
            seen += [end * (topology.live if own.ndim == 2 else loads * loads.sum()) for end in extremes]
        seen += [-load * (self.uncertainty.load > _ONE_SIGN) for load in seen]
        fixed = np.maximum(-topology.fixed_load, 0)
        must_run = np.bincount(topology.unit_bus[self.problem.lower > 0], minlength=len(loads)) > 0
        shed_nodes = np.flatnonzero(np.max(seen, axis=0) > 0)
        surplus_nodes = np.flatnonzero(must_run | (fixed > 0) | (np.min(seen, axis=0) < 0))
        weights = loads.clip(0) if (loads > 0).any() else topology.live
        weights = weights / weights.sum()
        return Market(curves, offers, shed_price, loads, fixed, topology.unit_bus, weights, shed_nodes, surplus_nodes)

    def _stored(self, found: Dispatches, schedules: Schedules | None, valid: Flags) -> dict[str, Any]:
        """Return what a SampleFile keeps of the dispatches."""
        columns = {"gen_p": found.output}
        if schedules is not None:
            columns |= {name: values.reshape(len(valid), -1) for name, values in schedules.stated.items()}
        if self._topology is not None:
            for name, values in (("shed", found.shed), ("surplus", found.surplus)):
                columns[name] = np.zeros((len(valid), len(self._topology.live))) if values is None else values
        if found.setpoints is not None:
            columns |= {"voltage": found.setpoints[:, 0], "gen_q": found.setpoints[:, 1]}
        stored: dict[str, Any] = {name: np.where(valid[:, np.newaxis], own, np.nan) for name, own in columns.items()}
        if found.binding is not None and len(self.lines):
            stored["binding"] = found.binding[:, self.lines]
        return stored


def _problem_in_a_sample(problem: Problem) -> Problem:
    """Return the same model with the cost alone or, without one, the first objective.

    It has no reserves, which are released, and no shedding, which a re-dispatch states itself.
    """
    system, objectives, _, base_dispatch, *_ = parts_of(problem)
    minimised = objectives.chosen[primary_objective(problem.objective_names)]
    if not isinstance(minimised, str) or minimised not in problem.case.fleet.curves:
        name = minimised if isinstance(minimised, str) else minimised.name
        raise InputError(f'redispatch minimises a curve, such as "cost", but the first objective is {name!r}')
    limited = system.curves.names if own_components(problem) or system.find(Limits) else ()
    objective = objectives
    if limited or objectives.chosen != (minimised,):
        objective = ObjectiveSet(problem.case, [minimised], objectives.prices, limited)
    if problem.security == "none" and "security" in objectives.chosen:  # the lines served only that objective
        options: dict[str, Any] = problem.options | {"objectives": [minimised], "monitored": None}
        system = parts_of(quietly(lambda: Problem(problem.case, **options))).system
    kept = (part for part in system if type(part) not in (Reserves, Shedding))
    single = problem._over(System(system.grid, system.horizon, objective.curves, kept), objective, base_dispatch)
    single.objective_names = objective.names
    single.objective_units = objective.units
    return single


def _nodal_topology(system: System) -> Topology | None:
    """Return the network's topology if it matters at which bus a load is, and otherwise None."""
    if system.grid.topology is not None:
        return system.grid.topology
    if (islands := system.find(IslandBalance)) is not None:
        return islands.topology
    return next((interface.topology for interface in interfaces(system).values()), None)


def _check_failing_branches(grid: GridModel, failing: Integers) -> None:
    """Raise InputError if the model cannot follow the failures of these branches."""
    report_unseen_branches(grid, failing)
    if grid.topology is None or not len(failing):
        return
    if grid.outages is not None:
        raise InputError(
            "redispatch cannot hold contingencies in a network that has already lost branches: "
            "leave out contingencies, or pass line_outages=0"
        )
    # Other models put the losses, or their error, on all the loads or on the slack bus, across any split.
    by_island = grid.security != "ggdf" if grid.losses == "ac" else grid.losses == "none" and grid.flow_solver is None
    if not by_island and grid.topology.splits(failing[np.newaxis])[0]:
        flows = 'security="ggdf"' if grid.security == "ggdf" and grid.losses != "none" else "an AC load flow"
        raise InputError(
            f'failing branches may split the network, and losses="{grid.losses}" with {flows} cannot balance each '
            'island by itself: use DC flows alone (losses="none", security="ggdf"), AC flows alone (losses="ac", '
            'security="ac"), or line_outages=0'
        )


def _report_cheap_shedding(problem: Problem, shed_cost: float) -> None:
    """Give a notice if a unit's last MW costs more than shedding. The problem has one objective."""
    objective = parts_of(problem).objectives
    stretch = _LAST_STRETCH * (problem.upper - problem.lower)
    top, below = objective.of_curves(objective.curves.by_unit(np.array([problem.upper, problem.upper - stretch])))[:, 0]
    slope = (top - below) / np.where(stretch > 0, stretch, np.inf)
    if slope[unit := slope.argmax()] > shed_cost:
        notify(
            f"shed_cost is {shed_cost:g}, but the last MW of unit {problem.case.fleet.names[unit]} costs "
            f"{slope[unit]:.4g}: load is shed while there is power to spare, and that counts as loss of load"
        )


def _with_room_for_samples(problem: Problem, uncertainty: Uncertainty, seed: int, shed_cost: float) -> Problem:
    """Return the problem with stand-ins for missing limits that neither a sample's load nor any trade can reach."""

    def optima_of(wider: Problem) -> Optima:
        return quietly(lambda: Redispatching(wider, uncertainty, 1, seed, False, shed_cost=shed_cost)).pilot_optima()

    if not parts_of(problem).ranges.unlimited.any():
        return problem
    own = uncertainty.load_p
    load = parts_of(problem).horizon.load_p
    load = own if own is not None else np.array([problem.case.demand]) if load is None else load
    peak = abs(load).reshape(len(load), -1).sum(axis=1).max()
    return with_room_for(with_stand_ins_clear(problem, optima_of), peak * (1 + uncertainty.load.max() / _ONE_SIGN))


def _islands(topology: Topology, branches_out: Integers) -> Integers:
    """Return a label of each bus's island in each row. Rows that are split are searched together, as one graph."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    island = np.tile(topology.island, (len(branches_out), 1))
    branches = topology.network.branches
    if len(rows := np.flatnonzero(topology.splits(branches_out))):
        closed = branches.in_service & ~branch_flags(branches_out[rows], len(branches))
        buses = island.shape[1]
        row, branch = closed.nonzero()
        ends = tuple((row * buses + end[branch]).astype(np.intc) for end in (topology.from_bus, topology.to_bus))
        graph = coo_array((np.ones(len(row)), ends), (len(rows) * buses,) * 2)
        labels = connected_components(graph, directed=False)[1].reshape(len(rows), buses)
        island[rows] = labels - labels.min(axis=1, keepdims=True)
    return island


def _per_megawatt(unit: str) -> str:
    """Return the unit of measure of a slope in MW, such as $/MWh from $/h."""
    return f"{unit[:-1]}MWh" if unit.endswith("/h") else f"{unit or 1}/MW"
