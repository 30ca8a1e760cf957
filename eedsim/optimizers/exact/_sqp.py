"""Sequential quadratic programming in the space of the units' outputs; the load flow is solved at every iterate."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from eedsim._typing import Flags, Floats
from eedsim.optimizers.exact._model import FEASIBLE, Model, Point
from eedsim.optimizers.exact._subproblem import Goal, Prices, Step, Subproblem

TIE_BREAK = 1e-6  # the weight of an objective that only decides between otherwise equal dispatches
_BREACH_PRICE = 1e6
_NEAR = 0.02  # of a gauge's span
_MOST_NEW_GAUGES = 40  # at a time: relieving the worst overloads removes most of the others
_MOST_HALVINGS = 12
_PATIENCE = 12  # iterations in which the merit may rise for a while
_STALLED = 1e-5  # the share of a breach that a step must be able to remove
_DRIFT = 0.1  # the relative change of the prices at which the network's Hessian is computed again


@dataclass(frozen=True, slots=True)
class Solution:
    point: Point
    prices: Prices
    feasible: bool = False
    converged: bool = False


@dataclass(frozen=True, slots=True)
class _Mode:
    damping: float  # the least curvature of a unit, times its width
    tolerance: float  # on the decrease still to be had, as a share of the system's size
    breach_price: float


_ORDINARY = _Mode(1e-7, 1e-10, _BREACH_PRICE)
_FINE = _Mode(1e-10, 1e-14, _BREACH_PRICE)  # resolves what only TIE_BREAK decides
_RESTORING = _Mode(1e-5, 1e-9, 1.0)


class Sqp:
    """Finds a local optimum of a goal from a neighbouring solution.

    Attributes:
        evaluations: How many dispatches it has evaluated.
    """

    def __init__(self, model: Model, most_iterations: int = 300) -> None:
        self.model, self._most_iterations, self.evaluations = model, most_iterations, 0
        self._near = -_NEAR * model.network.span
        self._hessian: tuple[Floats | None, Floats] | None = None  # and the prices that it is for
        self._accuracy = FEASIBLE + 2e-11 * model.size

    def cold(self, point: Point) -> Solution:
        """A start from a dispatch of which no prices are known."""
        count, share = len(point.objectives), self.model.sides(point.reading).argmax(axis=0).astype(np.float64)
        return Solution(point, Prices(np.full(count, 1 / count), 1.0, np.zeros(len(point.excess)), share))

    def solve(self, goal: Goal, start: Solution) -> Solution:
        """The best point found, or the closest to feasible."""
        weights = goal.weights
        mode = _FINE if ((weights > 0) & (weights <= TIE_BREAK)).any() else _ORDINARY
        prices = _first_prices(goal, start.prices)
        found = _Descent(self, goal, mode, start.point, prices).run(self._most_iterations)
        if found.feasible:
            return found
        restored = self._restore(goal, found.point)
        if restored.feasible:
            found = _Descent(self, goal, mode, restored.point, prices, elastic=True).run(self._most_iterations)
            if found.feasible:
                return found
        elif abs(restored.point.shortfall) <= self._accuracy and not self.feasible(goal, start.point):
            return restored
        # Stuck, as at the edge of voltage collapse: settle for a feasible point on the way there.
        for share in (0.99, 0.9, 0.5, 0):
            point = self.at(start.point.x + share * (found.point.x - start.point.x))
            if point is not None and (nearer := self._restore(goal, point)).feasible:
                return Solution(nearer.point, prices, feasible=True)
        return Solution(restored.point, prices, restored.feasible)

    def at(self, x: Floats) -> Point | None:
        self.evaluations += 1
        return self.model.at(x)

    def feasible(self, goal: Goal, point: Point) -> bool:
        return bool(
            abs(point.shortfall) <= min(self._accuracy, 20 * FEASIBLE)
            and point.excess.max(initial=0) <= FEASIBLE
            and (goal.direction is not None or goal.overshoot(point).max(initial=0) <= self._accuracy)
        )

    def hessian(self, point: Point, prices: Prices, renew: bool) -> Floats | None:
        """The network's part of the Lagrangian's Hessian. While the prices keep their proportions it is reused."""
        model, loss_price, gauges = self.model, prices.balance, prices.gauges
        if model.loss is not None:
            loss_price += prices.objectives[model.loss] / model.scale[model.loss]
        if model.security is not None:
            weight = prices.objectives[model.security] / model.scale[model.security]
            gauges, renew = gauges + weight * model.security_prices(prices.share), True
        if point.reading.power is None:
            return model.network.hessian(point.reading, loss_price, gauges)
        key = np.append(gauges, loss_price)
        if self._hessian is not None and not renew:
            matrix, known = self._hessian
            size, known_size = abs(key).sum(), abs(known).sum()
            if abs(key * known_size - known * size).sum() < _DRIFT * size * known_size:
                return None if matrix is None else matrix * (size / known_size)
        self._hessian = model.network.hessian(point.reading, loss_price, gauges), key
        return self._hessian[0]

    def worth_watching(self, point: Point, watched: Flags) -> Flags:
        """The gauges to add: those near or past their bounds, and of a line only its greater side."""
        new = point.excess > self._near
        if not new.any():
            return new
        sides = self.model.sides(point.reading)
        new[: sides.size] &= (sides >= sides[::-1]).ravel()
        new &= ~watched
        if len(which := np.flatnonzero(new)) > _MOST_NEW_GAUGES:
            new[which[np.argsort(point.excess[which] / self._near[which], kind="stable")[_MOST_NEW_GAUGES:]]] = False
        return new

    def _restore(self, goal: Goal, point: Point) -> Solution:
        """Minimise the breaches alone. What cannot be removed, but lies within the problem's tolerance, is allowed."""
        model, count = self.model, len(goal.weights)
        caps = np.full(count, np.inf)
        if goal.direction is None:
            caps[goal.capped] = goal.caps
        goal = Goal(np.zeros(count), caps)
        prices = Prices(np.zeros(count), 0.0, np.where(point.excess > 0, 1.0, 0.0), self.cold(point).prices.share)
        found = _Descent(self, goal, _RESTORING, point, prices, elastic=True).run(self._most_iterations)
        point = found.point
        if found.feasible or goal.overshoot(point).max(initial=0) > self._accuracy:
            return found
        if not model.problem.evaluate(point.reading.dispatch).feasible[0]:
            return found
        model.bound = np.maximum(model.bound, point.reading.gauges)
        model.demand -= point.shortfall
        return Solution(self.at(point.x) or point, found.prices, feasible=True)


