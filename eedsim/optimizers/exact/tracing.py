"""Which goals to solve, so that the points of a convex front are evenly spread."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats
from eedsim.formulation import SupplyCurves
from eedsim.optimizers.exact.local import LocalSolver, Optimum
from eedsim.solvers import TIE_BREAK, Goal

_SAME = 2e-9  # of the system's size: objectives that differ by less are equal
_SOLVER_ERROR = 2e-7  # MW, on the curves' scale: what the errors of two solves may add to that
_SAME_PLACE = 1e-6  # of the front's extent
_LEEWAY = 0.35  # of a step along the front, by which a weighted sum may miss its place
_WEIGHTS_TRIED = 4  # for one place, before a cap is used instead
_PARTNERS = 24  # for each new point, with which it makes midpoints


def favouring(curves: SupplyCurves, objective: int) -> Floats:
    """Return weights under which the other objectives only break ties."""
    weights = np.full(len(curves.scale), TIE_BREAK)
    weights[objective] = curves.emphasis[objective]
    return weights


def weights_under_caps(curves: SupplyCurves) -> Floats:
    """Return weights that favour the cost. Of two objectives the other has none, since its cap leaves no tie."""
    weights = favouring(curves, curves.primary)
    weights[np.arange(len(weights)) != curves.primary] *= len(weights) > 2
    return weights


def distinct_ends(solver: LocalSolver, ends: list[Optimum]) -> list[Optimum]:
    """Return one end alone if it is the best in every objective, and otherwise all."""
    ideal = _least_at(solver, ends).all(axis=1)
    return [ends[ideal.argmax()]] if ideal.any() else ends


def along_curve(solver: LocalSolver, first: Optimum, last: Optimum, count: int) -> Iterator[Optimum]:
    """Yield points between the two ends, each solved from the one before.

    With both objectives scaled to their ranges, the front is cut by diagonals at equal distances. Each point is the
    optimum under a cap at its own emission, but unlike a fixed cap this is well conditioned where the front is steep.
    """
    origin = first.objectives
    change = last.objectives - first.objectives

    def on_diagonal(number: int) -> Goal:
        return Goal(np.zeros(2), origin + change * (number / (count + 1)), abs(change))

    if not solver.prefers_weights:
        yield from solver.solve_in_turn(map(on_diagonal, range(1, count + 1)), first)
        return
    solution = first
    weighted = _WeightedSums(solver, first, last)
    middle = (count + 1) // 2  # from there outwards, since the ends say little of weights
    for number in (*range(middle, 0, -1), *range(middle + 1, count + 1)):
        found = weighted.near(number / (count + 1), _LEEWAY / (count + 1))
        found = found or solver.solve(on_diagonal(number), solution)
        solution = found if found.feasible else solution
        yield found


class _Tried(NamedTuple):
    """How far along the front a point is, and the falling objective's share of the weight that gave it."""

    way: float
    share: float
    point: Optimum


class _WeightedSums:
    """Finds points of a front of two objectives by their weights, interpolating among those that it has tried."""

    def __init__(self, solver: LocalSolver, first: Optimum, last: Optimum) -> None:
        self._solver = solver
        self._origin = first.objectives
        self._change = last.objectives - first.objectives
        self._tried = [_Tried(0.0, 0.0, first), _Tried(1.0, 1.0, last)]

    def near(self, way: float, leeway: float) -> Optimum | None:
        """Return a point this near a place on the front, or None, as on a straight stretch that one weight covers."""
        for attempt in range(_WEIGHTS_TRIED + 1):
            nearest = min(self._tried, key=lambda tried: abs(tried.way - way))
            if abs(nearest.way - way) <= leeway:
                return nearest.point
            if attempt < _WEIGHTS_TRIED:
                share = self._share_at(way)
                weights = np.where(self._change > 0, 1 - share, share) / abs(self._change)
                if (found := self._solver.solve(Goal(weights / weights.sum()), nearest.point)).feasible:
                    reached = float(((found.objectives - self._origin) / self._change).mean())
                    bisect.insort(self._tried, _Tried(reached, share, found), key=lambda tried: tried.way)
        return None

    def _share_at(self, way: float) -> float:
        """Return the share of the weight that should give the point this far along the front.

        A share is the front's slope. Between two points, that of their chord is put where their tangents cross.
        """
        place = bisect.bisect(self._tried, way, key=lambda tried: tried.way)
        before, after = self._tried[place - 1 : place + 1]
        step = (after.point.objectives - before.point.objectives) / self._change
        chord = step[self._change.argmax()] / step.sum()
        crossing = np.interp(chord, [before.share, after.share], [after.way, before.way])
        return float(np.interp(way, [before.way, crossing, after.way], [before.share, chord, after.share]).clip(0, 1))


def across_surface(solver: LocalSolver, ends: list[Optimum], count: int) -> Iterator[Optimum]:
    """Yield further points of a front of three or more objectives, each in the widest gap that is left.

    A gap is the midpoint of two known points, pushed onto the front along the diagonal of the objectives that either
    was found for. So the edges of the front, where only two objectives trade, fill up along with its inside.
    """
    objectives = len(ends)
    least = _least_at(solver, ends)
    varies = ~least.all(axis=0)
    extent = np.where(varies, np.ptp([end.objectives for end in ends], axis=0), solver.curves.size)
    known: list[Optimum] = []
    places = np.empty((0, objectives))
    aims = np.empty((0, objectives), bool)
    gaps = places
    gap_aims = aims
    widths = np.empty(0)

    def note(solution: Optimum, aim: Flags) -> bool:
        nonlocal places, aims, gaps, gap_aims, widths
        place = solution.objectives / extent
        distances = _distances(places, place)
        if distances.min(initial=1) < _SAME_PLACE:
            return False
        ranks = np.unique(np.geomspace(1, max(len(known), 1), _PARTNERS).round().astype(np.intp)) - 1
        partners = np.argsort(distances, kind="stable")[ranks] if known else ranks[:0]
        middles = (places[partners] + place) / 2
        gap_aims = np.vstack([gap_aims, aims[partners] | aim])
        known.append(solution)
        places = np.vstack([places, place])
        aims = np.vstack([aims, aim])
        widths = np.append(np.minimum(widths, _distances(gaps, place)), [_distances(places, m).min() for m in middles])
        gaps = np.vstack([gaps, middles])
        return True

    own = least & varies
    own[~own.any(axis=1)] = varies  # the end of a constant objective is a compromise of the others
    for number, end in enumerate(ends):
        note(end, own[number])
    for _ in range(3 * count):
        if len(known) >= count or widths.max(initial=0) < _SAME_PLACE:
            return
        widest = widths.argmax()
        middle = gaps[widest]
        aim = gap_aims[widest]
        widths = np.minimum(widths, 2 * _distances(gaps, middle))  # a gap is tried once, whatever comes of it
        goal = Goal(np.full(objectives, TIE_BREAK), np.where(aim, middle * extent, np.inf), extent)
        found = solver.solve(goal, known[_distances(places, middle).argmin()])
        if not found.feasible or note(found, aim):
            yield found


def _least_at(solver: LocalSolver, ends: list[Optimum]) -> Flags:
    """Return whether each objective is at its least at each end, with shape (ends, objectives)."""
    values = np.array([end.objectives for end in ends])
    return values - values.min(axis=0) <= _SAME * solver.curves.size + _SOLVER_ERROR


def _distances(places: Floats, place: Floats) -> Floats:
    return np.sqrt(np.square(places - place).sum(axis=1))
