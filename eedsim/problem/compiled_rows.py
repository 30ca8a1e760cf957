"""The evaluation and the repair of a search's rows in a few kernel calls, for problems that have controls."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from eedsim._kernels.feasibility import total_violation
from eedsim._kernels.schedule_limits import judge_schedules
from eedsim._kernels.ties import Ties
from eedsim._typing import Floats
from eedsim.components import (
    AcNetwork,
    Balance,
    Cascade,
    Cogeneration,
    Covers,
    IslandBalance,
    Links,
    OutputSums,
    Ramps,
    Security,
    System,
    TapsAndShunts,
    Units,
    VoltageIndices,
    stacked,
)
from eedsim.grid import BALANCE_TOLERANCE, Flows, margin
from eedsim.problem.evaluation import Evaluation
from eedsim.problem.objectives import ObjectiveSet
from eedsim.problem.repair import Conditions, Repair
from eedsim.problem.setpoint_repair import repaired_setpoints

_ENOUGH_FEASIBLE = 0.1  # of a generation; with more, selection alone finds set-points that hold


class CompiledRows(ABC):
    """A fast path. Rows are C-contiguous, and laid out as the system's Layout has them.

    Attributes:
        needs: The components that it is for.
        covers: The others that it can take beside them.
        of_schedules: Whether it is for schedules, and not for single periods.
        shares_work: Whether its repair leaves figures that an evaluation can read.
    """

    needs: ClassVar[Covers]
    covers: ClassVar[Covers]
    of_schedules: ClassVar = False
    shares_work: ClassVar = False

    @classmethod
    def suits(cls, system: System) -> bool:
        """Return whether it is for this system."""
        is_covered = all(map(system.find, cls.needs)) and not system.uncovered([*cls.needs, *cls.covers])
        return is_covered and system.horizon.is_schedule == cls.of_schedules

    def __init__(self, system: System, objectives: ObjectiveSet, repair: Repair) -> None:
        self._system = system
        self._objectives = objectives
        self._repair = repair
        self._ranges = system.units.ranges
        self._units = system.lower.shape[1]
        self._demand = float(system.horizon.demand[0])

    @abstractmethod
    def evaluate(self, rows: Floats) -> Evaluation:
        """Return what `Problem.evaluate` does."""

    @abstractmethod
    def repair(self, rows: Floats, slack_only: bool) -> Floats:
        """Return what `Problem.repair` does."""

    def repaired_and_evaluated(self, rows: Floats, *, slack_first: bool) -> tuple[Floats, Evaluation]:
        """Return both at once, if it `shares_work`. With `slack_first` the slack balances wherever it can."""
        raise NotImplementedError


class _WithHeat(CompiledRows):
    """Rows with the heat of units that give both heat and power."""

    needs = (Cogeneration,)
    covers = Units, Ramps, Balance

    def __init__(self, system: System, objectives: ObjectiveSet, repair: Repair) -> None:
        super().__init__(system, objectives, repair)
        heat = system.find(Cogeneration)
        assert heat is not None
        self._heat = heat

    def evaluate(self, rows: Floats) -> Evaluation:
        heat = self._heat
        outputs = rows[:, : self._units].copy()
        state = self._system.grid.state(outputs)
        totals = self._objectives.curves.totals(outputs)
        violation = self._ranges.tolerant.distance(outputs)
        heat.kernel.judge(rows, heat.terms, heat.demand[0], BALANCE_TOLERANCE, totals, violation)
        objectives = self._objectives.from_curves(totals, outputs, state)
        mismatch, feasible = total_violation(
            outputs, self._demand, state.loss, BALANCE_TOLERANCE, None, objectives, violation
        )
        return Evaluation(objectives, state.loss, mismatch, violation, feasible)

    def repair(self, rows: Floats, slack_only: bool) -> Floats:
        heat = self._heat
        if slack_only:
            outputs = self._repair.by_slack(rows[:, : self._units].copy())
            given = rows[:, self._units :].copy()
            heat.kernel.follow(outputs, given, heat.demand, heat.upper)
            return np.concatenate([outputs, given], axis=1)
        need = self._demand + self._repair.constant_loss
        rows, stuck = heat.kernel.repair(
            rows, *self._ranges.table, need, *self._repair.kron, heat.demand[0], heat.upper
        )
        if len(stuck):  # the general repair also trades power between units by the slopes of their regions
            layout = self._system.layout
            rows[stuck] = layout.join(self._repair(layout.split(rows[stuck]), slack_only=False, with_controls=True))
        return rows


class _WithTies(CompiledRows):
    """Rows with the flows on links between lossless islands."""

    needs = IslandBalance, Links
    covers = Units, Ramps

    @classmethod
    def suits(cls, system: System) -> bool:
        links = system.find(Links)
        return super().suits(system) and links is not None and links.plain

    def __init__(self, system: System, objectives: ObjectiveSet, repair: Repair) -> None:
        super().__init__(system, objectives, repair)
        balance = system.find(IslandBalance)
        links = system.find(Links)
        assert balance is not None
        assert links is not None
        assert system.horizon.load_p is not None
        no_units = np.empty((0, 2)), np.zeros(1, np.intp)
        self._kernel = Ties(
            balance.island[balance.topology.unit_bus],
            balance.need(system.horizon.load_p)[0],
            balance.island[np.array([links.from_bus, links.to_bus])],
            links.efficiency[0].copy(),
            np.array([system.layout.lower, system.layout.upper])[:, self._units :].copy(),
            [*(group.ranges.table if len(group.units) else no_units for group in repair.groups), self._ranges.table],
        )
        own = [group.slack if group.slack in group.units else -1 for group in repair.groups]
        self._slacks = np.array([*own, np.argmax(self._ranges.upper - self._ranges.lower)], np.intp)
        limits = np.array([links.minimum[0], links.capacity[0]])
        self._allowed = limits + margin(limits, BALANCE_TOLERANCE) * [[-1], [1]]
        self._prices = links.cost[0].copy()
        self._has_cost = bool(self._prices.any())
        self._is_cost = np.array([name == "cost" for name in objectives.curves.names])

    def evaluate(self, rows: Floats) -> Evaluation:
        outputs = rows[:, : self._units].copy()
        state = self._system.grid.state(outputs)
        violation = self._ranges.tolerant.distance(outputs)
        mismatch, cost = self._kernel.judge(rows, self._allowed, self._prices, BALANCE_TOLERANCE, violation)
        totals = self._objectives.curves.totals(outputs)
        if self._has_cost:
            totals += cost[:, np.newaxis] * self._is_cost
        objectives = self._objectives.from_curves(totals, outputs, state)
        # Each island's imbalance is counted already, so there is no tolerance for the whole to pass.
        feasible = total_violation(outputs, self._demand, state.loss, np.inf, None, objectives, violation)[1]
        return Evaluation(objectives, state.loss, mismatch, violation, feasible)

    def repair(self, rows: Floats, slack_only: bool) -> Floats:
        return self._kernel.repair(rows, self._slacks if slack_only else None)


class _WithReservoirs(CompiledRows):
    """Rows of a schedule with the discharges of reservoirs."""

    needs = (Cascade,)
    covers = Units, Ramps, Balance
    of_schedules = True
    shares_work = True

    @classmethod
    def suits(cls, system: System) -> bool:
        return super().suits(system) and not system.units.ranges.has_zones and bool(system.units.present.all())

    def __init__(self, system: System, objectives: ObjectiveSet, repair: Repair) -> None:
        super().__init__(system, objectives, repair)
        cascade = system.find(Cascade)
        assert cascade is not None
        self._cascade = cascade
        self._shape = len(system.horizon), len(system.layout.lower) // len(system.horizon)
        ramps = system.find(Ramps)
        up, down = np.full((2, self._units), np.inf) if ramps is None else (ramps.up, ramps.down)
        previous = np.full(self._units, np.nan) if ramps is None else ramps.previous
        limits = [(system.units.p_min, -1), (system.units.p_max, 1)]
        allowed = [limit + sign * margin(limit) for limit, sign in limits]
        allowed += [sign * (ramp + margin(ramp, BALANCE_TOLERANCE)) for ramp, sign in ((down, -1), (up, 1))]
        self._limits = np.stack(np.broadcast_arrays(*allowed), axis=-1), previous

    def evaluate(self, rows: Floats) -> Evaluation:
        return self._judged(self._outputs(rows).copy(), *self._water(rows, repairs=False))

    def repair(self, rows: Floats, slack_only: bool) -> Floats:
        repaired = rows.copy()
        left = self._water(repaired, repairs=not slack_only)[0]
        balance = self._repair.by_slack if slack_only else self._repair.distribute
        self._outputs(repaired)[:] = self._balanced(balance, self._outputs(rows), left)
        return repaired

    def repaired_and_evaluated(self, rows: Floats, *, slack_first: bool) -> tuple[Floats, Evaluation]:
        repaired = rows.copy()
        left, violation = self._water(repaired, repairs=True, gently=slack_first)
        given = self._outputs(rows)
        outputs = self._balanced(self._repair.by_slack if slack_first else self._repair.distribute, given, left)
        if slack_first and len(beyond := judge_schedules(outputs, *self._limits, None, 0).nonzero()[0]):
            outputs[beyond] = self._balanced(self._repair.distribute, given[beyond], left[beyond])
        self._outputs(repaired)[:] = outputs
        return repaired, self._judged(outputs, left, violation)

    def _outputs(self, rows: Floats) -> Floats:
        return rows.reshape(len(rows), *self._shape)[..., : self._units]

    def _water(self, rows: Floats, *, repairs: bool, gently: bool = False) -> tuple[Floats, Floats]:
        """Return the MW that the plants leave to the units in each period, and each row's breaches of their limits."""
        by_period = rows.reshape(len(rows), *self._shape)
        supply, violation = self._cascade.kernel.run(by_period, self._units, self._cascade.spills, repairs, gently)
        return self._system.horizon.demand - supply, violation

    @staticmethod
    def _balanced(balance: Callable[[Floats, Conditions], Floats], outputs: Floats, left: Floats) -> Floats:
        return balance(stacked(outputs), Conditions(left.ravel())).reshape(outputs.shape)

    def _judged(self, outputs: Floats, left: Floats, violation: Floats) -> Evaluation:
        system = self._system
        by_period = outputs.reshape(-1, self._units)
        state = system.grid.state(by_period)
        loss = state.loss.reshape(left.shape)
        mismatch = -left - loss
        violation += judge_schedules(outputs, *self._limits, mismatch, BALANCE_TOLERANCE)
        violation *= system.per_megawatt
        rates = self._objectives.values(by_period, state)
        objectives = np.einsum("rto->ro", rates.reshape(*left.shape, rates.shape[1])) * system.horizon.hours
        if not (np.isfinite(objectives).all() and np.isfinite(violation).all()):
            hopeless = ~(np.isfinite(objectives).all(axis=1) & np.isfinite(violation))
            objectives[hopeless] = violation[hopeless] = np.inf
        return Evaluation(objectives, loss, mismatch, violation, violation == 0)


