"""A case under a chosen model, as optimizers see it."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_flag, check_number, require_type
from eedsim._kernels.batches import is_batch
from eedsim._kernels.feasibility import total_violation
from eedsim._typing import Floats, HasDispatch
from eedsim.components import (
    AcNetwork,
    Balance,
    Commitment,
    Component,
    Controls,
    DcNetwork,
    ExpectedCosts,
    Horizon,
    OperatingRanges,
    OutputSums,
    Ramps,
    Schedules,
    Security,
    System,
    Units,
    VoltageIndices,
    operating_ranges,
    solved_case,
    stacked,
)
from eedsim.errors import InfeasibleError, InputError, quietly
from eedsim.grid import BALANCE_TOLERANCE, GridModel, LineNames, OutageNames, State, exact_names
from eedsim.model import Case, Limit, Link, Ranges, Reserve, within_regions
from eedsim.problem.additions import Additions
from eedsim.problem.arguments import one_schedule, rows_of
from eedsim.problem.assembly import Periods, assembled, topology_of
from eedsim.problem.audit import Audit, audit_of
from eedsim.problem.base_point import slack_unit, typical_dispatch, with_load_flow
from eedsim.problem.compiled_rows import compiled_rows
from eedsim.problem.constraint import Constraint
from eedsim.problem.evaluation import Evaluation
from eedsim.problem.grid_choice import UNSTATED_SETPOINTS, chosen_devices, given_ranges, has_devices
from eedsim.problem.infeasibility import closest_error
from eedsim.problem.most_asked import asked_besides, most_asked
from eedsim.problem.objectives import ObjectiveChoice, ObjectiveSet
from eedsim.problem.operating_case import case_in_period
from eedsim.problem.repair import Repair
from eedsim.problem.supply import require_supply
from eedsim.problem.words import model_in_words

# What the compiled evaluation of single periods covers.
_COMPILED = Units, Ramps, Balance, AcNetwork, DcNetwork, Security, OutputSums, ExpectedCosts, VoltageIndices


class Problem:
    """Minimise the objectives over the units' outputs, subject to balance, the units' limits and the network's.

    Args:
        case: From load_case.
        losses: "none", "kron" or "ac". By default the most exact that the case has data for.
        security: How flows are held to the line ratings: "none"; "ggdf", real power by distribution factors; or "ac",
            apparent power at both ends. By default "ac" under AC losses if any line has a limit; under other losses
            "ggdf" if there are monitored lines or contingencies; otherwise "none". Angle limits hold with ratings.
        objectives: Any of the case's curves by name, "loss", "security", "voltage_deviation", "l_index" and Objective
            instances; by default every curve. "security" is the sum of the watched lines' loadings: AC ones if security
            is "ac", else by GGDF. Over the buses without a unit, the next two are Σ |V − 1| and the largest L-index.
        monitored: The lines to watch, such as ["6-8", "6-28"]; by default every rated one.
        voltage_limits: Whether each bus's voltage must stay within its limits.
        reactive_limits: Whether the units of each bus, holding their set-point, must stay within their summed limits
            and their capability curves.
        setpoints: "fixed", as the file has them; or "free", which makes voltages and reactive outputs decisions too,
            and holds the voltage, reactive and angle limits. That is the full AC optimal power flow. It is the default
            for a case that has taps, phase shifters or shunts of its own.
        taps, phase_shifters, shunts: Ranges (least, greatest) or (least, greatest, step) that make decisions of the
            ratio or the degrees at a branch's from end, as in {"6-9": (0.9, 1.1)}, or of a bus's MVAr at 1 p.u., as in
            {10: (0, 5)}. Each replaces the case's own, and {} keeps all at the file's settings. They need AC losses.
        prices: By curve, what is added to "cost" for each unit of it, such as {"emission": 30} for 30 $/t.
        contingencies: The outages that the dispatch must withstand, one at a time and with no redispatch: "lines" for
            each branch whose loss splits nothing, "units", or a list of those and of names, such as ["6-8", "G2"] or
            ["lines", "except 6-8"]. The other units take up a lost one's output in proportion to their p_max. After
            an outage only the flows are limited.
        emergency: After an outage a line may carry this times its rating. By default it may carry its emergency
            rating, or its rating if it has none.
        reserves, links, limits: Beside any that the case has.
        shed_cost: The price of each MWh of load that is shed, or of surplus, at any bus. By default neither is allowed.
            Like a reserve's shortfall it counts toward "cost", and no point of a front has more than the cheapest.
        constraints: Limits of your own, each a Constraint.
        components: Further parts of the model, each written as docs/architecture.md shows.

    Attributes:
        case, losses, security, setpoints: As chosen.
        lower, upper: Each unit's least and greatest output in MW, with ramps and zones taken into account.
        objective_names, objective_units: One for each column of the objectives.
        slack: The position of the unit that takes up an imbalance: the one with the widest range, among those on the
            slack bus if the case has a network.

    Raises:
        InfeasibleError: If the demand is outside what the units can supply.

    Example:
        >>> import eedsim as eed
        >>> problem = eed.Problem(eed.load_case("ieee30"), losses="kron")
        >>> print(problem.evaluate(problem.repair([30, 40, 50, 60, 50, 40])).feasible)
        [ True]
    """

    # The MW by which stand-ins for limits were moved out, once it is known how far is enough.
    _reach: float | None = None

    def __init__(
        self,
        case: Case,
        *,
        losses: Literal["none", "kron", "ac"] | None = None,
        security: Literal["none", "ggdf", "ac"] | None = None,
        objectives: ObjectiveChoice | None = None,
        monitored: LineNames | None = None,
        voltage_limits: bool = False,
        reactive_limits: bool = False,
        setpoints: Literal["fixed", "free"] = UNSTATED_SETPOINTS,
        taps: Ranges | None = None,
        phase_shifters: Ranges | None = None,
        shunts: Ranges | None = None,
        prices: Mapping[str, float] | None = None,
        contingencies: OutageNames | None = None,
        emergency: float | None = None,
        reserves: Iterable[Reserve] = (),
        links: Iterable[Link] = (),
        limits: Iterable[Limit] = (),
        shed_cost: ArrayLike | None = None,
        constraints: Iterable[Constraint] = (),
        components: Iterable[Component] = (),
    ) -> None:
        require_type("case", case, Case)
        self.case = case
        self._additions = Additions.checked(reserves, links, limits, shed_cost, components, constraints)
        added = Additions.of_case(case).plus(self._additions)
        chosen = ObjectiveSet(case, objectives, prices, [limit.quantity for limit in added.limits])
        ranges = self._ranges_at_own_demand(added)
        base_dispatch = typical_dispatch(case, ranges)
        self._devices = given_ranges(taps, phase_shifters, shunts)
        watched = monitored is not None or contingencies is not None
        devices, setpoints = chosen_devices(case, self._devices, losses, security, setpoints, watched=watched)
        grid = GridModel(
            case,
            base_dispatch,
            losses=losses,
            security=security,
            monitored=monitored,
            voltage_limits=voltage_limits,
            reactive_limits=reactive_limits,
            setpoints=setpoints,
            security_index="security" in chosen.chosen,
            contingencies=contingencies,
            emergency=emergency,
            ranges=devices,
            indices=chosen.indices,
        )
        if "loss" in chosen.chosen and grid.losses == "none":
            raise InputError('the loss objective needs a loss model, but losses is "none"')
        if grid.losses == "ac":
            grid, base_dispatch = with_load_flow(grid, base_dispatch, ranges)
        self.objective_names = chosen.names
        self.objective_units = chosen.units
        self.losses = grid.losses
        self.security = grid.security
        self.setpoints = setpoints
        topology = topology_of(grid, linked=bool(added.links))
        self.slack = slack_unit(case, topology, ranges)
        self._bus_options = {"voltage_limits": bool(voltage_limits), "reactive_limits": bool(reactive_limits)}
        self._all_lines = monitored is None
        system = assembled(grid, topology, chosen, self._periods(ranges, added), added)
        require_supply(system)
        self._take(system, chosen, base_dispatch)

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that build this problem from its case, with the models filled in.

        Those after `reactive_limits` are there only if they are in use.
        """
        grid = self._system.grid
        further: dict[str, Any] = {"prices": dict(self._objectives.prices)}
        network = self.case.network
        if (listed := grid.contingencies) is not None:
            further |= {"contingencies": list(listed.words), "emergency": listed.emergency}
        return {
            "losses": self.losses,
            "security": self.security,
            "objectives": list(self._objectives.chosen),
            "monitored": None if self._all_lines or not network else exact_names(network.branches, grid.lines),
            **self._bus_options,
            **({"setpoints": self.setpoints} if grid.free or has_devices(self.case) else {}),
            **self._devices,
            **{name: value for name, value in further.items() if value},
            **self._additions.in_use(),
        }

    def with_case(self, case: Case) -> "Problem":
        """Return the same model and objectives on another case, such as `problem.case.with_demand(300)`."""
        return Problem(case, **self.options)

    def evaluate(self, dispatch: ArrayLike, *, controls: Controls | None = None) -> Evaluation:
        """Judge dispatches just as they are given.

        Args:
            dispatch: MW, shape (units,) or (rows, units).
            controls: "voltage" in p.u. and "reactive" in MVAr, in the same shape, and any others as in
                `Front.controls`. What is left out is the file's. Of several units on a bus, the last one's voltage
                counts.
        """
        system = self._system
        if self._compiled and controls is None and is_batch(dispatch, len(self.lower)):
            return self._compiled_evaluation(dispatch, system.grid.state(dispatch))
        if self._fast is not None and controls is None and is_batch(dispatch, system.layout.size):
            return self._fast.evaluate(dispatch)
        return self._evaluation_of(system.layout.read(dispatch, controls))

    def _evaluation_of(self, schedules: Schedules) -> Evaluation:
        system = self._system
        if self._compiled and "reactive" not in schedules.stated:
            return self._compiled_evaluation(stacked(schedules.outputs), schedules.state)
        objectives = self._objectives.totals(schedules)
        violation = system.violation(schedules)
        hopeless = ~np.isfinite(objectives.sum(axis=1) + schedules.mismatch.sum(axis=1) + violation)
        objectives[hopeless] = violation[hopeless] = np.inf
        loss = schedules.state.loss.reshape(schedules.mismatch.shape)
        loss, mismatch = map(system.layout.for_users, (loss, schedules.mismatch))
        return Evaluation(objectives, loss, mismatch, violation, violation == 0)

    def _compiled_evaluation(self, outputs: Floats, state: State) -> Evaluation:
        expected = self._expected_costs
        cost = None if expected is None else expected.compiled_costs(outputs)
        objectives = self._objectives.values(outputs, state, cost=cost)
        violation = self._system.units.ranges.tolerant.distance(outputs)
        beyond = self._system.grid.violation(state)
        mismatch, feasible = total_violation(
            outputs, self._first_demand, state.loss, BALANCE_TOLERANCE, beyond, objectives, violation
        )
        return Evaluation(objectives, state.loss, mismatch, violation, feasible)

    def repair(self, dispatch: ArrayLike, *, slack_only: bool = False, controls: Controls | None = None) -> Floats:
        """Return balanced copies of dispatches in MW, shape (rows, units).

        Each row is brought within its units' limits, ramps and zones; its imbalance is then spread over the units that
        can still move, until none is left. A Limit whose bounds are equal, or within 1 %, is met too. Line, voltage and
        reactive limits are not repaired. A row that cannot be balanced comes back as near as it got, and one that holds
        NaN as NaN: evaluate tells.

        Args:
            dispatch: Shape (units,) or (rows, units).
            slack_only: Move only the slack unit instead, even beyond its limits.
            controls: The set-points to balance under, as for `evaluate`.
        """
        slack_only = check_flag("slack_only", slack_only)
        if self._compiled and controls is None and is_batch(dispatch, len(self.lower)):
            return self._repair.by_slack(dispatch) if slack_only else self._repair.distribute(dispatch)
        layout = self._system.layout
        if self._fast is not None and controls is None and is_batch(dispatch, layout.size):
            return self._fast.repair(dispatch, slack_only)
        if self._system.find(Commitment) is not None:
            raise InputError(
                "a schedule with commitment has no repair, so no evolutionary method can search it: use solve()"
            )
        schedules = layout.read(dispatch, controls)
        of_a_search = not controls and np.ndim(dispatch) < 3 and np.shape(dispatch)[-1:] == (layout.size,)
        repaired = self._repair(schedules, slack_only=slack_only, with_controls=of_a_search)
        return layout.join(repaired) if of_a_search else layout.for_users(repaired.outputs)

    def check(
        self,
        dispatch: ArrayLike | HasDispatch,
        *,
        tolerance: float = BALANCE_TOLERANCE,
        controls: Controls | None = None,
    ) -> Audit:
        """Audit one dispatch in MW: its true objectives, its imbalance, each limit that it breaks, and its outages.

        Args:
            dispatch: One value a unit, or a Choice, which brings its controls.
            tolerance: The imbalance to let pass, in MW or MVAr. A dispatch printed to two decimals needs about 0.01.
            controls: As for `evaluate`.
        """
        schedules = self._one(dispatch, controls)
        return cast(Audit, audit_of(schedules, self._objectives, check_number("tolerance", tolerance, 0)))

    def operating_point(self, dispatch: ArrayLike | HasDispatch, *, controls: Controls | None = None) -> Case:
        """Return the case with the outputs, voltages and angles of one dispatch's AC load flow. Save it as .m or .toml.

        The slack takes up any imbalance, such as the losses that a lossless model leaves out. What links carry and what
        is shed become part of the loads.

        Args:
            dispatch, controls: As for `check`.

        Raises:
            InfeasibleError: If the load flow does not converge.
        """
        if self._system.grid.flow_solver is not None and not self._system.injecting:
            return solved_case(self._one(dispatch, controls))
        return self._operating_point(self._one(dispatch, controls), 0)

    def certify(self, dispatch: ArrayLike) -> tuple[Floats, Floats, dict[str, Floats]]:
        """Audit a run's final dispatches, in MW. Optimizers call it.

        Returns:
            The dispatches that are feasible, their objectives, and by name any further figures of each.
        """
        rows = self._rows(dispatch)
        evaluation = self.evaluate(rows)
        if len(rows) and not evaluation.feasible.any():
            raise self.infeasible_error(rows[np.argmin(evaluation.violation)])
        return rows[evaluation.feasible], evaluation.objectives[evaluation.feasible], {}

    def infeasible_error(self, dispatch: ArrayLike) -> InfeasibleError:
        """Return the error for an optimizer to raise when this dispatch in MW is its closest to feasible."""
        return closest_error(self._system.layout.read(self._rows(dispatch)[:1]), self._objectives)

    def __reduce__(self) -> tuple[Any, ...]:
        # The kernels cannot be pickled, so they are built again; a subclass's own attributes travel as they are.
        own = {name: value for name, value in vars(self).items() if name not in _REBUILT}
        return _restore, (type(self), self.case, self.options), own

    def __repr__(self) -> str:
        what = f"{', '.join(self.objective_names)} of {len(self.lower)} units at {self.case.demand:g} MW"
        return f"<{type(self).__name__} {self.case.name!r}: {what}; {self._model_in_words()}>"

    def _model_in_words(self) -> str:
        return model_in_words(self._system.grid, self._additions)

    def _ranges_at_own_demand(self, added: Additions) -> OperatingRanges:
        fleet = within_regions(self.case.fleet, self.case.heat)
        return operating_ranges(fleet, lambda: self._most_asked(Horizon.of_case(self.case)) + asked_besides(added))

    def _most_asked(self, horizon: Horizon) -> float:
        return most_asked(self.case, horizon) + (self._reach or 0)

    def _with_reach(self, reach: float) -> Self:
        """Return the same problem with the stand-ins for its units' limits further out, for a solver or a search."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _reach=reach)
        return other._over(other._assembled(self._objectives), self._objectives, self._base_dispatch)

    def _assembled(self, chosen: ObjectiveSet) -> System:
        """Return its components anew, for these objectives."""
        grid = self._system.grid
        added = Additions.of_case(self.case).plus(self._additions)
        periods = self._periods(self._ranges_at_own_demand(added), added)
        return assembled(grid, topology_of(grid, linked=bool(added.links)), chosen, periods, added)

    def _periods(self, ranges: OperatingRanges, added: Additions) -> Periods:
        return Periods(Horizon.of_case(self.case), Units(self.case, ranges))

    def _take(self, system: System, chosen: ObjectiveSet, base_dispatch: Floats) -> None:
        """Become the front of these components."""
        self._system = system
        self._objectives = chosen
        self._first_demand = float(system.horizon.demand[0])
        self._base_dispatch = base_dispatch
        self._repair = Repair(system, self.slack, base_dispatch)
        self._compiled = not (system.horizon.is_schedule or system.equalities or system.uncovered(_COMPILED))
        self._expected_costs = system.find(ExpectedCosts)
        self._fast = compiled_rows(system, chosen, self._repair)
        self.lower, self.upper = (system.layout.for_users(side[np.newaxis])[0] for side in (system.lower, system.upper))

    def _over(self, system: System, chosen: ObjectiveSet, base_dispatch: Floats) -> Self:
        """Return a problem with the same options over other components, for a solver and not to be stored."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other._take(system, chosen, base_dispatch)
        return other

    def _rows(self, dispatch: ArrayLike) -> Floats:
        return rows_of(self._system, dispatch)

    def _one(self, dispatch: ArrayLike | HasDispatch, controls: Controls | None) -> Schedules:
        return one_schedule(self._system, dispatch, controls)

    def _operating_point(self, schedules: Schedules, period: int) -> Case:
        return case_in_period(schedules, period, Problem)


_REBUILT = frozenset(
    {"_reach", "case", "lower", "upper", "_objectives", "_system", "_repair", "_fast", "_expected_costs"}
)


def _restore(kind: type[Problem], case: Case, options: dict[str, Any]) -> Problem:
    problem = kind.__new__(kind)
    quietly(lambda: Problem.__init__(problem, case, **options))
    return problem
