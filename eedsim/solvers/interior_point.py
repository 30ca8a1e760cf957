"""A primal-dual interior-point method for a Programme. Each row c(x) has a slack s, and with w = (x, s) it solves

    minimise   cost·w        subject to   c(x) = s,   gap = ±(w − bound) ≥ 0.

With multipliers y for the rows and z ≥ 0 for the bounds, the barrier's conditions of optimality are

    cost + (Jᵀy, −y) − Σ ±z = 0,        c(x) − s = 0,        gap·z = μ.

Newton's step for them, with z and s eliminated and D = Σ z/gap, takes one symmetric factor (see System):

    (H + D_x)·dx + Jᵀ·dy = r_x                       r = Σ ±μ/gap − cost − (Jᵀy, −y)
          J·dx − dy/D_s  = s − c(x) + r_s/D_s        ds = (r_s + dy)/D_s,      dz = (μ − z·dgap)/gap − z.

_kernels/barrier_parts/newton.pxi takes the steps. μ comes from Mehrotra's (1992) predictor and corrector. Where H
curves the wrong way along the constraints, the factor has too many negative pivots, and a positive diagonal is added,
as in Wächter and Biegler (2006). There is no line search: as in MATPOWER's MIPS, only the bounds shorten a step. A row
that the programme has screened is left out while it is far from its bound, and returns once an iterate comes near.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eedsim._simd import kernel
from eedsim._typing import Floats
from eedsim.solvers.bounds import Bounds
from eedsim.solvers.programme import Programme
from eedsim.solvers.system import System

_USUAL_MULTIPLIER = 100.0  # larger ones loosen the dual tolerances in proportion, as in Ipopt
_DIVERGED = 1e12  # a multiplier this large means that no finite ones exist, as when the rows cannot be met
_WARM_PUSH = 0.1  # the most, as in Settings; otherwise √μ, at which gap and z are alike
_ON_BOUND = 1.5  # times the push: a variable with a smaller gap was on its bound before it was pushed inside
_PROMISING = 1e-5  # a residual below which the best iterate is kept, since rounding may spoil later ones
_HELD = 1e12  # a diagonal entry from which a variable on its bound, or a slack row's multiplier, does not respond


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
        screening: μ below which far limits are left out. Above it a single step may cross the whole range of a row.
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
    screening: float = 1e-3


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
        # Each kind of start leaves the system evaluated at its variables.
        if not isinstance(start, Iterate):
            now = self._cold(cost, bounds, start, settings)
        elif guess is not None and settings.recentre:
            now = self._recentred(cost, bounds, np.where(np.isnan(guess), start.w[:size], guess), start.y, settings)
        else:
            now = self._warm(bounds, start, guess)
        state = self._state
        state.load(cost, now)
        steps = kernel("barrier").NewtonSteps(state, system, settings)

        def here() -> Iterate:
            return Iterate(bounds, *state.iterate())

        restart = now
        best = np.inf
        progress = 0
        nearest: Answer | None = None
        for iteration in range(settings.iterations + 1):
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
            if excess <= 1 or iteration in (settings.iterations, progress + settings.patience):
                break
            if not steps.take(max(primal, dual), stalled=progress < iteration or not iteration):
                break
            self.iterations += 1
            system.evaluate(state.x)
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

    def _cold(self, cost: Floats, bounds: Bounds, x: Floats, settings: Settings) -> Iterate:
        size = self._size
        values = self.system.values
        least, most = bounds.narrowed(settings.push)
        x = np.minimum(np.maximum(x, least[:size]), most[:size])
        self.system.evaluate(x)
        w = np.minimum(np.maximum(np.concatenate([x, values]), least), most)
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
        system.evaluate(w[: self._size])
        pressure = np.maximum([gradient, -gradient], 0) * (gap <= _ON_BOUND * settings.push)
        return Iterate(bounds, w, y, settings.barrier / gap + pressure, gap, settings.barrier)

    def _warm(self, bounds: Bounds, known: Iterate, guess: Floats | None) -> Iterate:
        """Return a known iterate with whatever has new bounds set well inside them, and multipliers to match its μ."""
        if bounds is known.bounds:
            self.system.evaluate(known.w[: self._size])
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
        if np.count_nonzero(w[: self._size] != x):
            self.system.evaluate(w[: self._size])
        gap[:, new] = gaps = own.gaps(w[new])
        z[:, new] = np.maximum(z[:, new], known.barrier / gaps) * (gaps < np.inf)
        return Iterate(bounds, w, known.y, z, gap, known.barrier)
