"""The objectives of a problem: curves, loss, the security index and users' own functions."""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_choice, check_flag, check_floats, check_number, has_numbers_by_name, require_type
from eedsim._kernels.products import row_sums
from eedsim._typing import Floats
from eedsim.components import Component, CurveSet, OwnFunction, Schedules, rates_of, stacked
from eedsim.errors import InputError, notify
from eedsim.grid import State
from eedsim.model import Case

_NETWORK_UNITS = {"loss": "MW", "security": ""}
_INDEX_UNITS = {"voltage_deviation": "p.u.", "l_index": ""}  # a curve with such a name comes first
_FOR_WEIGHTS = (
    "For a weighted optimum, run GA(weights=...) on the problem, or solve it with objectives='cost' and "
    "prices={'emission': ...}; Topsis(weights=...) chooses a point of the front"
)


@dataclass(frozen=True)
class Objective:
    """A user's own quantity to minimise.

    Args:
        name: For tables, plots and stored runs.
        function: Takes dispatches in MW, shape (rows, units), and returns one value a row. NaN marks a row as
            infeasible. To run in other processes it must be importable. If it has a parameter `controls`, that gets the
            other decisions by their names in `Front.controls`. One named `flow` gets the load flows, with the
            `voltage`, `gen_q`, `flow_from`, `flow_to`, `loading` and `loss` of a PowerFlowResult.
        unit: The unit of measure, such as "m³/h".
        all_periods: Whether a row is a whole schedule, so that arrays have shape (rows, periods, ...) and the value is
            its total. Otherwise each period is a row, and the total is the sum of the values times the hours.
        smooth: Whether it has continuous slopes, so that the exact methods can take it. They know "loss" and
            "security" as the network's, so it then needs another name.
    """

    name: str
    function: Callable[..., ArrayLike]
    unit: str = ""
    _: KW_ONLY
    all_periods: bool = False
    smooth: bool = False

    def __post_init__(self) -> None:
        require_type("an objective's name", self.name, str)
        require_type("an objective's unit", self.unit, str)
        for flag in ("all_periods", "smooth"):
            vars(self)[flag] = check_flag(f"objective {self.name!r}: {flag}", getattr(self, flag))
        if not callable(self.function):
            raise InputError(f"objective {self.name!r}: function is {reprlib.repr(self.function)}; allowed: a callable")
        if self.smooth and self.name in _NETWORK_UNITS:
            raise InputError(
                f"a smooth objective is named {self.name!r}, as the network's own is: give it another name"
            )


ObjectiveChoice: TypeAlias = str | Objective | Iterable[str | Objective]


