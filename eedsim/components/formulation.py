"""The programme under construction, to which each component adds its variables and rows for all periods at once."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eedsim._typing import Flags, Floats, Integers
from eedsim.components.component import Component
from eedsim.components.schedules import Schedules
from eedsim.solvers import Indices, Programme

if TYPE_CHECKING:
    from eedsim.components.system import System


class Scaling(NamedTuple):
    """What brings a programme's numbers near 1.

    Attributes:
        base: The MW that a variable of 1 stands for.
        names, scale: The objectives, and the typical slope of each.
        mix: Shape (objectives, curves): the weight of each of the system's curves in each objective.
        dispatch: Typical outputs in MW, at the case's own demand.
    """

    base: float
    names: tuple[str, ...]
    scale: Floats
    mix: Floats
    dispatch: Floats


class Injection(NamedTuple):
    """The real power factor·variables, put into the network at these buses. Variables have a row a period.

    `factor` has one value for all, one a source, or a row of those a period. `reactive` is the reactive power that each
    variable puts in with it, if there is any.
    """

    buses: Integers
    variables: Indices
    factor: Floats | float
    reactive: Floats | None = None

    @property
    def factors(self) -> Floats:
        """The factor of each variable."""
        return np.broadcast_to(self.factor, self.variables.shape)


class Priced(NamedTuple):
    """Rows whose multipliers are the shadow prices of a named element, such as a reserve.

    Attributes:
        per_unit: How far their bounds rise for one more of what is priced.
        of_variables: Whether the indices are instead those of variables, whose upper bounds along the last axis rise.
        block: Which of the rows holds in each period, unless there is one a period.
    """

    kind: str
    name: str
    indices: Indices
    per_unit: Floats | float
    of_variables: bool = False
    block: Integers | None = None


class CurveSum(NamedTuple):
    """Rows that hold Σ weights·curves over the units.

    Attributes:
        rows: Shape (sums, periods). A row that is repeated sums those periods.
        weights: Shape (sums, periods or 1, curves, units), on the system's curves by the hour.
    """

    rows: Indices
    weights: Floats


class UnitTerms(NamedTuple):
    """Terms coefficient·variable within some units' curves by the hour. The variables have a row a period."""

    curve: Integers
    unit: Integers
    variables: Indices
    coefficient: Floats


class Room(NamedTuple):
    """Rows that limit how far a unit's output may go up or down in a period, and so the reserve that it may hold.

    Attributes:
        ramped: Whether only the reserves that share the ramp count.
    """

    rows: Indices
    period: Integers
    unit: Integers
    direction: Literal["up", "down"]
    ramped: bool


class Soft(NamedTuple):
    """Limits that may be relaxed to explain why a problem has no solution.

    Attributes:
        price: That of a breach of 1.
        loosest: How far the bounds of variables may be relaxed.
        period: That of each, unless they have a leading axis of periods.
    """

    indices: Indices
    kind: Literal["variables", "inequalities", "equations"]
    price: ArrayLike = 1.0
    loosest: tuple[float, float] = -np.inf, np.inf
    period: Integers | None = None