def _first_prices(goal: Goal, known: Prices) -> Prices:
    """A neighbour's prices, on the scale of this goal."""
    if goal.direction is not None:
        total = (known.objectives[goal.capped] * goal.direction).sum()
    else:
        total = (known.objectives * goal.weights).sum() if len(goal.capped) else known.objectives.sum()
    prices = known.scaled(1 / max(total, 1e-3 * known.objectives.sum(), 1e-12))
    floor = goal.weights[goal.capped] + TIE_BREAK
    prices.objectives, capped = goal.weights.copy(), prices.objectives[goal.capped]
    prices.objectives[goal.capped] = np.maximum(capped, floor)
    return prices


class _Descent:
    """One run of the iteration. A step must lower an ℓ₁ merit function, at first only against its last few values."""

    def __init__(self, sqp: Sqp, goal: Goal, mode: _Mode, point: Point, prices: Prices, elastic: bool = False) -> None:
        self.sqp, self.model, self.goal, self.mode, self.elastic = sqp, sqp.model, goal, mode, elastic
        self.point, self.prices, self.damping = point, prices, mode.damping
        self.least_damping, self.relief = mode.damping, 3.0
        self.watched = prices.gauges > 0
        self.watched |= sqp.worth_watching(point, self.watched)
        self.folded = abs(prices.share - 0.5) < 0.5 - 1e-9
        self.recent = deque([point], maxlen=3)
        self.penalty: Floats = np.zeros(len(goal.capped) + 1 + len(point.excess))

    def run(self, most_iterations: int) -> Solution:
        sqp, model, goal, restoring = self.sqp, self.model, self.goal, self.mode is _RESTORING
        curvatures, remaining, nearly, failures = [np.inf, np.inf], np.inf, 0, 0
        for iteration in range(most_iterations):
            if iteration == _PATIENCE:
                self.recent = deque([self.point], maxlen=1)
            hessian = sqp.hessian(self.point, self.prices, renew=curvatures[-1] > 0.01 * curvatures[-2])
            subproblem = Subproblem(model, goal, self.point, self.watched.nonzero()[0], self.folded.nonzero()[0])
            step = self._step(subproblem, hessian)
            if step is None or (step.blocked and not self.elastic):
                break
            trial = sqp.at(step.x)
            if trial is not None and self._overlooked(trial):
                continue
            moved = float(abs(step.x - self.point.x).sum())
            remaining = max(step.curvature, 0.1 * self.damping * moved) / model.size
            if remaining <= _ORDINARY.tolerance and trial is not None:
                surprise = subproblem.surprise(step, trial) / model.size
                remaining = surprise if surprise > _ORDINARY.tolerance else remaining
            nearly += remaining <= _ORDINARY.tolerance
            settled = remaining <= self.mode.tolerance or nearly > 8
            if (settled or restoring) and trial is not None:
                if sqp.feasible(goal, trial):
                    return Solution(trial, step.prices, feasible=True, converged=True)
                if step.blocked and self.watched[trial.excess > FEASIBLE].all():
                    breach = np.maximum(trial.excess, 0).sum() + np.maximum(goal.overshoot(trial), 0).sum()
                    settled |= self.least_damping > self.mode.damping
                    if settled and (abs(trial.shortfall) <= FEASIBLE or moved <= FEASIBLE):
                        return Solution(trial, step.prices)
                    if settled or remaining * model.size <= _STALLED * breach or iteration > most_iterations - 12:
                        self.damping = self.least_damping = min(100 * self.least_damping, 1e6)  # only balance is left
            curvatures.append(step.curvature)
            if not self._advance(subproblem, step, trial, iteration):
                failures += 1
                self.damping = max(100 * self.damping, 1e-2)
            if nearly > 20 or failures > 3:
                break
        return Solution(self.point, self.prices, sqp.feasible(goal, self.point), remaining <= 100 * _ORDINARY.tolerance)

    def _step(self, subproblem: Subproblem, hessian: Floats | None) -> Step | None:
        while self.damping < 1e9:
            for stiff in (False,) if hessian is None else (False, True):
                if step := subproblem.solve(self.prices, hessian, self.damping, stiff, self.mode.breach_price):
                    return step
            self.damping, self.relief = 10 * self.damping, 3.0
        return None

    def _overlooked(self, trial: Point) -> bool:
        """Bring in what the trial point shows to matter. True if the step should be found again with it."""
        model, again = self.model, False
        if len(trial.excess):
            new = self.sqp.worth_watching(trial, self.watched)
            if new.any():
                self.watched |= new
                again = bool((trial.excess - np.maximum(self.point.excess, 0) > _NEAR * model.network.span)[new].any())
        if model.security is not None and self.mode is not _RESTORING:
            before, after = (np.subtract(*model.sides(point.reading)) for point in (self.point, trial))
            turned = ((before >= 0) != (after >= 0)) & (abs(after) > 0.1 * FEASIBLE) & ~self.folded
            self.folded |= turned
            again |= bool(turned.any())
        return again

    def _advance(self, subproblem: Subproblem, step: Step, trial: Point | None, iteration: int) -> bool:
        """Take the step, its second-order correction, or a part of it."""
        prices, goal, start = step.prices, self.goal, self.point.x
        wanted = abs(np.concatenate([prices.objectives.take(goal.capped), [prices.balance], prices.gauges]))
        if self.mode is _RESTORING:
            self.penalty[:] = self.watched.any()
            self.penalty[len(goal.capped) + 1 :] = self.watched
            self.penalty[: len(goal.capped)], self.penalty[len(goal.capped)] = 1, max(2 * abs(prices.balance), 1e-3)
        else:
            self.penalty = np.maximum(1.5 * wanted, (0.5 if iteration < _PATIENCE else 0.9) * self.penalty)
        noise = (1e-13 * self.model.size + 1e-10) * (1 + abs(prices.balance) + prices.objectives.sum())

        def good(point: Point | None, length: float) -> bool:
            if point is None:
                return False
            merit = self._merit(point) + 1e-4 * length * step.curvature - noise
            return any(merit <= self._merit(known) for known in reversed(self.recent))

        length = 1.0
        if trial is not None and not good(trial, 1):
            second = subproblem.corrected(step, trial)
            trial = None if second is None else self.sqp.at(second.x)
            trial = trial if good(trial, 1) else None
        if trial is None:
            for _ in range(_MOST_HALVINGS):
                length /= 2
                if good(trial := self.sqp.at(start + length * (step.x - start)), length):
                    break
            else:
                return False
            self.relief = 3.0
            squared = float(np.square(step.x - start).sum())
            self.damping = max(4 * self.damping, self.model.width * step.curvature / max(squared, 1e-300) / length / 2)
        else:
            self.damping, self.relief = max(self.damping / self.relief, self.least_damping), 2 * self.relief
        assert trial is not None
        self.point, self.prices = trial, prices
        self.recent.append(trial)
        return True

    def _merit(self, point: Point) -> float:
        goal = self.goal
        total = float((goal.weights * point.objectives).sum())
        breaches = np.concatenate([goal.overshoot(point), [abs(point.shortfall)], point.excess])
        if goal.direction is not None:
            total += (breaches[: len(goal.capped)] / goal.direction).max()
            breaches[: len(goal.capped)] = 0
        return total + float((self.penalty * np.maximum(breaches, 0)).sum())
