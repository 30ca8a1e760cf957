"""One pass over a long schedule. Each window looks further than it keeps, and starts from the state that is kept.

Where the commitment engine covers the problem, it is built for a stretch of several windows and moves along that. Any
other window is a problem of its own, for the solver that suits it.
"""

import gc
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eedsim._checks import abridged
from eedsim._typing import Floats
from eedsim.components import Cascade, Layout, Limits, Schedules, Shedding, Steering, StoredValue, Stores, System
from eedsim.errors import InfeasibleError, InputError, quietly
from eedsim.formulation import CommitmentModel, MeritOrder, SupplyCurves, engine_covers
from eedsim.optimizers.commitment.search import Round, Search
from eedsim.optimizers.exact import EpsilonConstraint, ValvePointSearch
from eedsim.optimizers.result import Result
from eedsim.optimizers.rolling.budgets import Budget, KeptPrices
from eedsim.optimizers.rolling.store_values import stored_values
from eedsim.pareto import Front
from eedsim.problem import Problem, front_of_schedules, parts_of, primary_objective, search_rows, with_one_objective

_WINDOWS_A_STRETCH = 7  # each line that comes in rebuilds a stretch, so longer ones gain nothing
_MOST_VALUES = 200_000  # of a stretch's rows, unless one window has more
_SHEDDING_LAST = 30.0  # times the typical price: shedding so dear is modelled only where there is no schedule without
_GAP_AT_EFFORT_1 = 0.01  # of a window that goes to branch and cut, unless a gap is given


class Pace(NamedTuple):
    """The periods that a window keeps and that it looks ahead, and how hard it is searched."""

    window: int
    lookahead: int
    effort: float = 1.0
    gap: float | None = None
    time_limit: float | None = None

    @property
    def rounds(self) -> list[Round]:
        steps = round(30 + 50 * math.sqrt(self.effort))
        descents = math.ceil(math.sqrt(self.effort)) or 1
        return [Round(steps, 0.1, 3e-3, descents, perturbations=round(5 * max(self.effort - 1, 0)))]


class Progress(NamedTuple):
    """How many periods are done, whether a pass can resume from there, and the last window's gap or NaN."""

    done: int
    resumable: bool
    gap: float = np.nan


class Policy(NamedTuple):
    """All that has steered a pass, by which other years can be steered alike."""

    weights: Floats
    prices: Sequence[KeptPrices]
    stored: StoredValue | None


