"""Which bounds suit which problem, and how the time is shared among the points."""

import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from eedsim._checks import check_kind, check_number
from eedsim._progress import progress_bar
from eedsim._typing import Floats
from eedsim.components import Cogeneration, IslandBalance, Ramps
from eedsim.errors import InputError, notify
from eedsim.formulation import HIGHEST_VOLTAGE, Cells, OuterProgramme, Prices, SupplyCurves
from eedsim.grid import DcOutages
from eedsim.optimizers.exact import opaque_part
from eedsim.optimizers.proofs.branching import Branching, can_branch
from eedsim.optimizers.proofs.decomposition import Decomposition
from eedsim.optimizers.proofs.ledger import Ledger
from eedsim.optimizers.proofs.ramping import RampPaths
from eedsim.optimizers.result import Proof, Result, attach_proof
from eedsim.optimizers.trading import with_room_to_trade
from eedsim.problem import Problem, ScheduleProblem, primary_objective, search_rows

_MOST_SEMIDEFINITE_BUSES = 1000  # over all periods
_SEMIDEFINITE_RATE = 1e7  # a second, of the sum of the cubes of the cliques' rows, over a whole solve
_MOST_HEAT_CUTS = 30  # which leaves the kernel half of its rows
_HEAT_AIM = 3e-6  # the gap that the tolerances on the regions and on both balances leave
_FIRST_TURN = 1e-3  # seconds that a point counts as having had at the start
_FAULT = "No bound is given, because one came out above a feasible dispatch. That is a fault in eedsim."
_SAME = 1e-9  # of an objective: what two audits of one dispatch may differ by


def prove(result: Result, *, seconds: float = 10, progress: bool | None = None) -> Proof:
    """For each point of a front, a cost that no dispatch with its other objectives, or better ones, can go below.

    It takes any run, and stops early once there is nothing more to prove. The proof also becomes `result.proof`, so
    that it is saved and plotted with the run. If "cost" is not an objective, the first one takes its part.

    Args:
        result: From `solve`, an optimizer or `load_result`.
        seconds: When to settle for the bounds so far.
        progress: Whether to show a bar; by default only on a terminal.

    Raises:
        InputError: If the model needs an AC load flow and Clarabel is not installed.

    Example:
        >>> import eedsim as eed
        >>> proof = eed.prove(eed.solve(eed.Problem(eed.load_case("sinha13")), seed=1), seconds=60)
        >>> print(proof.bound[0].round(1), proof.gap[0] < 1e-6)
        17963.8 True
    """
    start = time.monotonic()
    check_kind("result", result, Result, "solve(problem)")
    seconds = check_number("seconds", seconds, 0)
    problem = result.problem if opaque_part(result.problem) else with_room_to_trade(result.problem)
    front = result.front
    if front.objective_names != problem.objective_names:
        raise InputError(f"the front is of {front.objective_names}, but its problem of {problem.objective_names}")
    minimised = primary_objective(front.objective_names)
    bound = np.full(len(front), -np.inf)
    better = None
    if isinstance(cells := cells_of(problem), str):
        method = cells
    else:
        rows = search_rows(problem, front)
        _notify_of_false_points(problem, rows, front.objectives)
        ledger = Ledger(SupplyCurves(problem), minimised, front.objectives, rows, start + seconds)
        method = Prover(ledger, cells).run(progress)
        bound = ledger.bound * ledger.scale[minimised]
        better = ledger.better()
        if _contradicted(ledger):
            method = _FAULT
            bound = np.full(len(front), -np.inf)
            notify(method.removesuffix("."))
    return attach_proof(result, bound, method, better, time.monotonic() - start)


def cells_of(problem: Problem) -> Cells | str:
    """Return the problem's cells, or a sentence on why there is no bound."""
    lost = getattr(problem, "_stored_subclass", "")
    reason = f"the problem was a {lost}, whose code is not stored" if lost else opaque_part(problem)
    if reason is None and (cells := Cells(problem)).finite:
        return cells
    return f"No bound applies, because {reason or 'a curve overflows within its limits'}."