class _WithDevices(CompiledRows):
    """Rows with taps, phase shifters or shunts, under one slack bus."""

    needs = TapsAndShunts, AcNetwork
    covers = Units, Ramps, Balance, Security, OutputSums, VoltageIndices
    shares_work = True

    @classmethod
    def suits(cls, system: System) -> bool:
        topology = system.grid.topology
        return super().suits(system) and topology is not None and len(topology.slack_bus) == 1 and not system.equalities

    def __init__(self, system: System, objectives: ObjectiveSet, repair: Repair) -> None:
        super().__init__(system, objectives, repair)
        self._grid = grid = system.grid
        assert grid.devices is not None
        assert grid.flow_solver is not None
        self._devices = grid.devices
        self._settings = slice(self._units, self._units + len(grid.devices))  # the set-points follow, if they are free
        self._on_file = grid.flow_solver.file_setpoints
        component = system.find(TapsAndShunts)
        assert component is not None
        self._component = component

    def evaluate(self, rows: Floats) -> Evaluation:
        settings = rows[:, self._settings]
        evaluation = self._judged(rows[:, : self._units].copy(), self._setpoints(rows, settings), None)
        if (self._devices.nearest(settings) == settings).all():
            return evaluation
        violation = evaluation.violation + np.nan_to_num(self._component.violation(self._system.layout.split(rows)))
        return Evaluation(evaluation.objectives, evaluation.loss, evaluation.mismatch, violation, violation == 0)

    def repair(self, rows: Floats, slack_only: bool) -> Floats:
        outputs = rows[:, : self._units].copy()
        setpoints = self._setpoints(rows, self._devices.nearest(rows[:, self._settings]))
        conditions = Conditions(self._system.horizon.demand, setpoints=setpoints)
        if self._grid.free:
            return self._joined(*self._repair.with_setpoints(outputs, conditions, slack_only))
        balance = self._repair.by_slack if slack_only else self._repair.distribute
        return self._joined(balance(outputs, conditions), setpoints)

    def repaired_and_evaluated(self, rows: Floats, *, slack_first: bool) -> tuple[Floats, Evaluation]:
        """Set-points are repaired only while few rows are feasible, since that takes several more load flows."""
        outputs = self._repair.near_balance(rows[:, : self._units].copy(), slack_first=slack_first)
        setpoints = self._setpoints(rows, self._devices.nearest(rows[:, self._settings]))
        if self._grid.free:
            setpoints.clip(*self._repair.box, out=setpoints)
        outputs, flows = self._repair.with_flows(outputs, setpoints, slack_first=True)
        evaluation = self._judged(outputs, setpoints, flows)
        if self._grid.free and np.count_nonzero(evaluation.feasible) < _ENOUGH_FEASIBLE * len(rows):
            setpoints = repaired_setpoints(self._grid, outputs, setpoints, self._repair.box)
            outputs, flows = self._repair.with_flows(outputs, setpoints, slack_first=True)
            evaluation = self._judged(outputs, setpoints, flows)
        return self._joined(outputs, setpoints), evaluation

    def _setpoints(self, rows: Floats, settings: Floats) -> Floats:
        held = rows[:, self._settings.stop :] if self._grid.free else np.tile(self._on_file, (len(rows), 1))
        return np.concatenate([held, settings], axis=1)

    def _joined(self, outputs: Floats, setpoints: Floats) -> Floats:
        held = len(self._on_file)
        return np.concatenate([outputs, setpoints[:, held:], setpoints[:, : held * self._grid.free]], axis=1)

    def _judged(self, outputs: Floats, setpoints: Floats, flows: Flows | None) -> Evaluation:
        state = self._grid.state(outputs, setpoints=setpoints, flows=flows)
        objectives = self._objectives.values(outputs, state)
        violation = self._ranges.tolerant.distance(outputs)
        mismatch, feasible = total_violation(
            outputs, self._demand, state.loss, BALANCE_TOLERANCE, self._grid.violation(state), objectives, violation
        )
        return Evaluation(objectives, state.loss, mismatch, violation, feasible)


_PATHS: tuple[type[CompiledRows], ...] = _WithDevices, _WithHeat, _WithTies, _WithReservoirs


def compiled_rows(system: System, objectives: ObjectiveSet, repair: Repair) -> CompiledRows | None:
    """Return the fast path that covers this system, or None."""
    return next((path(system, objectives, repair) for path in _PATHS if path.suits(system)), None)
