"""A primal-dual interior-point method for a Programme. Each row c(x) has a slack s, and with w = (x, s) it solves

    minimise   cost·w        subject to   c(x) = s,   gap = ±(w − bound) ≥ 0.

With multipliers y for the rows and z ≥ 0 for the bounds, the barrier's conditions of optimality are

    cost + (Jᵀy, −y) − Σ ±z = 0,        c(x) − s = 0,        gap·z = μ.

Newton's step for them, with z and s eliminated and D = Σ z/gap, takes one symmetric factor (see System):

    (H + D_x)·dx + Jᵀ·dy = r_x                       r = Σ ±μ/gap − cost − (Jᵀy, −y)
          J·dx − dy/D_s  = s − c(x) + r_s/D_s        ds = (r_s + dy)/D_s,      dz = (μ − z·dgap)/gap − z.

μ comes from Mehrotra's (1992) predictor and corrector. Where H curves the wrong way along the constraints, the factor
has too many negative pivots, and a positive diagonal is added, as in Wächter and Biegler (2006). There is no
line search: as in MATPOWER's MIPS, only the bounds shorten a step. A row that the programme has screened is left out
while it is far from its bound, and returns once an iterate comes near.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eedsim._simd import kernel
from eedsim._typing import Floats
from eedsim.solvers.bounds import Bounds
from eedsim.solvers.programme import Programme
from eedsim.solvers.system import System

_CENTRING = 1e-4, 0.9  # the least and the most of μ that a step keeps
_STEADY_CENTRING = 0.3  # the same without a predictor
_CENTRED = 1e3  # times μ: the error within which it falls then, so that no gap closes before the right ones are known
_LAST_BARRIER = 0.01  # of the tolerance on gap·z; a smaller μ only costs the factor its digits
_TO_BOUNDARY = 0.995, 0.9999  # the share of the way to a bound that a step may go, at first and at last
_OVERSHOT_REACH = 0.9  # the same for a short step that overshoots, which says less about what will bind
_FIRST_SHIFT = 1e-4  # of the Hessian's diagonal
_GOLDEN = (5**0.5 - 1) / 2  # the fractions of its multiples are as unlike as can be
_LARGEST_SHIFT = 1e12  # beyond it the Jacobian itself is at fault
_REFINEMENTS = 2  # pivots are chosen in advance, so a linear solve may need refining
_SOLVE_ACCURACY = 1e-10  # the relative residual at which it needs no more
_TRUSTED = 0.1  # a predictor that gets less far may have been stopped by errors of the factor
_FAILED_SOLVE = 1e-6  # the relative residual above which the factor has lost its digits, and needs damping
_DAMPING = 1e-8, 1e-6  # the first and the most: more would slow the moves that only break ties
_DAMPING_GROWTH = 10
_USUAL_MULTIPLIER = 100.0  # larger ones loosen the dual tolerances in proportion, as in Ipopt
_DIVERGED = 1e12  # a multiplier this large means that no finite ones exist, as when the rows cannot be met
_WARM_PUSH = 0.1  # the most, as in Settings; otherwise √μ, at which gap and z are alike
_ON_BOUND = 1.5  # times the push: a variable with a smaller gap was on its bound before it was pushed inside
_PROMISING = 1e-5  # a residual below which the best iterate is kept, since rounding may spoil later ones
_HELD = 1e12  # a diagonal entry from which a variable on its bound, or a slack row's multiplier, does not respond
_SCREENED_BELOW = 1e-3  # μ; above it a single step may cross the whole range of a row
_REFINED_BELOW = 1e-6  # μ; above it a step is only a rough guide in any case
_ALWAYS_REFINED_BELOW = 5e-11  # μ; only the finest tolerances lead here, where the factor has few digits left


@dataclass(frozen=True)
class Settings:
    """The tolerances and the strategy of a solve, for variables, rows and costs of about 1.

    Attributes:
        primal, dual, complementarity: The tolerances on the three conditions of optimality, in the ∞-norm.
        barrier: μ at a cold start.
        push: How far inside its bounds a cold start lies, as a share of their distance or of 1.
        restart: μ of the iterate that is kept for a neighbour: near the solution, but with room to change course.
        recentre: Whether a start from an iterate with a guess takes `barrier` and `push`, as a cold start does. With
            small ones it stays by the guess, where the iterate's own μ may carry it to another local optimum.
        predictor: If False, μ falls by a constant factor once the iterate has caught up, which is slower and steadier.
        patience: The iterations in which the residual must halve.
        overshoot: A step may be this many times as long as the nearest bound allows, and what it would carry beyond a
            bound stops short of it. So several limits can begin to bind in one step, at some risk from a poor start.
    """

    primal: float = 1e-8
    dual: float = 1e-7
    complementarity: float = 1e-8
    barrier: float = 1.0
    push: float = 0.3
    restart: float = 1e-5
    recentre: bool = False
    predictor: bool = True
    iterations: int = 200
    patience: int = 40
    overshoot: float = 1.0


STEADY = Settings(predictor=False, barrier=10.0, iterations=300)  # for where the usual settings fail


class Iterate(NamedTuple):
    """A primal-dual point. `gap` is kept beside w, since near a bound their difference would have no digits left.

    z and gap have a row for the lower bounds and one for the upper. Where there is no bound, they are 0 and inf.
    `barrier` is its μ, the mean of gap·z.
    """

    bounds: Bounds
    w: Floats
    y: Floats
    z: Floats
    gap: Floats
    barrier: float

    def grown(self, x: Floats, rows: int) -> "Iterate":
        """Return this iterate for a programme that has gained variables and rows at its end, as yet without bounds."""
        size = len(self.w) - len(self.y)
        places = np.repeat([size, len(self.w)], [len(x) - size, rows - len(self.y)])
        bounds = Bounds(np.insert(self.bounds.lower, places, -np.inf), np.insert(self.bounds.upper, places, np.inf))
        y = np.append(self.y, np.zeros(rows - len(self.y)))
        w = np.append(x, np.insert(self.w, places, 0)[len(x) :])
        z = np.insert(self.z, places, 0, axis=1)
        return Iterate(bounds, w, y, z, np.insert(self.gap, places, np.inf, axis=1), self.barrier)


@dataclass(frozen=True)
class Answer:
    """Where a solve ended.

    Attributes:
        values: Of the rows.
        residual: The largest error in the conditions of optimality at μ = 0, with the dual ones scaled.
        restart: Where a solve with similar costs and bounds does best to start.
    """

    last: Iterate
    values: Floats
    residual: float
    converged: bool
    restart: Iterate

    @property
    def x(self) -> Floats:
        return self.last.w[: -len(self.values)]


class InteriorPoint:
    """Solves one programme for any costs and bounds. It holds the last factor, so it serves one thread.

    Attributes:
        iterations: How many it has made in all.
    """

    def __init__(self, programme: Programme) -> None:
        self.system = System(programme)
        self._size = programme.size
        self.iterations = 0
        self._shift = self._damping = 0.0
        screened = programme.size + programme.screened()
        self._state = kernel("barrier").Barrier(programme.size, self.system.total, screened, programme.anchors())

    def solve(
        self, cost: Floats, bounds: Bounds, start: Floats | Iterate, settings: Settings, guess: Floats | None = None
    ) -> Answer:
        """Solve from values of the variables or from an iterate of an earlier solve, and return where it ends.

        `cost` covers variables and rows. An iterate's variables are first moved to the `guess`, where that is not NaN.
        """
        size = self._size
        system = self.system
        self._shift = self._damping = 0.0
        if not isinstance(start, Iterate):
            now = self._cold(cost, bounds, start, settings)
        elif guess is not None and settings.recentre:
            now = self._recentred(cost, bounds, np.where(np.isnan(guess), start.w[:size], guess), start.y, settings)
        else:
            now = self._warm(bounds, start, guess)
        state = self._state
        state.load(cost, now)

        def here() -> Iterate:
            return Iterate(bounds, *state.iterate())

        restart = now
        best = np.inf
        progress = 0
        nearest: Answer | None = None
        for iteration in range(settings.iterations + 1):
            system.evaluate(state.x)
            primal, dual, product, barrier, largest = state.errors(system.values, system.transposed_times(state.y))
            scale = max(largest / _USUAL_MULTIPLIER, 1)
            dual = dual / scale
            product = product / scale
            if not (barrier < np.inf and largest < _DIVERGED):
                return nearest or Answer(here(), system.values.copy(), np.inf, False, restart)
            excess = max(primal / settings.primal, dual / settings.dual, product / settings.complementarity)
            if excess < best / 2:
                best = excess
                progress = iteration
            if iteration and barrier >= settings.restart:
                restart = here()
            residual = max(primal, dual, product)
            if residual < _PROMISING and excess > 1 and (nearest is None or residual < nearest.residual):
                nearest = Answer(here(), system.values.copy(), residual, False, restart)
            if excess <= 1 or iteration in (settings.iterations, progress + settings.patience) or not self._factorise():
                break
            self._step(barrier, max(primal, dual), settings, stalled=progress < iteration or not iteration)
            self.iterations += 1
        if excess > 1 and nearest is not None:
            return nearest
        return Answer(here(), system.values.copy(), residual, excess <= 1, restart)

    def adjoint(self, answer: Answer, row: int) -> tuple[Floats, Floats]:
        """Return how x and y respond to a row's cost. By symmetry, that is how the row responds to other changes.

        At a solution the diagonal spans some thirty orders of magnitude, which a factor with fixed pivots may not bear.
        """
        from scipy.sparse import csc_array, diags_array
        from scipy.sparse.linalg import splu

        system = self.system
        size = self._size
        now = answer.last
        system.evaluate(answer.x)
        chosen = np.eye(1, len(now.y), row)[0]
        slope = system.transposed_times(chosen)
        state = self._state
        state.load(np.zeros(len(now.w)), now)
        state.errors(now.w[size:].copy(), slope)
        system.add_curvature(now.y)
        state.add_diagonal(system.matrix)
        diagonal, entries = np.split(system.matrix, [system.total])
        below = csc_array((entries, (system.one, system.other)), (system.total, system.total))
        free = np.flatnonzero(abs(diagonal) < _HELD)
        matrix = csc_array(below + below.T + diags_array(diagonal))[:, free][free]
        response = np.zeros(system.total)
        response[free] = splu(matrix).solve(np.append(-slope, np.zeros(len(now.y)))[free])
        return response[:size], response[size:] + chosen

    @cached_property
    def _uneven(self) -> Floats:
        """Each variable's share of a shift, from 1 to 2.

        With equal shares, identical parts such as parallel transformers would move alike, and end on a saddle.
        """
        return 1 + np.arange(self._size) * _GOLDEN % 1

    def _cold(self, cost: Floats, bounds: Bounds, x: Floats, settings: Settings) -> Iterate:
        size = self._size
        values = self.system.values
        self.system.evaluate(bounds.inside(np.concatenate([x, values]), settings.push)[:size])
        w = bounds.inside(np.concatenate([x, values]), settings.push)
        gap = bounds.gaps(w)
        z = settings.barrier / gap
        return Iterate(bounds, w, ((cost - z[0] + z[1]) * ~bounds.fixed)[size:], z, gap, settings.barrier)

    def _recentred(self, cost: Floats, bounds: Bounds, x: Floats, y: Floats, settings: Settings) -> Iterate:
        """Return an iterate close to x and y. The multiplier of each bound that x is on balances the gradient there."""
        system = self.system
        system.evaluate(x)
        w = bounds.inside(np.concatenate([x, system.values]), settings.push)
        gap = bounds.gaps(w)
        gradient = cost + np.concatenate([system.transposed_times(y), -y])
        pressure = np.maximum([gradient, -gradient], 0) * (gap <= _ON_BOUND * settings.push)
        return Iterate(bounds, w, y, settings.barrier / gap + pressure, gap, settings.barrier)

    def _warm(self, bounds: Bounds, known: Iterate, guess: Floats | None) -> Iterate:
        """Return a known iterate with whatever has new bounds set well inside them, and multipliers to match its μ."""
        if bounds is known.bounds:
            return known
        moved = bounds.differ_from(known.bounds)
        x = known.w[: self._size]
        if guess is not None:
            x = np.where(np.isnan(guess), x, guess)
            moved[: self._size] |= ~np.isnan(guess)
        self.system.evaluate(x)
        wanted = np.concatenate([x, self.system.values])
        new = moved.nonzero()[0]
        own = Bounds(bounds.lower[new], bounds.upper[new])
        w, z, gap = known.w.copy(), known.z.copy(), known.gap.copy()
        w[new] = own.inside(wanted[new], min(known.barrier**0.5, _WARM_PUSH))
        gap[:, new] = gaps = own.gaps(w[new])
        z[:, new] = np.maximum(z[:, new], known.barrier / gaps) * (gaps < np.inf)
        return Iterate(bounds, w, known.y, z, gap, known.barrier)

    def _factorise(self) -> bool:
        """Factorise the Newton matrix. Return False if no shift of the Hessian gives it the inertia of a minimum."""
        system = self.system
        shift = 0.0
        y = self._state.y
        system.add_curvature(y)
        self._state.add_diagonal(system.matrix)
        if self._damping:
            self._damp(self._damping)
        while system.factor.factorise(system.matrix) != len(y):
            if shift > _LARGEST_SHIFT:
                return False
            # The last shift that was needed is a good guess; without one, search faster.
            more = shift * (8 if self._shift else 30) if shift else self._shift / 3 or _FIRST_SHIFT
            system.matrix[: self._size] += (more - shift) * self._uneven
            shift = more
        self._shift = shift or self._shift
        return True

    def _step(self, barrier: float, error: float, settings: Settings, *, stalled: bool) -> None:
        state = self._state
        while self._solve_newton(barrier, error, settings, stalled) > _FAILED_SOLVE and self._damping < _DAMPING[1]:
            more = max(_DAMPING[0], _DAMPING_GROWTH * self._damping)
            self._damp(more - self._damping)
            self._damping = more
            self.system.factor.factorise(self.system.matrix)
        reach = min(max(1 - barrier, _TO_BOUNDARY[0]), _TO_BOUNDARY[1])
        primal, dual, _ = state.direction(reach)
        primal_reach = dual_reach = reach
        if settings.overshoot > 1 and min(primal, dual) < 1:
            primal_reach = min(max(primal, _OVERSHOT_REACH), reach)
            dual_reach = min(max(dual, _OVERSHOT_REACH), reach)
        state.advance(min(settings.overshoot * primal, 1), min(settings.overshoot * dual, 1), primal_reach, dual_reach)
        if settings.predictor and barrier < _SCREENED_BELOW:
            state.screen()

    def _solve_newton(self, barrier: float, error: float, settings: Settings, stalled: bool) -> float:
        """Choose μ and solve for the step toward it. Return the solve's relative residual, or 0 if it is not measured.

        It is measured and refined near the end, unless the last step and the predictor both did well.
        """
        factor = self.system.factor
        state = self._state
        share = _STEADY_CENTRING if error <= _CENTRED * barrier else 1.0
        trust = 0.0
        if settings.predictor and barrier:
            state.right_side(0, 0)
            factor.solve(state.given, state.solved)
            primal, dual, predicted = state.direction(1)
            share = min(max((predicted / barrier) ** 3, _CENTRING[0]), _CENTRING[1])
            trust = (primal * dual) ** 0.5  # the further the predictor got, the better its second-order term
        state.right_side(max(share * barrier, _LAST_BARRIER * settings.complementarity), trust)
        refined = barrier < (_REFINED_BELOW if stalled or trust < _TRUSTED else _ALWAYS_REFINED_BELOW)
        return factor.solve(state.given, state.solved, _SOLVE_ACCURACY, _REFINEMENTS * refined)

    def _damp(self, amount: float) -> None:
        """Move both diagonals away from 0. That shortens steps along flat directions, and changes no solution."""
        self.system.matrix[: self._size] += amount
        self.system.matrix[self._size : self.system.total] -= amount
