"""The one list of components that a problem is made of."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from eedsim._checks import read_only
from eedsim._typing import Flags, Floats
from eedsim.components.checks import Breach, in_period
from eedsim.components.commitment import Commitment
from eedsim.components.component import Component
from eedsim.components.curves import CurveSet
from eedsim.components.horizon import Horizon
from eedsim.components.layout import Layout
from eedsim.components.schedules import Schedules
from eedsim.components.start_limits import StartStopLimits
from eedsim.components.units import Units
from eedsim.errors import InputError
from eedsim.grid import GridModel

_Kind = TypeVar("_Kind", bound=Component)
Covers = Collection[type[Component]]  # what a fast path knows how to treat; a subclass of one is not covered


class System:
    """A case's components over a horizon. Iterating gives them in order: the units first, and sources before networks.

    Attributes:
        curves: The units' curves that the objectives and the limits are made of.
        units, commitment, start_limits: Those components, or None. There is no commitment unless a unit is switched.
        injecting: The components besides the units that put power into the network.
        within_curves: Those that add terms to the units' curves.
        relieving: The names of those that let something go unmet at a price, or "".
        equalities: The limits that leave a search no room.
        controls: By name, each with its component.
        may_idle: Whether each unit in service is, in some period, switched or without anything available.
        lower, upper: Each unit's least and greatest output in MW, shape (periods, units).
        per_megawatt: Turns MW into a fraction of the demand, in which violations are summed.
    """

    def __init__(self, grid: GridModel, horizon: Horizon, curves: CurveSet, components: Iterable[Component]) -> None:
        self.case = grid.case
        self.grid = grid
        self.horizon = horizon
        self.curves = curves
        self._components = tuple(components)
        self.units = next(part for part in self if isinstance(part, Units))
        commitment = self.find(Commitment)
        self.commitment = commitment if commitment is not None and len(commitment.units) else None
        self.start_limits = self.find(StartStopLimits)
        self.injecting = tuple(part for part in self if type(part).injections is not Component.injections)
        self.within_curves = tuple(part for part in self if type(part).curve_terms is not Component.curve_terms)
        self.relieving = " and ".join(part.name for part in self if part.relieves)
        self.controls = {control.name: (part, control) for part in self for control in part.controls}
        self.lower, self.upper = self.units.lower, self.units.upper
        if self.commitment is not None:
            self.lower, self.upper = map(read_only, self.commitment.output_bounds(self.units))
        self.equalities = [equality for part in self for equality in part.equalities(self)]
        self.may_idle: Flags = self.case.fleet.in_service & ~self.units.present.all(axis=0)
        if self.commitment is not None:
            self.may_idle[self.commitment.units] = True
        if self.may_idle.any():
            self.grid = grid.with_idle_units(self.may_idle)
        self.per_megawatt = 1 / max(float(abs(horizon.demand).sum()) / len(horizon), 1)

    def __iter__(self) -> Iterator[Component]:
        return iter(self._components)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self)

    @property
    def load(self) -> Floats:
        """The MW of the loads alone in each period, as the user gave them."""
        return self.horizon.demand - self.grid.fixed_demand

    def find(self, kind: type[_Kind]) -> _Kind | None:
        """Return the component of this kind, if there is one."""
        for part in self._components:
            if isinstance(part, kind):
                return part
        return None

    def ceiling(self, on: Flags | None) -> Floats:
        """Return all units' limits at a start and before a stop, or inf, from the statuses of the switched ones."""
        ceiling = np.full((*(() if on is None else on.shape[:-2]), *self.upper.shape), np.inf)
        if on is not None and self.commitment is not None and self.start_limits is not None:
            ceiling[..., self.commitment.units] = self.start_limits.ceiling(self.commitment, on)
        return ceiling

    def uncovered(self, covers: Covers) -> str:
        """Return the names of the components that are not among these, or "" if all are."""
        return " and ".join(dict.fromkeys(part.name for part in self if type(part) not in covers))

    def require_covered(self, purpose: str, covers: Covers, remedy: str = "") -> None:
        """Raise InputError, naming them, if there are components that are not among these."""
        if names := self.uncovered(covers):
            raise InputError(f"{purpose} does not cover {names}{remedy and ': ' + remedy}")

    def violation(self, schedules: Schedules) -> Floats:
        """Return the sum of all that each schedule breaks, as `Evaluation.violation` describes it."""
        return np.zeros(len(schedules)) + sum(part.violation(schedules) for part in self)

    def relief(self, schedules: Schedules) -> Floats:
        """Return what each schedule leaves unmet at a price, in MW over all periods: one column for each kind."""
        return np.column_stack(
            [np.empty((len(schedules), 0)), *(kind for part in self for kind in part.relief(schedules))]
        )

    def breaches(self, schedules: Schedules, tolerance: float) -> list[Breach]:
        """Return each limit that the first schedule breaks: by period, and in each the balance and the units first."""
        found = [pair for part in self for pair in part.breaches(schedules, tolerance)]
        place = {name: unit for unit, name in enumerate(self.case.fleet.names)}

        def order(pair: tuple[int, Breach]) -> tuple[int, int]:
            period, breach = pair
            return period, -1 if breach.kind in ("balance", "load_flow") else place.get(breach.element, len(place))

        found.sort(key=order)
        return [
            in_period(breach, period, self.horizon) if self.horizon.is_schedule else breach for period, breach in found
        ]

    def constraints(self, schedules: Schedules) -> tuple[Floats, Floats]:
        """Return g ≤ 0 and h = 0 for outside solvers, with a row a schedule; inf where a load flow diverges.

        Values are scaled as in `violation`, with no tolerance taken off. The box of the layout is left to the solver.
        """
        sides = [np.empty((len(schedules), 0))], [np.empty((len(schedules), 0))]
        for part in self:
            for values, is_equation in part.constraints(schedules):
                sides[is_equation].append(values.reshape(len(schedules), values.size // max(len(schedules), 1)))
        g, h = (np.nan_to_num(np.hstack(side), nan=np.inf, posinf=np.inf, neginf=-np.inf) for side in sides)
        return g, h

    def window(self, periods: slice, past: Schedules | None = None) -> "System":
        """Return the system over some of its periods. `past` is one schedule of all earlier ones, if there are any."""
        periods = slice(*periods.indices(len(self.horizon)))
        horizon = replace(self.horizon.window(periods), is_schedule=True)
        return System(self.grid, horizon, self.curves, (part.window(periods, past) for part in self))
