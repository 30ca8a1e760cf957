"""Finds the most reliable dispatch, and moves others toward it until they are reliable enough."""

from collections.abc import Callable

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.problem import Problem

Reliability = Callable[[Floats], Floats]

_GENERATIONS = 12
_OFFSPRING = 16
_PARENTS = 4
_FIRST_STEP = 0.15  # of each unit's range
_STEP_DECAY = 0.8
_MOST_MOVES = 4
_NEVER_CERTAIN = 1e-6  # how near a reliability may come to 0 or 1, where its normal score is infinite
_LEAST_RISE = 1e-9  # of that score over a bracket, which is divided by
_LEAST_SHRINKING = 0.02  # of a bracket in each move, since false position may otherwise stall at one end
_MOST_FULL = 3  # large units at their maximum in a start


def most_reliable(
    problem: Problem, starts: Floats, balancing: Integers, reliability: Reliability, rng: np.random.Generator
) -> Floats:
    """Return the best dispatch that a small evolution strategy finds: feasible for `problem` first, then reliable.

    It also starts from what usually wins: the balancing units at mid-range, and the rest as equal as they can be,
    since errors proportional to output then have the least variance. Against failures the balancing units start low
    instead, and a few large units carry so much that the loss of any other can be made up.
    """
    middle = (problem.lower + problem.upper) / 2
    span = problem.upper - problem.lower
    units = len(problem.case.fleet)
    middle[units:] = starts[0, units:]  # any set-points, which are known to work
    others = np.setdiff1d(np.arange(units), balancing)
    others = others[np.argsort(-problem.upper[others], kind="stable")]

    def even(level: Floats, full: int) -> Floats:
        row = middle.copy()
        row[balancing] = level[balancing]
        row[others[:full]] = problem.upper[others[:full]]
        row[others[full:]] = 0
        row[others[full:]] = (problem.case.net_demand - row[:units].sum()) / max(len(others) - full, 1)
        return row

    offspring = np.vstack(
        [starts, even(middle, 0), middle, *(even(problem.lower, full) for full in range(_MOST_FULL + 1))]
    )
    parents = np.empty((0, len(middle)))
    scores = np.empty(0)
    for generation in range(_GENERATIONS):
        offspring = problem.repair(offspring)
        parents = np.vstack([parents, offspring])
        scores = np.append(scores, _scores(problem, offspring, reliability))
        best = np.argsort(-scores, kind="stable")[:_PARENTS]
        parents = parents[best]
        scores = scores[best]
        step = _FIRST_STEP * _STEP_DECAY**generation * span
        offspring = parents[rng.integers(len(parents), size=_OFFSPRING)]
        offspring += step * rng.standard_normal(offspring.shape)
    return parents[0]


def move_toward(
    problem: Problem,
    rows: Floats,
    reached: Floats,
    anchor: tuple[Floats, float],
    goal: float,
    slack: float,
    reliability: Reliability,
) -> Floats:
    """Return each row moved toward the anchor just far enough to reach the goal, or at most `slack` above it.

    The anchor comes with its reliability, which must reach the goal. This is false position on the normal score of the
    reliability, which is nearly linear along that line.
    """
    from scipy.special import ndtri

    def score(value: Floats | float) -> Floats:
        return ndtri(np.clip(value, _NEVER_CERTAIN, 1 - _NEVER_CERTAIN))

    target, at_target = anchor
    moved = np.tile(target, (len(rows), 1))
    near = np.zeros(len(rows))  # a fraction of the way that falls short
    far = np.ones(len(rows))  # one that is enough
    near_value = reached.copy()
    far_value = np.full(len(rows), at_target)
    for _ in range(_MOST_MOVES):
        open_rows = np.flatnonzero(far_value > goal + slack)
        low = score(near_value[open_rows])
        rise = np.maximum(score(far_value[open_rows]) - low, _LEAST_RISE)
        share = np.clip((score(goal + slack / 2) - low) / rise, _LEAST_SHRINKING, 1 - _LEAST_SHRINKING)
        way = near[open_rows] + share * (far - near)[open_rows]
        trial = problem.repair(rows[open_rows] + way[:, np.newaxis] * (target - rows[open_rows]))
        value = _scores(problem, trial, reliability)
        enough = value >= goal
        good = open_rows[enough]
        short = open_rows[~enough]
        moved[good] = trial[enough]
        far[good] = way[enough]
        far_value[good] = value[enough]
        near[short] = way[~enough]
        near_value[short] = np.maximum(value[~enough], near_value[short])
    return moved


def _scores(problem: Problem, rows: Floats, reliability: Reliability) -> Floats:
    """Return the reliability of a feasible row; minus the violation of any other."""
    evaluation = problem.evaluate(rows)
    scores = -evaluation.violation
    scores[evaluation.feasible] = reliability(rows[evaluation.feasible])
    return scores