class Formulation:
    """Powers are in per unit of `base`, and each objective is in per unit of its scale times that.

    Args:
        relaxed: Whether limits may be broken, so that none can stand in for another.
        on: Which switched units are on in each period, if that is given and not to be chosen.
        lazy_lines: Whether limits on DC flows are left to LineCuts.

    Attributes:
        objectives: Their rows.
        output: The units' variables, shape (periods, units).
        injections: All sources of real power, the units first.
        named: Other variables and rows that are read afterwards, such as "voltage".
        readers: By the name of each control that a search has, a function from the variables to its values.
        direct: The same for the controls that are variables themselves: those, and the factor on them.
        by_load: For each part that the loads enter, a function of the variables x and the rows' multipliers y. It
            returns the slope of y·rows in the load, in a shape that broadcasts to (periods, buses).
        rows_of, variables_of: What each component has added.
        nonlinear: The names of the components that have added terms that are not linear.
        relief: For each kind of thing that may go unmet at a price, its variables.
        curve_factors: By curve, each unit's factor in each period.
        curve_prices: Each an objective, a curve, and what it adds for each of that, by period and perhaps by unit.
        left_out: The names of any limits that a relaxation does not hold, with their rows.
    """

    output: Indices

    def __init__(
        self,
        system: System,
        scaling: Scaling,
        *,
        relaxed: bool = False,
        on: Flags | None = None,
        lazy_lines: bool = False,
    ) -> None:
        self.system = system
        self.case = system.case
        self.grid = system.grid
        self.horizon = system.horizon
        self.scaling = scaling
        self.base = scaling.base
        self.scale = scaling.scale
        self.relaxed = relaxed
        self.on = on
        self.lazy_lines = lazy_lines
        self.programme = Programme()
        self.objectives = self.programme.add_rows(np.full(len(self.scale), -np.inf), np.inf)
        self.injections: list[Injection] = []
        self.soft: list[Soft] = []
        self.rooms: list[Room] = []
        self.named: dict[str, Indices] = {}
        self.readers: dict[str, Callable[[Floats], Floats]] = {}
        self.direct: dict[str, tuple[Indices, Floats | float]] = {}
        self.by_load: list[Callable[[Floats, Floats], Floats]] = []
        self.priced: list[Priced] = []
        self.relief: list[Indices] = []
        self.curve_factors: dict[str, Floats] = {}
        self.curve_prices: list[tuple[str, str, Floats]] = []
        self.limited_curves: list[CurveSum] = []
        self.unit_terms: list[UnitTerms] = []
        self.left_out: list[tuple[str, Indices]] = []
        self.nonlinear: list[str] = []
        self.rows_of: dict[Component, Indices] = {}
        self.variables_of: dict[Component, Indices] = {}

    def add(self, component: Component) -> None:
        """Let a component state itself."""
        programme = self.programme
        first_row = programme.rows
        first_variable = programme.size
        terms = len(programme.terms)
        component.formulate(self)
        self.nonlinear += [component.name] * (len(programme.terms) > terms)
        self.rows_of[component] = np.arange(first_row, programme.rows, dtype=np.intc)
        self.variables_of[component] = np.arange(first_variable, programme.size, dtype=np.intc)

    def each_period(self, values: ArrayLike) -> Floats:
        """Return the same values in a row for each period."""
        return np.asarray(values, np.float64)[np.newaxis].repeat(len(self.horizon), 0)

    def add_injections(self, rows: Indices, factor: float = 1.0, *, by_bus: bool = False) -> None:
        """Add the power of all sources to one row a period, shape (periods, 1), or of each to its bus's row."""
        for source in self.injections:
            self.programme.add_linear(
                rows[:, source.buses] if by_bus else rows, source.variables, source.factor * factor
            )

    def add_reactive_injections(self, rows: Indices, periods: int | slice = slice(None)) -> None:
        """Take the reactive power of the sources besides the units from its bus's row, in some periods or all."""
        for source in self.injections:
            if source.reactive is not None:
                self.programme.add_linear(rows[..., source.buses], source.variables[periods], -source.reactive[periods])

    def add_curve_sum(self, rows: Indices, curve: str, weights: Floats) -> None:
        """Add Σ weights·curve over the units to one row a period. The assembler does it, as for the objectives."""
        by_curve = np.zeros((1, 1, len(self.system.curves.names), len(weights)))
        by_curve[0, 0, self.system.curves.names.index(curve)] = weights
        self.limited_curves.append(CurveSum(rows[np.newaxis], by_curve))

    def leave_out(self, rows: Indices, name: str) -> None:
        """Note rows that a relaxation cannot state, and so must not hold."""
        self.left_out.append((name, rows))

    def weight_of_total(self, curve: str) -> Floats:
        """Return what one more of a curve's total over time, such as 1 $ of "cost", adds to each objective's row."""
        if curve not in self.system.curves.names:
            return np.zeros(len(self.scale))
        return self.scaling.mix[:, self.system.curves.names.index(curve)] / (
            self.scale * self.horizon.hours * self.base
        )

    def add_to_total(self, curve: str, variables: Indices | None, amounts: ArrayLike) -> None:
        """Add amounts·variables, or the amounts alone, to a curve's total over time, such as $ to "cost"."""
        weights = self.weight_of_total(curve)
        for objective in np.flatnonzero(weights):
            row = self.objectives[objective]
            scaled = np.asarray(amounts) * weights[objective]
            if variables is None:
                self.programme.add_constant(row, scaled.sum())
            else:
                self.programme.add_linear(row, variables, scaled)

    def curve_sums(self, *, with_objectives: bool = True) -> list[CurveSum]:
        """Return every sum of the units' curves that an assembler must add: the objectives, and then the limits."""
        periods, units = self.system.lower.shape
        names = self.system.curves.names
        mix = (
            self.scaling.mix[:, np.newaxis, :, np.newaxis]
            .repeat(periods if self.curve_prices else 1, 1)
            .repeat(units, 3)
        )
        for total, curve, prices in self.curve_prices:
            mix[self.scaling.names.index(total), :, names.index(curve)] += prices
        weights = mix / (self.scale * self.base).reshape(-1, 1, 1, 1)
        objectives = CurveSum(self.objectives[:, np.newaxis].repeat(periods, 1), weights)
        sums = [objectives] * with_objectives + self.limited_curves
        if not self.curve_factors:
            return sums
        factors = np.stack([self.curve_factors.get(name, np.ones((periods, units))) for name in names], axis=1)
        return [CurveSum(rows, weights * factors) for rows, weights in sums]

    def add_unit_terms(self, sums: list[CurveSum]) -> None:
        """Add the components' terms within the units' curves to these sums of the curves."""
        for (rows, weights), terms in itertools.product(sums, self.unit_terms):
            coefficients = weights[:, :, terms.curve, terms.unit] * terms.coefficient
            self.programme.add_linear(rows[..., np.newaxis], terms.variables, coefficients)

    @property
    def wants_security_index(self) -> bool:
        return "security" in self.scaling.names

    def add_to_security_index(self, loadings: Indices) -> None:
        """Add variables that hold the lines' loadings to the objective "security"."""
        objective = self.scaling.names.index("security")
        self.programme.add_linear(self.objectives[objective], loadings, 1 / (self.scale[objective] * self.base))

    def add_while_off(self, rows: Indices, units: Integers, values: Floats) -> None:
        """Add values for those of these units that are off. Both arrays broadcast to (..., periods, units)."""
        if (commitment := self.system.commitment) is None:
            return
        switched = np.isin(units, commitment.units)
        place = np.searchsorted(commitment.units, units[switched])
        shape = np.broadcast(rows, values, self.output[:, units]).shape
        rows = np.broadcast_to(rows, shape)[..., switched]
        values = np.broadcast_to(values, shape)[..., switched]
        self.programme.add_constant(rows, values if self.on is None else values * ~self.on[:, place])
        if self.on is None:
            self.programme.add_linear(rows, self.named["on"][:, place], -values)

    def running(self) -> Flags:
        """Return False for each unit in each period in which it is given as off."""
        running = np.ones(self.system.upper.shape, bool)
        if self.on is not None and self.system.commitment is not None:
            running[:, self.system.commitment.units] = self.on
        return running

    def idle(self, x: Floats | None = None, *, possibly: bool = False) -> Flags:
        """Return the units in service that are off or have nothing available, shape (periods, units).

        One whose status is to be chosen counts if it is off in x; or, without x, if `possibly` is set.
        """
        if not np.count_nonzero(self.system.may_idle):
            return np.zeros(self.system.upper.shape, bool)
        running = self.system.units.present & self.running()
        if self.on is None and (commitment := self.system.commitment) is not None:
            undecided = commitment.held_on if possibly else ~commitment.held_off
            running[:, commitment.units] = undecided if x is None else x[self.named["on"]] > 0.5
        return self.case.fleet.in_service & ~running

    def ceiling(self) -> Floats:
        """Return the limits in MW at the starts and before the stops that are given, and inf elsewhere."""
        return self.system.ceiling(self.on)

    def schedules(self, x: Floats) -> Schedules:
        """Return the one schedule that the variables hold. In a relaxation a unit may be partly on."""
        outputs = np.minimum(np.maximum(x.take(self.output) * self.base, self.system.lower), self.system.upper)
        stated = {name: self.readers[name](x)[np.newaxis] for name in self.system.layout.searched}
        return Schedules(self.system, outputs[np.newaxis], stated)

    def row(self, x: Floats) -> Floats:
        """Return the variables as a row of a search, in which a unit that is off gives exactly 0."""
        schedules = self.schedules(x)
        if self.system.commitment is not None:
            schedules.outputs *= schedules.running
        return self.system.layout.join(schedules)[0]
