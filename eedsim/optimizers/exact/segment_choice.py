"""Chooses the knots that each unit lies between, by a mixed-integer programme with every component's rows.

Shedding, links and the like then move with the units, which the quicker moves of a search hold as they are.
"""

from collections.abc import Iterator

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.components import Formulation
from eedsim.formulation import FullSpace, SupplyCurves
from eedsim.solvers import Goal, Indices, LinearProgramme, Programme

_SHORTEST = 1e-5  # MW of a chord, which is the tolerance on the balance
_CONVEX_CHORDS = 12  # of a segment; they overstate a parabola by at most 1/576 of its rise
_CONCAVE_CHORDS = 3  # fewer, since each takes an integer variable
_MOST_ROUNDS = 4  # each with the losses linearised, and the chords cut, at the last solution
_MOST_NODES = 200  # of branch and cut; unlike a limit on time, this keeps a seeded result the same
_GAP = 1e-6  # of the goal's value, at which branch and cut stops


class SegmentChoice:
    """Proposes a segment for each unit in each period, on the problem's programme with chords for its curves.

    A chord has a share z, and a part δ of its length:

        Σ z = 1        0 ≤ δ ≤ z        P = Σ (start·z + length·δ)        curve = Σ (value·z + rise·δ)

    The z of a concave chord is an integer, and so is their sum over a convex segment. Any other row that is not linear,
    such as a balance with losses, is replaced by its tangent.

    Attributes:
        size: How many integer variables the programme starts with.
    """

    def __init__(self, curves: SupplyCurves) -> None:
        self._curves = curves
        segments = curves.segments
        curvature = curves.value_slope_curvature(np.arange(len(segments)), segments.ends.mean(axis=0))[2]
        held_up = any(use.sign < 0 for part in curves.parts.system for use in part.curve_uses())
        self._concave = (curvature != 0 if held_up else curvature < 0).any(axis=0)  # a lower limit turns a curve over
        self._chords = np.select([self._concave, curvature.any(axis=0)], [_CONCAVE_CHORDS, _CONVEX_CHORDS], 1)
        choices = np.bincount(segments.unit, np.where(self._concave, _CONCAVE_CHORDS, 1))
        self.size = int(choices[choices > 1].sum()) * len(curves.parts.horizon)

    def proposals(self, goal: Goal, around: Floats) -> Iterator[tuple[Integers, Floats, Floats]]:
        """Yield new choices of segments, each with its row of a search and the values of the components' variables.

        `around` starts with such values, at which the first tangents are taken.
        """
        curves = self._curves
        f = curves.formulation()
        space = FullSpace(curves.without_curves())
        x = space.started_like(around[: f.programme.size])
        periods = len(f.horizon)
        start, end = curves.segments.ends
        shares = np.minimum(np.arange(_CONVEX_CHORDS + 1)[:, np.newaxis] / self._chords, 1)
        cuts = [np.tile(start + share * (end - start), (periods, 1)) for share in shares]
        tried = set[bytes]()
        for _ in range(_MOST_ROUNDS):
            aimed = space.aimed(goal)
            programme = space.programme.tangent(x)
            share, (period, segment) = self._add_chords(programme, f, np.sort(np.stack(cuts, axis=2)))
            cost, lower, upper = np.vstack([np.zeros(programme.size + programme.rows), *programme.bounds()])
            stated = np.r_[: len(x), programme.size : programme.size + space.programme.rows]
            cost[stated], lower[stated], upper[stated] = aimed
            answer = LinearProgramme(programme, most_nodes=_MOST_NODES).solve(cost, lower, upper, _GAP)
            if answer is None:
                return
            chosen = np.bincount(period * len(start) + segment, answer.x[share]).round().nonzero()[0] % len(start)
            x = answer.x[: len(x)]
            if is_new := chosen.tobytes() not in tried:
                tried.add(chosen.tobytes())
                yield chosen, space.row(x), x[: f.programme.size]
            exact = curves.linear_constraints and (self._chords == 1).all()
            if not space.add_outages(x) and (exact or not is_new):
                return
            outputs = x[space.moving].reshape(periods, -1) * f.base
            cuts.append(np.where(self._chords > 1, outputs[:, curves.segments.unit].clip(start, end), start))
            x = space.extended(x)

    def _add_chords(self, programme: Programme, f: Formulation, cuts: Floats) -> tuple[Indices, Integers]:
        """Add chords between rising cuts in MW, of shape (periods, segments, cuts).

        Return the variables z, and the period and the segment of each.
        """
        curves = self._curves
        lengths = np.diff(cuts)
        used = lengths > _SHORTEST
        used[..., 0] |= ~used.any(axis=2)  # a segment may be a single output
        period, segment, place = used.nonzero()
        unit = curves.segments.unit[segment]
        start = cuts[..., :-1][used]
        share, part = programme.add_variables(np.zeros((2, len(start))), 1)
        within = programme.add_rows(-np.inf, np.zeros(len(start)))
        programme.add_linear(within, [part, share], [[1], [-1]])

        output = f.output[:, curves.units]
        programme.add_linear(programme.add_rows(np.ones(output.shape), 1)[period, unit], share)
        same = programme.add_rows(np.zeros(output.shape), 0)
        programme.add_linear(same, output, -1)
        programme.add_linear(same[period, unit], [share, part], np.array([start, lengths[used]]) / f.base)

        has_choice = self._concave[segment] | (np.bincount(curves.segments.unit)[unit] > 1)
        keys = np.array([period, segment, place * self._concave[segment]])[:, has_choice]
        distinct, choice = np.unique(keys, axis=1, return_inverse=True)
        choosing = programme.add_rows(np.zeros(distinct.shape[1]), 0)
        programme.add_linear(choosing, programme.add_variables(np.zeros(len(choosing)), 1, integer=True), -1)
        programme.add_linear(choosing[choice.ravel()], share[has_choice])

        segment = np.ascontiguousarray(segment)
        value = curves.value_slope_curvature(segment, start)[0]
        rise = curves.value_slope_curvature(segment, start + lengths[used])[0] - value
        for rows, weights in f.curve_sums():
            own = np.broadcast_to(weights, (*rows.shape, *weights.shape[2:]))[:, period, :, curves.units[unit]]
            programme.add_linear(rows[:, period], share, np.einsum("psc,cp->sp", own, value))
            programme.add_linear(rows[:, period], part, np.einsum("psc,cp->sp", own, rise))
        return share, np.array([period, segment])
