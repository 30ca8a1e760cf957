"""Finds how far out the stand-ins for missing limits must be, where units without limits can trade with each other.

Solvers and searches need finite ranges. The load bounds the output of an unlimited unit, unless something takes up any
amount. Then only lines, ramps or curved costs bound it, and it takes a solve to know where.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from eedsim._checks import abridged
from eedsim._typing import Floats
from eedsim.components import HUGE_OUTPUT, Limits, OutputSums, Shedding
from eedsim.errors import InfeasibleError, InputError
from eedsim.problem.problem import Problem

_GROWTH = 10  # of the stand-ins, from one solve to the next
_FEWEST_STEPS = 3  # of that growth, for a system that is itself near HUGE_OUTPUT
_CLEAR = 0.5  # of a stand-in; the points between a front's ends may trade a little more than those do
_NO_GAIN = 1e-6  # of an objective, which is well above the solvers' tolerances
_Kind = TypeVar("_Kind", bound=Problem)


class Optima(NamedTuple):
    """Some least values, the outputs that give them in MW with a last axis of units, and their relative gap."""

    values: Floats
    outputs: Floats
    gap: float = 0.0


def may_pass_stand_ins(problem: Problem) -> bool:
    """Return whether it is still open that an optimum lies beyond the stand-in for a unit's limit."""
    system = problem._system
    ranges = system.units.ranges
    takes, gives = ranges.unlimited
    if problem._reach is not None or not gives.any():
        return False
    if takes.any() and (takes | gives).sum() > 1:
        return True
    if system.find(Shedding) is None:
        return False
    # Any surplus can be dumped, which pays where a curve falls, and which a lower limit may call for.
    top, half = system.curves.by_unit(np.array([ranges.upper, ranges.upper / 2]))[..., gives]
    return bool((top < half).any() or system.find(Limits) or system.find(OutputSums))


def with_stand_ins_clear(problem: _Kind, optima_of: Callable[[_Kind], Optima]) -> _Kind:
    """Return the problem with stand-ins so far out that moving them further gains nothing.

    Raises:
        InputError: If there is still a gain beyond the size of any power system.
    """
    if not may_pass_stand_ins(problem):
        return problem
    first = _stand_in(problem)
    earlier: tuple[_Kind, Optima] | None = None
    reach = 0.0
    while True:
        wider = problem._with_reach(reach)
        stand_in = _stand_in(wider)
        is_last = stand_in >= max(HUGE_OUTPUT, first * _GROWTH**_FEWEST_STEPS)
        reach = _GROWTH * stand_in / 2
        try:
            found = optima_of(wider)
        except InfeasibleError:
            if earlier is not None:
                raise
            if is_last or not stand_in:  # the caller's own solve will say why
                return problem._with_reach(0.0)
            continue
        outputs = found.outputs.reshape(-1, found.outputs.shape[-1])
        unlimited = wider._system.units.ranges.unlimited
        near = (unlimited & (np.array([-outputs.min(axis=0), outputs.max(axis=0)]) > _CLEAR * stand_in)).any(axis=0)
        if not near.any():
            return wider
        if earlier is not None:
            before = earlier[1]
            if (found.values >= before.values - (_NO_GAIN + before.gap) * (abs(before.values) + 1)).all():
                return earlier[0]  # the units tie, so any amount of trade is as good as another
        if is_last:
            names = abridged([problem.case.fleet.names[unit] for unit in np.flatnonzero(near)])
            raise InputError(
                f"the problem is unbounded: with no limit on the output of {names}, trading more still gains at "
                f"{stand_in:.0e} MW. Give each a p_min and a p_max, or hold the ratings of the lines between them"
            )
        earlier = wider, found


def with_room_for(problem: _Kind, megawatts: float) -> _Kind:
    """Return the problem with any stand-ins out of reach of so many more MW, which no solve then checks again."""
    return problem._with_reach((problem._reach or 0) + megawatts) if _stand_in(problem) else problem


def _stand_in(problem: Problem) -> float:
    """Return the MW of the stand-ins, or 0 if there are none."""
    ranges = problem._system.units.ranges
    return float(abs(np.array([ranges.lower, ranges.upper]))[ranges.unlimited].max(initial=0))
