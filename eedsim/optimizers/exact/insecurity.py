"""Why no dispatch withstands every outage, and the least emergency rating at which one would."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eedsim._checks import abridged
from eedsim._typing import Flags, Floats
from eedsim.components import Horizon
from eedsim.errors import InfeasibleError
from eedsim.formulation import LeastStress, SupplyCurves
from eedsim.grid import Contingencies
from eedsim.optimizers.exact.local import NEARBY
from eedsim.problem import ScheduleProblem, dispatch_of
from eedsim.solvers import STEADY, InteriorPoint, LinearProgramme, Settings

_SETTLED = 1e-6  # a KKT residual at which the stress is known to more digits than a message shows
_STRESSED = 1e-7  # above 1; the barrier leaves less
_AT_FAULT = 1e-4  # of the largest multiplier: a limit with less does not keep the stress up
_DIGITS = 4  # to which the least emergency factor is rounded up
_ROOM = 1e-6  # that this factor must leave a solver
_GAP = 1e-5  # with commitment: below the last digit shown
_GROWTH = 3.0  # about how much longer a round takes than the last, once copies of a large network pile up
_MOST_NAMED = 4  # pairs of a line and an outage in a message
_CUT_SHORT = (
    ". Other outages may need more, but the search for the least emergency was too slow to finish: "
    'security="ggdf" gives an estimate'
)


class _Least(NamedTuple):
    """The point of least stress, which is the highest loading of a line after an outage.

    Attributes:
        y: The rows' multipliers. None if the search stopped early: x then meets the other limits, but may not be best.
        collapsed: The pairs of a period and an outage that have no load flow at x.
        timed_out: Whether branch and cut ran out of time.
        is_bound: Whether the search was cut short, so that the stress is that of only some outages.
    """

    space: LeastStress
    x: Floats
    y: Floats | None
    stress: float
    collapsed: list[tuple[int, int]]
    timed_out: bool
    is_bound: bool = False


def insecurity(curves: SupplyCurves, seconds: float, on: Flags | None = None) -> InfeasibleError | Floats | None:
    """Explain a problem that has a solution only without its outages, with these statuses if they are given.

    Return the error; or a secure row, if there is one after all; or None if it cannot tell.
    """
    horizon = curves.parts.horizon
    listed = curves.parts.grid.contingencies
    assert listed is not None
    factor = listed.emergency or 1.0  # taken out, so that the search is the same whatever it is
    if (least := _least_stress(curves, listed.ratings / factor, seconds, factor, on)) is None:
        return None
    least = least._replace(stress=least.stress / factor)
    if least.space.limits.known.intersection(least.collapsed):
        return _error(curves, least, _collapse(least, listed, horizon))
    if least.stress <= 1 + _STRESSED:
        return least.space.row(least.x)
    if least.y is None:
        return None
    reason = f"at {'the closest' if least.timed_out else 'best'}, {_overloads(least, listed, horizon)}"
    if least.is_bound:
        return _error(curves, least, reason + _CUT_SHORT)
    normal = listed.topology.network.branches.rating[listed.lines]
    normal = np.where(normal > 0, normal, np.inf)
    if not (ratio := listed.ratings / normal).any():  # only emergency ratings limit the lines
        return _error(curves, least, reason)
    if np.ptp(ratio) <= _STRESSED * ratio[0]:
        on_normal = least._replace(stress=least.stress * ratio[0])
    else:
        found = _least_stress(curves, normal, seconds, 0, on)
        if found is None or found.is_bound or found.stress == np.inf:
            return _error(curves, least, reason)
        on_normal = found
    emergency = math.ceil((on_normal.stress + _ROOM) * 10**_DIGITS) / 10**_DIGITS
    claim = "The least that would do is"
    if on_normal.y is None or on is not None or curves.network_caveat():
        claim = "The least that a local search finds is"
    if on_normal.timed_out:
        claim = f"The least that was found in {seconds:g} s is"
    if curves.has_gaps:
        claim = "With the gaps in the units' ranges left out, the least that would do is"
    return _error(curves, least, f"{reason}. {claim} emergency={emergency} (--emergency {emergency})", emergency)


def _least_stress(
    curves: SupplyCurves, ratings: Floats, seconds: float, allowed: float, on: Flags | None
) -> _Least | None:
    """Return the point of least stress on these ratings, or None if the first solve fails.

    Under AC the search gives up when its time runs out, but only once the stress is known to be more than is allowed.
    """
    space = LeastStress(curves, ratings, on)
    deadline = time.monotonic() + seconds
    x = None
    while True:
        began = time.monotonic()
        if (solved := _solved(space, x, deadline - began)) is None:
            break
        x, y = solved
        held = len(space.limits.held)
        if not space.limits.add_broken(x):
            break
        now = time.monotonic()
        late = now + _GROWTH * (now - began) > deadline
        if late and curves.parts.grid.security == "ac" and (stress := space.limits.stress(x)) > allowed + 10**-_DIGITS:
            del space.limits.held[held:]  # they have no multipliers yet
            return _Least(space, x, y, stress, [], timed_out=False, is_bound=True)
    if x is None:
        return None
    found = space.limits.screened(x)
    collapsed = [] if found.collapse is None else [(row, k) for row, k in np.argwhere(found.collapse).tolist()]
    stress = np.inf if collapsed else float(found.loading.max())
    # A stress that the load flow does not bear out is that of some other solution of its equations.
    settled = solved is not None and math.isclose(stress, space.limits.stress(x), rel_tol=10 * _SETTLED)
    timed_out = bool(space.programme.integer().any()) and time.monotonic() >= deadline
    return _Least(space, x, y if settled else None, stress, collapsed, timed_out)


def _solved(space: LeastStress, last: Floats | None, seconds: float) -> tuple[Floats, Floats] | None:
    """Return the variables and the rows' multipliers at the least stress; None if the solve fails."""
    if space.is_linear_schedule:
        return _by_simplex(space, max(seconds, 0))
    programme = space.programme
    cost, bounds = space.aimed()
    method = InteriorPoint(programme)
    starts = [(programme.start(), Settings()), (programme.start(), STEADY)]
    for start, settings in starts if last is None else [*starts, (space.limits.extended(last), NEARBY)]:
        if (answer := method.solve(cost, bounds, start, replace(settings, dual=_SETTLED))).residual <= _SETTLED:
            return answer.x, answer.last.y
    return None