class Roller:
    """Rolls a problem at these weights on its objectives, with the budgets' prices on top.

    Args:
        last_pass: Whether the budgets' prices follow what has been used, and those of energy also hold as limits.
        stored: The stores' values, if they are known already.

    Attributes:
        rows: A row of a search for each period, which `roll` fills in.
        weights: On the objectives, with the prices of any caps.
        typical_price: Of power, at those weights.
        sheds_last: Whether shedding is so dear that it is modelled only where there is no schedule without.
    """

    def __init__(
        self,
        problem: Problem,
        pace: Pace,
        weights: Floats,
        budgets: Sequence[Budget | KeptPrices] = (),
        *,
        last_pass: bool = False,
        stored: StoredValue | None = None,
    ) -> None:
        self._problem = problem
        self._pace = pace
        self._weights = weights
        self._budgets = budgets
        self._last_pass = last_pass
        self._parts = parts = parts_of(problem)
        self._periods = periods = len(parts.horizon)
        self.rows = np.zeros((periods, parts.layout.size // periods))
        primary = primary_objective(problem.objective_names)
        self._minimised = problem.objective_names[primary]
        merit = MeritOrder(parts.system)
        self.weights = weights.copy()
        for budget in budgets:
            if isinstance(budget.quantity, int):
                self.weights[budget.quantity] += budget.price[0]
        mix = (self.weights @ parts.objectives.mix)[:, np.newaxis]
        self.typical_price = merit.typical_price(mix)
        self._dearer = self.typical_price / merit.typical_price(parts.objectives.mix[[primary]].T)
        shed = parts.system.find(Shedding)
        self.sheds_last = shed is not None and shed.price.min() * self._dearer > _SHEDDING_LAST * self.typical_price
        self._prices = np.zeros((len(budgets), periods))
        self._stored = stored
        if stored is None and (stores := parts.system.find(Stores)) is not None:
            ends = np.arange(pace.window + pace.lookahead, periods, pace.window) - 1
            self._stored = stored_values(stores, merit.prices(mix), ends)
        self._water = None
        if (cascade := parts.system.find(Cascade)) is not None and pace.window + pace.lookahead < periods:
            self._water = cascade.plan(parts.horizon.demand)
            if self._water is None:
                raise InputError(f"RollingHorizon finds no plan for the {cascade.name} to steer by: use solve()")

    @property
    def policy(self) -> Policy:
        """With the prices that each period has had."""
        kept = [
            KeptPrices(budget.name, budget.quantity, budget.units, prices)
            for budget, prices in zip(self._budgets, self._prices, strict=True)
        ]
        return Policy(self._weights, kept, self._stored)

    @property
    def windows_a_stretch(self) -> int:
        return min(_WINDOWS_A_STRETCH, max(_MOST_VALUES // self.rows[: self._pace.window].size, 1))

    def roll(self, done: int = 0) -> Iterator[Progress]:
        """Fill in the rows from this period on, and tell of each window.

        Raises:
            InfeasibleError: If a window has no schedule. Its `done` has the periods before that.
        """
        try:
            while done < self._periods:
                for progress in self._stretch(done):
                    done = progress.done
                    yield progress
                gc.collect(1)  # a model is few objects with large arrays, so Python would let many pile up
        except InfeasibleError as error:
            start = self._parts.horizon.name_of(done)
            error.args = (f"the window from {start} has no schedule: {error}{self._advice_on_stores()}",)
            error.dispatch = None
            error.done = self._front_of(done) if done else None
            raise

    def schedule(self, periods: int) -> Schedules:
        """Return the first so many periods."""
        system = self._parts.system
        if periods < self._periods:
            system = system.window(slice(periods))
        # A layout that the system kept would keep the system too, and each is as large as the periods so far.
        return Layout(system).split(self.rows[:periods].reshape(1, -1))

    def _advice_on_stores(self) -> str:
        """Return the sentences that say how stores may leave a window with no schedule, though the whole has one."""
        stores = self._parts.system.find(Stores)
        if stores is None or self._rolled_system is self._parts.system:
            return ""
        advice = ". A window cannot see all that the stores are needed for: try a longer lookahead, or solve()"
        levels = zip(stores.names, stores.initial, stores.ends()[0], strict=True)
        if cyclic := [f"{name} at {level:g} MWh" for name, given, level in levels if np.isnan(given)]:
            advice += f". A cyclic store begins and ends at a fixed level, here {abridged(cyclic)}: final= sets another"
        return advice

    def _stretch(self, first: int) -> Iterator[Progress]:
        """Roll one window or more, in the quickest way that finds a schedule for the first."""
        for shedding in (False, True) if self._pace.gap is None else ():
            windows = self._by_engine(first, shedding=shedding)
            if (progress := next(windows, None)) is not None:
                yield progress
                yield from windows
                return
        yield self._as_a_problem(first)

    def _by_engine(self, first: int, *, shedding: bool) -> Iterator[Progress]:
        """Roll a stretch, up to the first window that the engine finds no schedule for."""
        system = self._parts.system
        window, lookahead = self._pace[:2]
        shed = system.find(Shedding)
        if system.commitment is None or not (shedding or self.sheds_last):
            return
        count = 1 if self._last_pass else self.windows_a_stretch
        curves = SupplyCurves(self._window(first, count))
        if not engine_covers(curves):
            return
        periods = len(curves.parts.horizon)
        model = CommitmentModel(curves, shedding=shedding, lasting_lines=count > 1)
        search = Search(model, np.ones(1), seed=first)
        stored_value = model.f.named.get("stored value")
        for start in range(0, min(count * window, periods), window):
            end = min(start + window + lookahead, periods)
            if stored_value is not None:
                search.remove(stored_value[: end - 1].ravel())
            search.open(start, end)
            search.run(self._pace.rounds)
            if search.best is None:
                return
            kept = end if first + end == self._periods else start + window
            row = model.row(search.best.values, search.best.statuses).reshape(periods, -1)
            self.rows[first + start : first + kept] = row[start:kept]
            alone = not first and kept - start == self._periods and not self._budgets and (shedding or shed is None)
            is_over = first + kept == self._periods
            yield Progress(first + kept, is_over or kept >= count * window, search.gap if alone else np.nan)
            if is_over:
                return

    def _as_a_problem(self, first: int) -> Progress:
        pace = self._pace
        end = min(first + pace.window + pace.lookahead, self._periods)
        window = self._window(first, 1)
        result = self.solved(window)
        kept = end if end == self._periods else first + pace.window
        self.rows[first:kept] = search_rows(window, result).reshape(end - first, -1)[: kept - first]
        return Progress(kept, True, float(result.front.details.get("gap", [np.nan])[0]))

    def solved(self, window: Problem) -> Result:
        """Return the optimum of a window, by the solver that suits it."""
        pace = self._pace
        curves = SupplyCurves(window)
        commitment = curves.parts.system.commitment
        gap = _GAP_AT_EFFORT_1 / max(pace.effort, 0.1) if pace.gap is None and commitment else pace.gap
        method = EpsilonConstraint(points=1, gap=gap, time_limit=pace.time_limit)
        searched = commitment is None and not curves.convex
        optimizer = (ValvePointSearch(points=1) if searched else method)._for_one_run_on(curves)
        return quietly(lambda: optimizer.run(window, seed=curves.parts.horizon.first, progress=False))

    def _front_of(self, periods: int) -> Front:
        """Return the first so many periods as a front."""
        done = self.schedule(periods)
        objectives = self._parts.objectives
        dispatch, controls = front_of_schedules(done)
        names: dict[str, Any] = {"objective_names": objectives.names, "objective_units": self._problem.objective_units}
        return Front(objectives.totals(done), dispatch, controls=controls, **names)

    @cached_property
    def _rolled_system(self) -> System:
        """The whole system, with stores whose ends do not depend on periods that a window cannot see."""
        system = self._parts.system
        if self._pace.window + self._pace.lookahead >= self._periods or system.find(Stores) is None:
            return system
        components = (part.for_windows() if isinstance(part, Stores) else part for part in system)
        return System(system.grid, system.horizon, system.curves, components)

    def _window(self, first: int, count: int) -> Problem:
        """Return the problem of so many windows, with one objective and all the prices that steer it."""
        window, lookahead = self._pace[:2]
        periods = slice(first, min(first + count * window + lookahead, self._periods))
        past = self.schedule(first) if first else None
        return self.steered(self._rolled_system.window(periods, past), first + window + lookahead, past)

    def steered(self, system: System, first_end: int, past: Schedules | None) -> Problem:
        """Return the problem of a system over some of the periods, whose first window ends before `first_end`."""
        first = system.horizon.first
        periods = slice(first, first + len(system.horizon))
        weights = self._weights.copy()
        by_quantity: dict[str, Floats] = defaultdict(float)  # type: ignore[arg-type]
        released = []
        for budget, kept in zip(self._budgets, self._prices, strict=True):
            prices = (budget.prices_from(first, past) if self._last_pass else budget.price[budget.block])[periods]
            kept[periods] = prices
            if isinstance(budget.quantity, str):
                by_quantity[budget.quantity] += np.outer(prices, budget.units)
                released += [budget.name] * (not self._last_pass or budget.quantity != "energy")
                continue
            weights[budget.quantity] += prices.min()
            for curve, weight in zip(
                self._parts.system.curves.names, self._parts.objectives.mix[budget.quantity], strict=True
            ):
                if weight and np.ptp(prices):
                    by_quantity[curve] += weight * np.outer(prices - prices.min(), budget.units)
        components = [
            part.without(released) if isinstance(part, Limits) else part.dearer(max(self._dearer, 1)) for part in system
        ]
        if self._water is not None and periods.stop < self._periods:
            plan = self._water[:, periods]
            components = [part.ending_as(plan) if isinstance(part, Cascade) else part for part in components]
        stored = self._stored_within(periods, first_end)
        if by_quantity or stored is not None:
            components.append(Steering(self._minimised, by_quantity, stored))
        steered = System(system.grid, system.horizon, system.curves, components)
        return with_one_objective(self._problem, steered, weights)

    def _stored_within(self, periods: slice, first_end: int) -> StoredValue | None:
        """Return the stores' values at the ends of the windows that begin in these periods."""
        if (stored := self._stored) is None:
            return None
        inside = (stored.periods >= first_end - 1) & (stored.periods < periods.stop)
        if not inside.any():
            return None
        return stored._replace(periods=stored.periods[inside] - periods.start, values=stored.values[inside])
