"""The passes of one rolling run over its schedule: at which prices, how often for each point, and what each gives."""

import functools
import itertools
import math
import threading

import numpy as np

from eedsim._typing import Floats
from eedsim.components import Limits, Schedules
from eedsim.errors import InputError
from eedsim.formulation import MeritOrder
from eedsim.optimizers.rolling.budgets import Budget
from eedsim.optimizers.rolling.checkpoints import Checkpoints
from eedsim.optimizers.rolling.windows import Pace, Policy, Roller
from eedsim.optimizers.run import Run
from eedsim.pareto import Population, unchecked
from eedsim.problem import Problem, parts_of, primary_objective

_MOST_PRICES = 9  # that are tried for one point, each in a pass over the whole schedule
_MOST_LAST_PASSES = 5
_LADDER = np.geomspace(1e-2, 30, 60)  # times the typical ratio of cost to another objective: the prices to choose from
_NEARLY_ALL = 0.99  # of what any price takes off another objective: where a front ends
_SAMPLED_PERIODS = 500  # from which the merit order chooses those prices
_FIRST_PRICE = 0.3  # of that typical ratio, for a budget


class Passes:
    """The passes of one run over its schedule, which threads make for several points at once.

    Attributes:
        policies: If it is a dict, it takes each pass's policy and caps, by the bytes of its objectives.
    """

    policies: dict[bytes, tuple[Policy, Floats]] | None = None

    def __init__(self, problem: Problem, pace: Pace, run: Run, checkpoints: Checkpoints | None) -> None:
        self._problem = problem
        self._parts = parts_of(problem)
        self._pace = pace
        self._run = run
        self._checkpoints = checkpoints
        self._primary = primary_objective(problem.objective_names)
        self._merit = MeritOrder(self._parts.system, slice(None, None, _coprime_step(len(self._parts.horizon))))
        self._done: dict[str, int] = {}
        self._evaluations = 0
        self.expected = 1
        self._stop = threading.Event()

    def __enter__(self) -> None:
        """Begin a time in which passes may run."""

    def __exit__(self, *_: object) -> None:
        self._stop.set()

    def end(self) -> None:
        """Remove the file to resume from."""
        if self._checkpoints is not None:
            self._checkpoints.remove()

    def evenly_spaced(self, points: int) -> list[Floats]:
        """Return weights on the objectives at which the merit order takes even steps in the others."""
        mix = self._parts.objectives.mix
        cheapest = np.eye(len(mix))[self._primary]
        if points == 1 or len(mix) == 1:
            return [cheapest]
        ratios = np.array([0 if k == self._primary else self._ratio(self._curves_of(k)) for k in range(len(mix))])
        prices = np.append(0, _LADDER)
        others = np.array(
            [ratios @ mix @ self._merit.totals(((cheapest + price * ratios) @ mix)[:, np.newaxis]) for price in prices]
        )
        gained = np.maximum.accumulate(others[0] - others) + np.linspace(0, 1e-3, len(prices)) * abs(others[0])
        wanted = np.linspace(0, _NEARLY_ALL * gained[-1], points)
        return [cheapest + price * ratios for price in np.interp(wanted, gained, prices)]

    def point(self, numbered: tuple[int, tuple[Floats, Floats]]) -> Population:
        """Return the cheapest schedule that is found at these weights, within these caps and all the budgets."""
        number, (weights, caps) = numbered
        budgets = self._budgets(caps)
        best = None
        last_passes = 0
        for attempt in itertools.count():
            roller = Roller(self._problem, self._pace, weights, budgets, last_pass=last_passes > 0)
            found = self._judged(roller, self._rolled(roller, f"{number}.{attempt}"), weights, budgets)
            if self.policies is not None:
                self.policies[found.objectives.tobytes()] = roller.policy, caps
            for budget in budgets:
                (budget.correct if last_passes else budget.note)(roller.schedule(len(roller.rows)))
            within = not found.violation[0] and (found.objectives <= caps).all()
            if within and all(budget.is_met.all() for budget in budgets):
                return found
            if within and (best is None or found.objectives[0] @ weights < best.objectives[0] @ weights):
                best = found
            if not budgets or last_passes == _MOST_LAST_PASSES or any(budget.is_out_of_reach for budget in budgets):
                break
            if last_passes or attempt == _MOST_PRICES or all(budget.is_settled for budget in budgets):
                last_passes += 1
            else:
                for budget in budgets:
                    budget.move_prices()
            self.expected += 1
        if best is None:
            for budget in budgets:
                budget.require_met()
        return best or found

    def take_evaluations(self) -> int:
        count = self._evaluations
        self._evaluations -= count
        return count

    def _rolled(self, roller: Roller, name: str) -> float:
        """Make or finish a pass, and return the widest gap of its windows."""
        saved, gaps = (0, []) if self._checkpoints is None else self._checkpoints.restore(name, roller.rows)
        horizon = self._parts.horizon
        self._done[name] = saved
        for progress in roller.roll(saved):
            if self._stop.is_set():
                raise KeyboardInterrupt
            gaps.append(progress.gap)
            if progress.resumable and self._checkpoints is not None:
                self._checkpoints.add(name, saved, progress.gap, roller.rows[saved : progress.done])
                saved = progress.done
            self._done[name] = progress.done
            days = np.array([sum(self._done.copy().values()), self.expected * len(horizon)]) * horizon.hours / 24
            self._run._count(math.floor(days[0]), math.ceil(days[1]), "day")
        self._evaluations += math.ceil(len(horizon) / self._pace.window)
        return float(np.max(gaps))

    def _judged(self, roller: Roller, gap: float, weights: Floats, budgets: list[Budget]) -> Population:
        row = roller.rows.reshape(1, -1)
        audit = self._problem.evaluate(row)
        alone = self._pace.window + self._pace.lookahead >= len(roller.rows) and not budgets
        details = {"gap": np.array([gap if alone else np.nan]), "window_gap": np.array([gap])}
        if len(prices := np.delete(roller.weights, self._primary)):
            details["marginal_abatement_cost"] = prices[np.newaxis] if len(prices) > 1 else prices
        return unchecked(audit.objectives, row, audit.violation, details)

    def _budgets(self, caps: Floats) -> list[Budget]:
        """Return one for each cap, and for each limit of which some window keeps a part without seeing its end."""
        parts = self._parts
        window, lookahead = self._pace[:2]
        periods = len(parts.horizon)
        every_unit = np.ones(len(parts.system.case.fleet), bool)
        budgets = []
        for k in np.flatnonzero(caps < np.inf).tolist():
            name = f"the {self._problem.objective_names[k]} cap"
            price = _FIRST_PRICE * self._ratio(self._curves_of(k))
            bounds = np.array([[-np.inf], [caps[k]]])
            measure = functools.partial(self._objective_by_period, k)
            budgets.append(Budget(name, k, every_unit, measure, np.zeros(periods, np.intp), bounds, price))
        limits = parts.system.find(Limits)
        for held in () if limits is None else limits.held:
            first = np.append(0, held.last[:-1] + 1)
            if not held.stores.any() and (held.last >= first // window * window + window + lookahead).any():
                is_curve = np.array(parts.system.curves.names) == held.quantity
                price = _FIRST_PRICE * self._ratio(None if held.quantity == "energy" else 1.0 * is_curve)
                bounds = np.array([held.lower, held.upper])
                budgets.append(Budget(held.name, held.quantity, held.units, held.by_period, held.block, bounds, price))
        return budgets

    def _objective_by_period(self, objective: int, schedule: Schedules) -> Floats:
        return self._parts.objectives.by_period(schedule)[..., objective]

    def _curves_of(self, objective: int) -> Floats:
        if not (mix := self._parts.objectives.mix[objective]).any():
            raise InputError(
                f"RollingHorizon puts prices only on curves, and {self._problem.objective_names[objective]!r} is none"
            )
        return mix

    def _ratio(self, curves: Floats | None) -> float:
        """Return the typical price of power over that of a sum of curves, or over 1 for energy."""
        cost = self._merit.typical_price(self._curves_of(self._primary)[:, np.newaxis])
        return cost if curves is None else cost / self._merit.typical_price(curves[:, np.newaxis])


def _coprime_step(periods: int) -> int:
    """Return a step that samples the periods without keeping to some hours of the day."""
    step = periods // _SAMPLED_PERIODS + 1
    return next(odd for odd in range(step, step + 12) if math.gcd(odd, 6) == 1)