def _by_simplex(space: LeastStress, seconds: float) -> tuple[Floats, Floats] | None:
    """Return the variables and the rows' multipliers at the least stress of a linear schedule, or None.

    Most variables cost next to nothing, so only a solve that keeps its basis as it gains rows comes to rest.
    """
    programme = space.programme
    cost, bounds = space.aimed()
    method = LinearProgramme(programme, space.cuts(with_outages=True))
    if (found := method.solve(cost, bounds.lower, bounds.upper, _GAP, seconds)) is None:
        return None
    # Deferred rows have no multipliers, so solve once more with them stated, and with the same units on.
    cost, bounds = space.aimed()
    integers = np.flatnonzero(programme.integer())
    bounds.lower[integers] = bounds.upper[integers] = found.x[integers].round()
    again = LinearProgramme(programme, space.cuts(with_outages=False)).solve(cost, bounds.lower, bounds.upper, _GAP)
    return None if again is None else (found.x, again.y)


def _overloads(least: _Least, listed: Contingencies, horizon: Horizon) -> str:
    """Return the words for the limits that keep the stress from falling further."""
    assert least.y is not None
    row, period, outage, line = map(np.concatenate, zip(*least.space.limits.held, strict=True))
    weight = abs(least.y[row])
    names = listed.topology.network.branches.names
    pairs = dict[str, int]()
    for k in np.argsort(-weight, kind="stable")[: np.count_nonzero(weight >= _AT_FAULT * weight.max())]:
        pairs.setdefault(f"line {names[listed.lines[line[k]]]} after the loss of {listed.label(outage[k])}", period[k])
    named = [pair + _when(horizon, period) for pair, period in pairs.items()]
    percent = f"{100 * least.stress:.{1 if least.stress >= 1.001 else 5}f} %"
    return f"{percent} of the emergency rating flows on {abridged(named, _MOST_NAMED)}"


def _collapse(least: _Least, listed: Contingencies, horizon: Horizon) -> str:
    """Return the words for the outages after which there is no load flow, with the way to go on."""
    (period, outage), *others = sorted(least.collapsed, key=lambda pair: pair not in least.space.limits.known)
    reason = f"the load flow has no solution after the loss of {listed.label(outage)}{_when(horizon, period)}"
    reason += ", and a local search finds no dispatch that mends this while the other limits hold"
    reason += ". No emergency rating would do"
    if labels := [listed.label(other) for other in dict.fromkeys(other for _, other in others) if other != outage]:
        reason += f". At the closest it also has none after the loss of {abridged(labels)}"
    return f'{reason}. To go on without it, add "{listed.exception(outage)}" to contingencies'


def _when(horizon: Horizon, period: int) -> str:
    return f" in {horizon.name_of(period)}" if horizon.is_schedule else ""


def _error(curves: SupplyCurves, least: _Least, reason: str, emergency: float | None = None) -> InfeasibleError:
    problem = curves.problem
    row = least.space.row(least.x)
    what = "schedule" if isinstance(problem, ScheduleProblem) else "dispatch"
    breaches = tuple(breach for breach in problem.check(row).breaches if breach.kind == "outage")
    error = InfeasibleError(f"no {what} withstands every outage: {reason}", dispatch_of(problem, row), breaches)
    error.emergency = emergency
    return error
