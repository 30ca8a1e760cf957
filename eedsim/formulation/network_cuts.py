"""What the exact dispatch of one commitment says of the AC network, for the choice of the next.

With y the multipliers of the network's rows c at that dispatch x*, each period gives one cut (Geoffrion, 1972):

    y·∇c(x*)·(x − x*) + missing ≤ 0

It is in the injections and the voltages alone, and takes in the outages. Where there is no dispatch, x* is the point at
which least power is missing at the buses. The network is not convex, so such a cut guides a search and proves nothing.
"""

from typing import NamedTuple

import numpy as np

from eedsim._typing import Floats
from eedsim.components import Formulation
from eedsim.formulation.full_space import FullSpace
from eedsim.solvers import STEADY, Answer, Bounds, Goal, Indices, InteriorPoint, Settings

_SETTLED = 1e-5  # a KKT residual at which the multipliers are good enough for a cut
_BESIDE_MISSING = 1e-4  # the goal's weight beside the missing power, which only keeps the outputs sensible
_NEGLIGIBLE = 1e-7  # of a cut's largest slope: what the solver's tolerance leaves of 0


class NetworkPoint(NamedTuple):
    """The network at a dispatch, with a row for each period.

    Attributes:
        state: The buses' angles and then their voltages.
        slopes, most: The cuts, slopes·x[exchanged(f)] ≤ most.
    """

    state: Floats
    slopes: Floats
    most: Floats


def state_of(f: Formulation) -> Indices:
    """Return the variables of the buses' angles and then of their voltages, with a row a period."""
    return np.hstack([f.named["angle"], f.named["voltage"]])


def exchanged(f: Formulation) -> Indices:
    """Return the variables through which the units and other sources meet the network, with a row a period."""
    return np.hstack([*(source.variables for source in f.injections), f.named["reactive"], f.named["voltage"]])


def network_point(space: FullSpace, goal: Goal, answer: Answer | None) -> NetworkPoint | None:
    """Return the network at a converged answer, or without one where least is missing; None if that is not found.

    The programme can no longer be solved afterwards.
    """
    f = space.formulation
    programme = space.programme
    state = state_of(f)
    period = np.full(programme.size, -1)  # of each angle and voltage, and of their copies after outages
    period[state] = np.arange(len(state))[:, np.newaxis]
    period = space.extended(period[: space.first_size]).astype(np.intp)
    rows, variables = programme.entries()
    period_of_row = np.full(programme.rows, -1)
    np.maximum.at(period_of_row, rows, period[variables])
    missing = np.zeros(len(state))
    if answer is None:
        lower, upper = np.array(programme.bounds())[:, programme.size :]
        balances = np.flatnonzero((period_of_row >= 0) & (lower == upper))
        lack = programme.add_variables(np.zeros((len(balances), 2)), np.inf)
        programme.add_linear(balances[:, np.newaxis], lack, [1, -1])
        answer = _least_missing(space, goal, lack)
        if answer is None:
            return None
        missing += np.bincount(period_of_row[balances], abs(np.diff(answer.x[lack]))[:, 0], len(state))
    rows, variables, values = programme.tangent(answer.x).linear()
    y = np.where(period_of_row >= 0, answer.last.y, 0)
    slopes = np.bincount(variables, y[rows] * values, programme.size)[exchanged(f)]
    size = abs(slopes).max(axis=1, initial=_NEGLIGIBLE)
    slopes = np.where(abs(slopes) > _NEGLIGIBLE * size[:, np.newaxis], slopes, 0)
    most = (slopes * answer.x[exchanged(f)]).sum(axis=1) - missing
    return NetworkPoint(answer.x[state], slopes / size[:, np.newaxis], most / size + _SETTLED)


def _least_missing(space: FullSpace, goal: Goal, lack: Indices) -> Answer | None:
    cost, lower, upper = space.aimed(goal)
    cost *= _BESIDE_MISSING
    cost[lack] = 1
    method = InteriorPoint(space.programme)
    answers = (method.solve(cost, Bounds(lower, upper), space.programme.start(), way) for way in (Settings(), STEADY))
    return next((answer for answer in answers if answer.residual <= _SETTLED), None)
