"""One year, day by day and period by period, with no knowledge of what comes later.

The engine takes a stretch of days wherever it can state them. If it meets a line without a row, or load that must be
shed, it is built anew from that very period, so nothing earlier changes. Any other period is a problem of its own.
"""

import contextlib
import enum

import numpy as np

from eedsim._typing import Flags, Floats
from eedsim.components import Component, Limits, Ramps, Stores, System, interfaces
from eedsim.errors import ConvergenceError, InfeasibleError
from eedsim.formulation import SupplyCurves, engine_can_state
from eedsim.optimizers import Roller
from eedsim.problem import search_rows
from eedsim.simulation.operation.forecast import Realisation
from eedsim.simulation.operation.plans import Plan
from eedsim.simulation.operation.stretch import Stretch

_FEWEST_VALUES = 20_000  # of a stretch's rows, so that building it is not most of a small system's time
_EASED = Ramps, Stores, Limits  # in this order, where a window has no solution


class _Stop(enum.Enum):
    END = enum.auto()
    LINE = enum.auto()
    STUCK = enum.auto()
    UNCOVERED = enum.auto()


class Operator:
    """Operates a year by a plan. A "day" is what one window of the rolling horizon keeps."""

    def __init__(self, realisation: Realisation, plan: Plan) -> None:
        self._realisation = realisation
        self._plan = plan
        problem = realisation.forecast.problem
        weights, prices, stored = plan.policy
        self.roller = Roller(problem, plan.pace, weights, prices, last_pass=True, stored=stored)
        self._periods = problem.periods
        self._must_run = problem.case.fleet.must_run.astype(bool)
        # A limit on energy that outlasts a window has its row in the last period, so that must be in every window.
        days = max(self.roller.windows_a_stretch, _FEWEST_VALUES // self.roller.rows[: plan.pace.window].size)
        self._days = 1 if any(own.quantity == "energy" for own in prices) else days
        self._done = 0
        self._committed = 0  # the end of the last day that has been committed
        self._statuses = plan.statuses.copy()
        self._found_lines = np.empty(0, np.intp)

    def run(self) -> Floats:
        """Return a row of a search for each period.

        Raises:
            InfeasibleError, ConvergenceError: If not even shedding gives some period a dispatch.
        """
        shedding = not self.roller.sheds_last
        stop = _Stop.END
        while self._done < self._periods:
            stop = stop if stop is _Stop.UNCOVERED else self._by_engine(shedding=shedding)
            if stop is _Stop.STUCK and not shedding:
                shedding = True
            elif stop is not _Stop.LINE:
                shedding = not self.roller.sheds_last
                self._found_lines = self._found_lines[:0]
                if stop is not _Stop.END:
                    self._as_problems()
        return self.roller.rows

    def _day(self) -> tuple[int, int, int]:
        """Return the present day's first period, the one after its last, and the one after its window's last."""
        window, lookahead = self._plan.pace[:2]
        start = self._done // window * window
        return start, min(start + window, self._periods), min(start + window + lookahead, self._periods)

    def _window(self, end: int) -> System:
        """Return the forecast from the present period, and from the true state."""
        past = self.roller.schedule(self._done) if self._done else None
        return self._realisation.forecast.system.window(slice(self._done, end), past)

    def _as_committed(self) -> Flags:
        """Return the day's statuses. A unit that has failed since they were chosen stays off, unless it must run."""
        start, _, end = self._day()
        tripped = self._realisation.failed[start : self._done + 1].any(axis=0) & ~self._must_run
        self._statuses[self._done : end, tripped] = False
        return self._statuses

    def _by_engine(self, *, shedding: bool) -> _Stop:
        """Operate a stretch, and return why it has stopped."""
        realisation = self._realisation
        first = self._done
        start, _, end = self._day()
        last_day = min(start + self._days * self._plan.pace.window, self._periods)
        periods = slice(first, min(last_day + self._plan.pace.lookahead, self._periods))
        system = realisation.forecast.at_its_widest(self._window(periods.stop))
        curves = SupplyCurves(self.roller.steered(system, end, None))
        if interfaces(system) or not engine_can_state(curves):
            return _Stop.UNCOVERED
        period, key = self._plan.lines
        keys = np.union1d(key[(period >= first) & (period < periods.stop)], self._found_lines)
        stretch = Stretch(curves, realisation, self._plan.fast, keys, shedding=shedding)
        stop = _Stop.END
        while stop is _Stop.END and self._done < last_day:
            stop = self._day_by_engine(stretch)
        self.roller.rows[first : self._done] = stretch.rows(self._done)
        return stop

    def _day_by_engine(self, stretch: Stretch) -> _Stop:
        first = self._done
        _, kept, end = self._day()
        is_new = self._committed < kept
        preferred = self._plan.statuses if is_new else self._as_committed()
        if not stretch.commit(kept, end, preferred, slow_too=is_new):
            return _Stop.STUCK
        if (broken := stretch.broken_lines(first, end, actual=False)) is not None:
            self._found_lines = np.union1d(self._found_lines, broken.key)
            return _Stop.LINE
        if is_new:
            stretch.note_statuses(self._statuses, first, end)
            self._committed = kept
        self._done = stretch.operate(kept)
        if (broken := stretch.broken_lines(first, self._done, actual=True)) is not None:
            self._done = int(broken.scenario.min())
            self._found_lines = np.union1d(self._found_lines, broken.key[broken.scenario == self._done])
            return _Stop.LINE
        return _Stop.END if self._done == kept else _Stop.STUCK

    def _as_problems(self) -> None:
        """Operate the rest of the day, with a new solve wherever something unexpected happens."""
        _, kept, end = self._day()
        rows = np.empty((0, 0))
        if self._committed < kept and self._realisation.forecast.switched.any():
            rows, self._statuses[self._done : end] = self._solved(has_begun=False)
        self._committed = kept
        while self._done < kept:
            if not len(rows) or self._realisation.is_unexpected[self._done]:
                rows = self._solved(has_begun=True)[0]
            self.roller.rows[self._done] = rows[0]
            rows = rows[1:]
            self._done += 1

    def _solved(self, *, has_begun: bool) -> tuple[Floats, Flags]:
        """Return the rows and the statuses of the rest of the window.

        Where there is no solution, the ramps yield. Then in turn the slow units are switched, the stores may end at
        any level, and the limits go.
        """
        end = self._day()[2]
        window = self._window(end)
        free = given = np.full(window.upper.shape, np.nan)
        if self._done < self._realisation.calm:
            given = 1.0 * self._plan.statuses[self._done : end]
        elif has_begun:
            given = np.where(self._plan.fast | self._must_run, np.nan, self._as_committed()[self._done : end])

        def solved(given: Floats, eased: int) -> tuple[Floats, Flags]:
            system = self._realisation.expected(window, given, has_begun=has_begun)
            parts = [_eased(part) if isinstance(part, _EASED[:eased]) else part for part in system]
            problem = self.roller.steered(System(system.grid, system.horizon, system.curves, parts), end, None)
            result = self.roller.solved(problem)
            statuses = result.front.controls.get("on", [system.units.present])[0]
            return search_rows(problem, result).reshape(len(free), -1), statuses

        for statuses, eased in ((given, 0), (given, 1), (free, 1), (free, 2)):
            with contextlib.suppress(InfeasibleError, ConvergenceError):
                return solved(statuses, eased)
        return solved(free, len(_EASED))


def _eased(part: Ramps | Stores | Limits) -> Component:
    if isinstance(part, Ramps):
        return part.yielding()
    return part.ending_anywhere() if isinstance(part, Stores) else part.without(part.names)