class ObjectiveSet:
    """The chosen objectives, in order.

    Attributes:
        chosen: Each as a name or an Objective.
        own: By name, the functions of the Objectives that are smooth, or that see more than one dispatch.
        indices: Those that are indices of the voltages.
        prices: By curve, what is added to the cost for each unit of it.
        curves: Those that the objectives are made of, and any others that are `limited`.
        mix: Shape (objectives, curves): each objective as a sum of those; a row of 0 for one that is no curve.
    """

    def __init__(
        self,
        case: Case,
        objectives: ObjectiveChoice | None,
        prices: Mapping[str, float] | None,
        limited: Iterable[str] = (),
    ) -> None:
        curves = case.fleet.curves
        if objectives is None and not curves:
            raise InputError(f"case {case.name!r} has no cost or emission curve: add a unit table with units=")
        if has_numbers_by_name(objectives):
            notify(f"objectives takes only the names, since a front has no weights. {_FOR_WEIGHTS}")
        if isinstance(objectives, str | Objective) or not isinstance(objectives, Iterable | None):
            objectives = [objectives]
        units = {name: curve.unit for name, curve in curves.items()} | _NETWORK_UNITS
        units |= {name: unit for name, unit in _INDEX_UNITS.items() if name not in curves}
        self.chosen = tuple(
            item if isinstance(item, Objective) else check_choice("an objective", item, units)
            for item in (curves if objectives is None else objectives)
        )
        self.names = tuple(item if isinstance(item, str) else item.name for item in self.chosen)
        self.units = tuple(units[item] if isinstance(item, str) else item.unit for item in self.chosen)
        if not self.names or len(set(self.names)) < len(self.names):
            raise InputError(f"objectives is {list(self.names)}; allowed: one or more, each name once")
        self.indices = [name for name in _INDEX_UNITS if name in self.chosen and name not in curves]
        self.own: dict[str, OwnFunction] = {}
        for item in self.chosen:
            if isinstance(item, str):
                continue
            function = OwnFunction(f"objective {item.name!r}", item.function, all_periods=item.all_periods)
            if item.smooth or item.all_periods or function.wants:
                self.own[item.name] = function
        self.prices = _checked_prices(prices, curves, self.chosen)
        needed = [name for name in (*self.chosen, *self.prices, *limited) if isinstance(name, str) and name in curves]
        self.curves = CurveSet(case.fleet, list(dict.fromkeys(needed)), self.prices)
        self.mix = np.array([[float(item == name) for name in self.curves.names] for item in self.chosen])
        for name, price in self.prices.items():
            self.mix[self.chosen.index("cost"), self.curves.names.index(name)] = price
        self._are_curves = self.curves.names == self.chosen and not self.prices

    def plus(self, terms: Floats) -> Self:
        """Return the set with a quadratic added for each unit: shape (objectives, units, 3), the constant first."""
        more = copy(self)
        more.curves = self.curves.plus(np.einsum("co,out->cut", np.linalg.pinv(self.mix), terms))
        return more

    def summed(self, weights: Floats) -> Self:
        """Return the set with one objective: the cost or else the first, plus the other curves at these weights."""
        primary = primary_objective(self.names)
        one = copy(self)
        one.chosen = (self.chosen[primary],)
        one.names = (self.names[primary],)
        one.units = (self.units[primary],)
        one.mix = (weights @ self.mix)[np.newaxis]
        one._are_curves = False
        return one

    def besides_curves(self) -> list[str]:
        """Return the names of the objectives that are no curves. A user's function is none, whatever its name."""
        return [name for name, item in zip(self.names, self.chosen, strict=True) if item not in self.curves.names]

    def of_curves(self, totals: Floats) -> Floats:
        """Return the objectives from the curves' values along the second axis, with 0 for those that are no curves."""
        if self._are_curves:
            return totals
        values = np.zeros((len(totals), len(self.chosen), *totals.shape[2:]))
        with np.errstate(invalid="ignore"):
            for objective, curve in zip(*self.mix.nonzero(), strict=True):
                values[:, objective] += self.mix[objective, curve] * totals[:, curve]
        return values

    def values(
        self, dispatch: Floats, state: State, coefficients: Floats | None = None, cost: Floats | None = None
    ) -> Floats:
        """Return the objectives of the units alone, one row a dispatch.

        `coefficients` gives each its own curves, and `cost` is added to the total of that curve.
        """
        totals = self.curves.totals(dispatch, coefficients)
        if cost is not None:
            totals[:, self.curves.names.index("cost")] += cost
        return totals if self._are_curves else self.from_curves(totals, dispatch, state)

    def totals(self, schedules: Schedules) -> Floats:
        """Return each schedule's objectives, summed over time and with all that the components add."""
        system = schedules.system
        by_period = self._rates(schedules)
        with np.errstate(invalid="ignore"):
            by_schedule = by_period.reshape(len(schedules), len(system.horizon), len(self.names)).sum(axis=1)
            return by_schedule * system.horizon.hours + self.added_by(system, schedules)

    def by_period(self, schedules: Schedules) -> Floats:
        """Return each period's part of `totals`, of shape (schedules, periods, objectives)."""
        system = schedules.system
        shape = len(schedules), len(system.horizon)
        added = np.zeros((*shape, len(self.curves.names)))
        for component in system:
            for curve, amounts in component.totals(schedules).items():
                if curve in self.curves.names:
                    spread = amounts if np.ndim(amounts) == 2 else np.reshape(amounts, (-1, 1)) / shape[1]
                    added[..., self.curves.names.index(curve)] += spread
        rates = self._rates(schedules)
        return (rates * system.horizon.hours + self.of_curves(stacked(added))).reshape(*shape, -1)

    def added_by(self, components: Iterable[Component], schedules: Schedules) -> Floats:
        """Return what these components add to each objective, such as the links' cost, with a row a schedule."""
        names = self.curves.names
        added = np.zeros((len(schedules), len(names)))
        for component in components:
            for curve, amounts in component.totals(schedules).items():
                if curve in names:
                    added[:, names.index(curve)] += amounts if np.ndim(amounts) < 2 else amounts.sum(axis=1)
        return self.of_curves(added)

    def _rates(self, schedules: Schedules) -> Floats:
        return self.from_curves(schedules.curve_totals(), stacked(schedules.outputs), schedules.state, schedules)

    def from_curves(self, totals: Floats, dispatch: Floats, state: State, schedules: Schedules | None = None) -> Floats:
        """Return all the objectives from the curves' totals, with one row a dispatch. Those in `own` need schedules."""
        values = self.of_curves(totals)
        for column, item in enumerate(self.chosen):
            if isinstance(item, Objective) and item.name in self.own:
                assert schedules is not None
                values[:, column] = rates_of(self.own[item.name], schedules)
            elif isinstance(item, Objective):
                values[:, column] = _call(item, dispatch)
            elif item == "loss":
                values[:, column] = state.loss
            elif item in self.indices:
                values[:, column] = getattr(state, item)
            elif item == "security" and state.loading is not None:
                values[:, column] = row_sums(state.loading)
        return values


def primary_objective(names: Sequence[str]) -> int:
    """Return the position of the cost or, without one, of the first objective."""
    return names.index("cost") if "cost" in names else 0


def _checked_prices(
    prices: object, curves: Mapping[str, object], chosen: tuple[str | Objective, ...]
) -> dict[str, float]:
    if prices is None:
        return {}
    if not isinstance(prices, Mapping):
        raise InputError(f"prices is {reprlib.repr(prices)}; allowed: a price by curve, such as {{'emission': 30}}")
    if prices and "cost" not in chosen:
        raise InputError('prices are added to the objective "cost", which is not among the objectives')
    pollutants = [name for name in curves if name != "cost"]
    if prices and not pollutants:
        raise InputError("prices needs a curve besides the cost, and the case has none: add one with units=")
    return {
        check_choice("a priced curve", name, pollutants): check_number(f"the price of {name}", price, 0)
        for name, price in prices.items()
    }


def _call(objective: Objective, dispatch: Floats) -> Floats:
    """Return a user's objective for each dispatch. The function cannot change the dispatches."""
    shielded = dispatch.view()
    shielded.flags.writeable = False
    values = check_floats(f"the result of objective {objective.name!r}", objective.function(shielded))
    if values.shape != (len(dispatch),):
        raise InputError(
            f"objective {objective.name!r} returned shape {values.shape} for {len(dispatch)} dispatches; "
            "allowed: one value a row"
        )
    return values
