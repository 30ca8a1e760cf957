"""A problem over several periods, tied together by ramps, storage and commitment."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import abridged, check_flag, check_integer, counted, require_type
from eedsim._times import UNSTATED_HOURS, Clock
from eedsim._typing import Flags, Floats, HasDispatch
from eedsim.components import (
    HUGE_OUTPUT,
    Commitment,
    Component,
    Controls,
    CostAdders,
    CostSeries,
    OperatingRanges,
    Schedules,
    operating_ranges,
    switched_units,
    total_unit,
)
from eedsim.errors import InputError, quietly
from eedsim.grid import BALANCE_TOLERANCE
from eedsim.model import Case, Limit, Link, Reserve, Storage, listed
from eedsim.problem.additions import Additions
from eedsim.problem.assembly import Periods
from eedsim.problem.audit import ScheduleAudit
from eedsim.problem.constraint import Constraint
from eedsim.problem.most_asked import asked_besides
from eedsim.problem.periods import curve_factors, horizon_of, refuse_changes_of_fuel, units_of
from eedsim.problem.problem import Problem
from eedsim.problem.series import (
    checked_by_unit,
    checked_commitment,
    checked_cost_adders,
    checked_cost_factors,
    checked_load,
    checked_prices,
    checked_weights,
    in_periods,
)
from eedsim.problem.timing import CASE_RECORDS, case_on, own_load, records_on

_SETTINGS_IF_GIVEN = "times", "minimum", "cost_factors", "cost_adders", "weights"


class ScheduleProblem(Problem):
    """Minimise the totals of a problem's objectives over several periods, which count from 0.

    Each period holds the limits on units and on the network. Ramps, in MW an hour, bind between periods and from each
    unit's `p_previous`. A dispatch has shape (periods, units), and its controls have a row a period too, as do the
    `loss` and the `mismatch` of an evaluation. Stores that the controls leave out stand idle, and a switched unit is
    then on where its output is above 0. `repair` keeps to the ramps too, and refuses commitment.

    Args:
        problem: Gives the case, the model, the objectives and any prices. Or a Case, with any keywords of Problem as
            `options`; its units then need not be able to meet its own demand, which the schedule does not use.
        load: In MW: (periods,) totals that scale a network's loads, or (periods, buses). By default `case.series`.
        available: (periods, units) in MW, with NaN for p_max; or a DataFrame or a dict with some units by name. A unit
            that has such a series can be curtailed down to 0.
        storage: The stores. None of them takes in and gives out in one period.
        commitment: Whether units are switched on and off: those with a p_min above 0, a no-load cost, a cost or a limit
            at a start or a stop, or a minimum time. One that is off adds nothing to any curve. Or the statuses to hold,
            given as `available` is: True for on, False for off, and NaN for one that is to be chosen.
        hours: The length of a period. By default it is the step of the times, or else 1. It may differ from that step
            only beside `times`, which then just label the periods, as for typical days.
        times: The start of each period. By default they are the stamps of the load, or of a series as long as it is.
            Series with stamps are put in order and matched by them, as docs/times.md describes.
        minimum: Least outputs in MW in place of p_min, given as `available` is. A switched unit's holds while it is on.
        cost_factors: What multiplies the cost curves in each period: a series or a number by the name of a unit or of a
            fuel, such as {"gas": price / 3.9}; or (periods, units). Start-up costs stay as they are.
        cost_adders: What is added to the cost of each MWh, of either sign, given as `available` is.
        weights: How many times over each period counts, as a typical day does. A series weighs every total and every
            limit on a sum. A dict weighs the "cost", the "output" with all other curves, and the time that passes in
            "storage". Ramps, minimum times and the costs of starts and stops stay as they are.
        prices: As for Problem, but each may be a series.
        unforeseen: Whether `available` and `minimum` change without warning, as in a simulated year. A unit may then
            fall or rise as far as they do in a period, whatever its ramp.
        reserves, links, limits, shed_cost, constraints, components: As for Problem, and beside any that `problem` has.
            Their figures may be series.

    Attributes:
        load, available, minimum, cost_factors, cost_adders, weights, storage, commitment, hours: As given, and checked.
        periods: How many there are.
        times: The start of each as a pandas DatetimeIndex, or None.
        lower, upper: Each unit's least and greatest output in MW, shape (periods, units).

    Raises:
        InfeasibleError: If a period's demand is outside what the units can supply.

    Example:
        >>> import eedsim as eed
        >>> problem = eed.Problem(eed.load_case("ieee30"), losses="none")
        >>> day = eed.ScheduleProblem(problem, [200, 280, 350], storage=[eed.Storage(power=20, energy=40)])
        >>> print(eed.solve(day, points=5).front.dispatch.shape)
        (5, 3, 6)
    """

    def __init__(
        self,
        problem: Problem | Case,
        load: ArrayLike | None = None,
        *,
        available: ArrayLike | dict[str, ArrayLike] | None = None,
        storage: Iterable[Storage] = (),
        commitment: bool | ArrayLike | dict[str, ArrayLike] = False,
        hours: float = UNSTATED_HOURS,
        times: Any = None,
        minimum: ArrayLike | dict[str, ArrayLike] | None = None,
        cost_factors: ArrayLike | dict[str, ArrayLike] | None = None,
        cost_adders: ArrayLike | dict[str, ArrayLike] | None = None,
        weights: ArrayLike | dict[str, ArrayLike] | None = None,
        prices: Mapping[str, ArrayLike] | None = None,
        reserves: Iterable[Reserve] = (),
        links: Iterable[Link] = (),
        limits: Iterable[Limit] = (),
        shed_cost: ArrayLike | None = None,
        constraints: Iterable[Constraint] = (),
        components: Iterable[Component] = (),
        unforeseen: bool = False,
        **options: Any,
    ) -> None:
        if not isinstance(problem, Case) and type(problem) is not Problem:
            raise InputError(f"problem is a {type(problem).__name__}; allowed: a plain Problem, or a Case")
        if isinstance(problem, Problem) and options:
            raise InputError(f"{abridged(list(options))} is given beside a Problem, which has its model already")
        case = problem if isinstance(problem, Case) else problem.case
        clock = Clock(own_load(case) if load is None else load, times=times, hours=hours)
        self.load = checked_load(case, clock.load)
        self.periods = clock.total = len(self.load)
        case = case_on(clock, case)
        self.storage = records_on(clock, "storage", listed("storage", storage, Storage))
        self.available = checked_by_unit("available", case, in_periods(clock, "available", available), self.periods)
        self.minimum = checked_by_unit("minimum", case, in_periods(clock, "minimum", minimum), self.periods)
        self.cost_factors = checked_cost_factors(case, in_periods(clock, "cost_factors", cost_factors), self.periods)
        self.cost_adders = checked_cost_adders(case, in_periods(clock, "cost_adders", cost_adders), self.periods)
        self.weights = checked_weights(clock, weights, self.periods)
        self.commitment = checked_commitment(case, in_periods(clock, "commitment", commitment), self.periods)
        self.unforeseen = check_flag("unforeseen", unforeseen)
        added = Additions.checked(
            reserves, links, limits, clock.fitted("shed_cost", shed_cost), components, constraints
        )
        self._prices = {} if prices is None else checked_prices(in_periods(clock, "prices", prices), self.periods)
        if isinstance(problem, Problem):
            self.problem = problem
            options = problem.options
            added = problem._additions.plus(added)
            self._prices = options.get("prices", {}) | self._prices
        records: dict[str, Any] = {key: records_on(clock, key, getattr(added, key)) for key in CASE_RECORDS}
        added = dataclasses.replace(added, **records)
        self.hours = clock.hours
        self.times = clock.times
        # Constant prices are options, as a Problem's are, unless they outrank those of the Problem that was given.
        self._has_own_prices = any(map(np.ndim, self._prices.values())) or (
            isinstance(problem, Problem) and prices is not None
        )
        means = {curve: float(np.mean(price)) for curve, price in self._prices.items()}
        keywords: dict[str, Any] = {**options, **added.in_use(), "prices": means}
        build = functools.partial(Problem.__init__, self, case, **keywords)
        if isinstance(problem, Problem):
            quietly(build)  # its notices have been given
        else:
            build()
        self.objective_units = tuple(map(total_unit, self.objective_units))
        if self.weights and (others := self._objectives.besides_curves()):
            raise InputError(f"weights cover only objectives that are the case's curves, and not {abridged(others)}")

    @functools.cached_property
    def problem(self) -> Problem:
        """The Problem that was given. For a Case, one at its demand and without p_previous, if that can be met."""
        return quietly(lambda: Problem(self._without_previous(), **self.options))

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments of the model, which hold in every period. The rest are in `settings`."""
        settings = self.settings
        return {name: value for name, value in super().options.items() if name not in settings}

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that build this problem from `problem`. Any after `hours` are those in use."""
        settings = {name: getattr(self, name) for name in ("load", "available", "storage", "commitment", "hours")}
        settings |= {name: series for name in _SETTINGS_IF_GIVEN if (series := getattr(self, name)) is not None}
        if self.unforeseen:
            settings["unforeseen"] = True
        if self._has_own_prices:
            settings["prices"] = dict(self._prices)
        return settings | self._additions.in_use()

    def with_case(self, case: Case) -> "ScheduleProblem":
        """Return the same model, series and stores on another case."""
        return ScheduleProblem(case, **self.settings, **self.options)

    def check(  # type: ignore[override]
        self,
        dispatch: ArrayLike | HasDispatch,
        *,
        tolerance: float = BALANCE_TOLERANCE,
        controls: Controls | None = None,
    ) -> ScheduleAudit:
        """Audit one schedule: its true totals, and each limit that it breaks, with the period.

        Args:
            dispatch: MW, shape (periods, units); or a Choice, which brings its controls.
            tolerance: What to let pass in a balance, a ramp or a store, in MW. Two printed decimals need about 0.03.
            controls: As for `evaluate`.
        """
        return cast(ScheduleAudit, super().check(dispatch, tolerance=tolerance, controls=controls))

    def operating_point(
        self, dispatch: ArrayLike | HasDispatch, *, controls: Controls | None = None, period: int | None = None
    ) -> Case:
        """Return the case in one period, as `Problem.operating_point` gives it. Stores are negative loads."""
        schedule = self._one(dispatch, controls)
        return self._operating_point(schedule, check_integer("period", period, 0, self.periods - 1))

    def __reduce__(self) -> tuple[Any, ...]:
        return quietly, (functools.partial(type(self), self.case, **self.settings, **self.options),)

    def __repr__(self) -> str:
        what = f"{', '.join(self.objective_names)} of {len(self.case.fleet)} units"
        return f"<ScheduleProblem {self.case.name!r}: {what}; {self._periods_in_words()}, {self._model_in_words()}>"

    def _periods_in_words(self) -> str:
        start = "" if self.times is None else f" from {self._system.horizon.time_texts[0]}"
        return f"{counted(self.periods, 'period')} of {self.hours:g} h{start}"

    def _model_in_words(self) -> str:
        stores = [counted(len(self.storage), "store")] * bool(self.storage)
        return ", ".join([super()._model_in_words(), *["commitment"] * (self.commitment is not False), *stores])

    def _without_previous(self) -> Case:
        """Return the case without p_previous, which leads into the first period and not to the case's own demand."""
        return self.case.replace(fleet=self.case.fleet.replace(p_previous=np.nan))

    def _ranges_at_own_demand(self, added: Additions) -> OperatingRanges:
        return operating_ranges(self._without_previous().fleet, lambda: self.case.demand)

    def _periods(self, ranges: OperatingRanges, added: Additions) -> Periods:
        fleet = self.case.fleet
        horizon = dataclasses.replace(
            horizon_of(self.case, self.load, self.hours), times=self.times, weights=self.weights or {}
        )
        unstated = np.full((self.periods, len(fleet)), np.nan)
        given = unstated if isinstance(self.commitment, bool) else self.commitment
        switched = np.zeros(len(fleet), bool) if self.commitment is False else switched_units(fleet, given)
        available, minimum = (unstated if series is None else series for series in (self.available, self.minimum))
        peak = self._most_asked(horizon) + asked_besides(added, self.storage)
        if (unlimited := (fleet.p_max > HUGE_OUTPUT) | (fleet.p_min < -HUGE_OUTPUT)).any():
            # A stand-in for a missing limit must also lie beyond every output that is stated for its unit.
            stated = abs(np.vstack([available, minimum, fleet.p_previous])[:, unlimited])
            peak += stated.max(axis=0, initial=0, where=stated <= HUGE_OUTPUT).sum()
        units = units_of(self.case, available, minimum, switched, peak)
        commitment = None
        if self.commitment is not False:
            commitment = Commitment(fleet, units, np.flatnonzero(switched), self.hours, given)
        above_mean = {
            curve: price - price.mean() for curve, price in self._prices.items() if isinstance(price, np.ndarray)
        }
        factors = curve_factors(fleet, self.cost_factors, horizon)
        refuse_changes_of_fuel(fleet, factors, self._prices)
        costs = CostSeries(factors, above_mean) if above_mean or factors else None
        adders = None if self.cost_adders is None else CostAdders(self.cost_adders)
        return Periods(horizon, units, commitment, self.storage, costs, adders, self.unforeseen)


def curtailment_of(problem: Problem, point: Schedules) -> tuple[Flags, Floats]:
    """Return which units have a series and are not switched; and the MW more that each could give in each period."""
    system = point.system
    limited = np.zeros(system.upper.shape, bool)
    if isinstance(problem, ScheduleProblem) and problem.available is not None:
        limited = ~np.isnan(problem.available)
    if system.commitment is not None:
        limited[:, system.commitment.units] = False
    return np.asarray(limited.any(axis=0)), np.where(limited, system.upper - point.outputs[0], 0).clip(min=0)


def require_one_period(problem: object, purpose: str) -> None:
    require_type("problem", problem, Problem)
    if isinstance(problem, ScheduleProblem):
        raise InputError(f"{purpose} takes one period at a time, and this problem is a schedule; its .problem is one")
