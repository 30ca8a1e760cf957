"""Tells a problem that has no solution from a solver that has failed, by minimising the breaches of its limits."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from eedsim._checks import abridged
from eedsim._typing import Flags, Floats
from eedsim.components import IslandBalance
from eedsim.errors import ConvergenceError, InfeasibleError
from eedsim.formulation import Relaxation, SupplyCurves
from eedsim.optimizers.exact.insecurity import insecurity
from eedsim.problem import ScheduleProblem, dispatch_of, remedy_for, with_flow_from
from eedsim.solvers import STEADY, InteriorPoint, LinearProgramme, Settings, with_exclusions

_SETTLED = 1e-5  # a KKT residual at which the breaches are known to more digits than a message shows
_BREACH = 1e-7  # as a share of a rating, or in p.u.; the barrier leaves every limit a little less
_UNBALANCED = 1e-3  # MW or MVAr
_GAP = 1e-3  # with commitment: a message needs no more
_SECONDS = 60.0
_CHEAP = 1e-3  # what limits cost in a second look, where the first left power missing
# Where losses would have to burn a surplus, the least breach is a maximum of them, and takes hundreds of steps to find.
_LAST_RESORTS = [
    replace(STEADY, barrier=barrier, push=push, patience=400, iterations=600)
    for barrier, push in ((10.0, 0.3), (1e-2, 1e-3), (1.0, 1e-2))
]
_BUSES_NAMED = 5
_NO_ROOM = "The emergency ratings may leave hardly any room: try a little more emergency"
_UNSOLVED = frozenset({"balance", "load_flow"})  # the kinds of breach that a solution of the load flow has not
_OTHER_SOLUTION = ". A local search finds no smaller breaches; the load flow has several solutions at that dispatch"
_ENOUGH = ". A local search finds no smaller breaches; relaxing each limit of error.breaches that far is enough"


class Diagnosis:
    """The least breaches of a problem without its outages, which are looked at only if there are none.

    Args:
        on: The switched units' statuses, if they are given.

    Attributes:
        may_be_feasible: False if the least breach is above 0. Under an AC load flow that is a local least.
        closest: The variables at that least; None if none was found.
    """

    def __init__(self, curves: SupplyCurves, seconds: float = np.inf, on: Flags | None = None) -> None:
        self._on = on
        self._curves = curves
        self._problem = curves.problem
        self._relaxed = (relaxed := Relaxation(curves, on))
        programme = relaxed.programme
        self._x = relaxed.programme.start()
        settled = False
        if (isinstance(self._problem, ScheduleProblem) or programme.exclusions().size) and not programme.terms:
            if (x := _latest_breach(relaxed, min(seconds, _SECONDS))) is not None:
                self._x = x
                settled = True
        elif (x := _least_breach(method := InteriorPoint(programme), relaxed, relaxed.cost)) is not None:
            self._x = x
            settled = True
            if self._unbalanced():  # a large enough overload costs more than missing power, so let the limits go cheap
                x = _least_breach(method, relaxed, relaxed.cost * np.where(relaxed.is_missing, 1, _CHEAP) * 0.1)
                self._x = self._x if x is None else x
        self.may_be_feasible = not settled or relaxed.largest_breach(self._x) <= _BREACH
        self.closest: Floats | None = relaxed.shared(self._x) if settled else None
        self._seconds = min(seconds, _SECONDS)

    @property
    def insecure(self) -> bool:
        """Whether the outages alone are at fault."""
        return isinstance(self._under_outages, InfeasibleError)

    @cached_property
    def _under_outages(self) -> InfeasibleError | Floats | None:
        return insecurity(self._curves, self._seconds, self._on) if self.may_be_feasible else None

    def error(self, residual: float, known_feasible: bool = False) -> InfeasibleError:
        """`residual` is where the solver stopped on the problem itself."""
        row = self._relaxed.row(self._x)
        dispatch = dispatch_of(self._problem, row)
        infeasible = not (self.may_be_feasible or known_feasible)
        if infeasible and isinstance(self._problem, ScheduleProblem):
            return self._problem.infeasible_error(row)
        if infeasible and (unbalanced := self._unbalanced()):
            reason = f"within the units' limits and ramps {unbalanced}, whatever limit of the network is relaxed"
            return InfeasibleError(f"no feasible dispatch was found: {reason}", dispatch)
        if infeasible:
            error = self._problem.infeasible_error(row)
            # Breaches that the load flow does not bear out are those of some other solution of its equations.
            if (kinds := {breach.kind for breach in error.breaches}) and not kinds & _UNSOLVED:
                remedy = remedy_for(self._curves.parts.grid, kinds)
                return InfeasibleError(str(error).removesuffix(remedy) + _ENOUGH + remedy, dispatch, error.breaches)
            if (voltage := self._relaxed.voltage(self._x)) is not None:
                error = with_flow_from(self._problem, voltage).infeasible_error(row)
                # A search that has only settled may leave its residual at every bus, which adds up at the slack.
                left = _SETTLED * len(voltage) * self._relaxed.base
                kinds = {one.kind for one in error.breaches if one.kind != "balance" or not abs(one.value) <= left}
                if kinds and not kinds & _UNSOLVED:
                    return InfeasibleError(str(error) + _OTHER_SOLUTION, dispatch, error.breaches)
        within = self.closest is not None and self.may_be_feasible
        if self._curves.parts.grid.outages is not None and not known_feasible:
            if isinstance(found := self._under_outages, InfeasibleError):
                return found
            if found is not None and self._problem.evaluate(found).feasible[0]:
                reason = f"the solver failed, with a KKT residual of {residual:.1e}; but error.dispatch is secure"
                return ConvergenceError(f"{reason}. {_NO_ROOM}", dispatch_of(self._problem, found))
            within = False
        unknown = not (within or known_feasible)
        return ConvergenceError(
            f"the solver failed, with a KKT residual of {residual:.1e}; "
            f"{'it could not tell whether' if unknown else 'but'} the limits can be met. "
            "Look for extreme impedances, limits or costs in the case, or search with NSGA2",
            dispatch if within else None,
        )

    def _unbalanced(self) -> str:
        network = self._problem.case.network
        islands = self._curves.parts.system.find(IslandBalance)
        found = []
        for unit, (missing, by) in self._relaxed.missing_power(self._x).items():
            for sign, lack in ((1, "cannot be supplied"), (-1, "cannot be absorbed")):
                if len(places := np.flatnonzero(sign * missing > _UNBALANCED)):
                    where = ""
                    worst_first = places[np.argsort(-abs(missing[places]), kind="stable")]
                    if by == "bus" and network is not None:
                        where = f" at bus {abridged(network.buses.number[worst_first].tolist(), _BUSES_NAMED)}"
                    elif islands is not None:
                        where = f" in {islands.called} {abridged(islands.numbers[worst_first].tolist(), _BUSES_NAMED)}"
                    found.append(f"{abs(missing[places].sum()):.6g} {unit} {lack}{where}")
        return " and ".join(found)


def commitment_diagnosis(curves: SupplyCurves, seconds: float) -> Diagnosis:
    """Return that of a problem with commitment. Where its rows are not linear, it is for one choice of units.

    That is all of them, unless this breaks a limit; and then those that break least by the rows' tangents.
    """
    commitment = curves.parts.system.commitment
    assert commitment is not None
    if curves.linear_constraints:
        return Diagnosis(curves, seconds)
    all_on = Diagnosis(curves, seconds, ~commitment.held_off)
    if all_on.may_be_feasible and all_on.closest is not None:
        return all_on
    relaxed = Relaxation(curves)
    relaxed.programme = relaxed.programme.tangent(relaxed.programme.start())
    if (x := _latest_breach(relaxed, min(seconds, _SECONDS))) is None:
        return all_on
    return Diagnosis(curves, seconds, x[relaxed.programme.integer()].reshape(commitment.held_off.shape) > 0.5)


def _least_breach(method: InteriorPoint, relaxed: Relaxation, cost: Floats) -> Floats | None:
    """Return the better of two searches, since either may end at a poor local least. None if none settles."""
    found: list[Floats] = []
    for settings in (Settings(), STEADY, *_LAST_RESORTS):
        if found and settings in _LAST_RESORTS:
            break
        answer = method.solve(cost, relaxed.bounds, relaxed.programme.start(), settings)
        answer = with_exclusions(method, cost, answer, relaxed.programme.exclusions())
        if answer.residual <= _SETTLED:
            found.append(answer.x)
            if relaxed.largest_breach(answer.x) <= _BREACH:
                break
    return min(found, key=lambda x: (cost[: len(x)] * x).sum(), default=None)


def _latest_breach(relaxed: Relaxation, seconds: float) -> Floats | None:
    """Return a point of a linear programme whose first breach is in the first period that cannot be met."""
    method = LinearProgramme(relaxed.programme)
    upper = relaxed.bounds.upper.copy()
    x = None
    deadline = time.monotonic() + seconds
    while (
        found := method.solve(relaxed.cost, relaxed.bounds.lower, upper, _GAP, deadline - time.monotonic())
    ) is not None:
        x = found.x
        broken = relaxed.period[: len(x)][(x > _BREACH) & (relaxed.cost[: len(x)] > 0)]
        if not len(broken) or time.monotonic() > deadline:
            break
        upper[relaxed.period <= broken.min()] = 0
    return x