class Prover:
    def __init__(self, ledger: Ledger, cells: Cells) -> None:
        self._ledger = ledger
        self._cells = cells
        self._curves = ledger.curves
        self._outer = OuterProgramme(ledger.curves, cells)
        self._decomposition = Decomposition(self._outer, ledger)
        self._used: dict[str, None] = {}

    def run(self, progress: bool | None) -> str:
        """Until the deadline, or until no point can gain. Returns the method."""
        if self._outer.uncovered:
            return f"No bound applies, because the proof does not cover {' and '.join(self._outer.uncovered)}."
        ledger = self._ledger
        points = range(len(ledger.bound))
        work = [self._stages(point) for point in points]
        spent = np.full(len(points), _FIRST_TURN)
        self._decomposition.start()
        layout = "{l_bar}{bar}| {n:.0f}/{total:.0f} s{postfix}"
        with progress_bar(progress, "prove", "s", total=max(ledger.seconds_left, 0), bar_format=layout) as bar:
            while ledger.open.any() and (left := ledger.seconds_left) > 0:
                # The widest gap first, but a point that does not yield must not hold up the rest.
                point = int(np.where(ledger.open, ledger.gaps / spent, -np.inf).argmax())
                if ledger.bound[point] >= ledger.cutoff(point) or next(work[point], "done"):
                    ledger.open[point] = False
                    work[point] = iter(())
                spent[point] += left - ledger.seconds_left
                if bar is not None:
                    bar.set_postfix_str(f"widest gap {ledger.gaps.max():.1e}", refresh=False)
                    bar.update(left - max(ledger.seconds_left, 0))
        unfinished = any(ledger.open[point] and ledger.bound[point] < ledger.cutoff(point) for point in points)
        return self._method(unfinished)

    def _stages(self, point: int) -> Iterator[None]:
        """Work on one point. Each stage is reached only if those before it have left a gap."""
        curves = self._curves
        shared = self._decomposition
        y = None
        system = curves.parts.system
        grid = curves.parts.grid
        is_schedule = type(curves.problem) is ScheduleProblem
        linear = grid.flow_solver is None
        branches = can_branch(system)
        has_heat = system.find(Cogeneration) is not None
        if not branches or not linear or grid.ggdf is not None or has_heat or system.find(IslandBalance):
            self._used["Lagrangian dual" if linear else "second-order cone relaxation"] = None
            y = yield from shared.ascend(point)
            yield
        if not linear and (tighter := self._semidefinite_in_time()) is not None:
            self._used["semidefinite relaxation"] = None
            if (better := (yield from tighter.ascend(point))) is not None:
                shared = tighter
                y = better
            yield
        if branches and (y is None or not curves.convex or grid.losses == "kron") and not (has_heat and y is None):
            self._used["Lagrangian dual" if curves.convex and grid.losses != "kron" else "branch and bound"] = None
            network = None
            heat = []
            if y is not None:
                of_heat = np.isin(np.arange(len(y)), shared.outer.heat_rows)
                network = shared.outer.prices(y * ~of_heat, np.zeros(len(curves.scale)))
                heat = [shared.outer.prices(y * of_heat, shared.weights(point, y))] if has_heat else []
            relaxed = yield from self._branching.search(point, network, heat)
            if heat and len(curves.scale) == 1:
                yield from self._with_heat_cuts(point, network, heat, relaxed)
        elif linear and system.commitment is not None:
            self._used["HiGHS's branch and cut"] = None
            yield from shared.commit(point)
        elif linear and is_schedule and type(system.find(Ramps)) is Ramps and not curves.convex and y is not None:
            self._used["each unit's cheapest path within its ramps"] = None
            yield from self._paths.ascend(point, y)

    def _with_heat_cuts(
        self, point: int, network: Prices | None, cuts: list[Prices], relaxed: Floats | None
    ) -> Iterator[None]:
        """Branch again and again, with the heat priced at the best dispatch and at each relaxed optimum (Benders)."""
        ledger = self._ledger
        best = ledger.outputs(point)
        while relaxed is not None and len(cuts) < _MOST_HEAT_CUTS and ledger.gaps[point] > _HEAT_AIM:
            at_relaxed = self._decomposition.heat_prices(point, relaxed[np.newaxis])
            if len(cuts) == 1 or not np.array_equal(best, ledger.outputs(point)):
                best = ledger.outputs(point)
                cuts = [*filter(None, [self._decomposition.heat_prices(point, best)]), *cuts]
            if at_relaxed is None:
                return
            cuts.append(at_relaxed)
            relaxed = yield from self._branching.search(point, network, cuts)

    def _semidefinite_in_time(self) -> Decomposition | None:
        """Return the semidefinite relaxation, if its solve is likely to end in time. One cut short gives nothing."""
        load = self._curves.parts.horizon.load_p
        if load is None or load.size > _MOST_SEMIDEFINITE_BUSES:
            return None
        work = sum(len(rows) ** 3 for rows in self._semidefinite.outer.convex.matrices)
        return self._semidefinite if 0 < work < _SEMIDEFINITE_RATE * self._ledger.seconds_left else None

    @cached_property
    def _semidefinite(self) -> Decomposition:
        return Decomposition(OuterProgramme(self._curves, self._cells, semidefinite=True), self._ledger)

    @cached_property
    def _branching(self) -> Branching:
        return Branching(self._outer, self._ledger)

    @cached_property
    def _paths(self) -> RampPaths:
        ramps = self._curves.parts.system.find(Ramps)
        assert ramps is not None
        return RampPaths(self._decomposition, ramps)

    def _method(self, unfinished: bool) -> str:
        system = self._curves.parts.system
        grid = self._curves.parts.grid
        flows = self._outer.flows
        relaxed = {
            "the limits after outages": grid.outages is not None and not isinstance(grid.outages, DcOutages),
            "that units are wholly on or off": flows is not None and system.commitment is not None,
            "that no store or link takes in and gives out at once": self._outer.has_exclusions,
            "that shedding and shortfalls serve only the cost": self._curves.relief_allowed is not None,
            **dict.fromkeys(self._outer.left_out, True),
        }
        text = ", then ".join(self._used) or "each unit at its least"
        sentences = [text[0].upper() + text[1:]]
        if dropped := " and ".join(name for name, applies in relaxed.items() if applies):
            sentences.append(f"It leaves out {dropped}, which can only lower it")
        if flows is not None and flows.assumes_voltages:
            sentences.append(f"Voltages that have no limit are taken to be below {HIGHEST_VOLTAGE:g} p.u")
        if self._ledger.out_of_memory:
            sentences.append("Branching stopped at its limit on memory")
        return ". ".join(sentences + ["Time ran out, and more may raise it"] * unfinished) + "."


def _contradicted(ledger: Ledger) -> bool:
    return bool((ledger.bound > ledger.best[:, ledger.minimised] / ledger.scale[ledger.minimised]).any())


def _notify_of_false_points(problem: Problem, rows: Floats, objectives: Floats) -> None:
    audit = problem.evaluate(rows)
    true = audit.feasible & np.isclose(audit.objectives, objectives, rtol=_SAME, atol=0).all(axis=1)
    if count := np.count_nonzero(~true):
        notify(f"{count} of the front's points are infeasible or do not have their stated objectives under its problem")
