"""A problem with every output, voltage and angle as a variable, and how an answer is read."""

from functools import cached_property

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.components import Covers, OutageLimits, line_cuts
from eedsim.formulation.caps import Caps
from eedsim.formulation.curve_terms import add_curves, add_loss_objective
from eedsim.formulation.relief import Relief
from eedsim.formulation.supply_curves import SupplyCurves
from eedsim.solvers import Goal


class FullSpace:
    """The programme, for any goal.

    Args:
        on: Which switched units are on in each period, unless that is to be chosen.
        lazy_lines: Whether to leave the limits on DC flows to `line_cuts`, those after an outage too.
        without: Kinds of component that the caller states in some other way.

    Attributes:
        formulation: What the components have added.
        first_size: How many variables there were before any outage was added.
        moving: The variables of the units that can move, period by period.
        objective_rows, row_scale: Each objective's row, and the objective's change a MW for a slope of 1 there.
    """

    def __init__(
        self, curves: SupplyCurves, *, on: Flags | None = None, lazy_lines: bool = False, without: Covers = ()
    ) -> None:
        self._f = f = curves.formulation(on=on, lazy_lines=lazy_lines, without=without)
        self._shared = f.programme.size
        self._segments = add_curves(f, curves)
        if curves.loss is not None:
            add_loss_objective(f, curves.loss)
        self._relief = Relief(f, curves)
        caps = Caps(f)
        self.line_cuts = line_cuts(f) if lazy_lines else None
        self._outages = None if f.grid.outages is None or lazy_lines else OutageLimits(f, f.grid.outages)
        self.programme = f.programme
        self.moving = f.output[:, curves.units].ravel()
        self.formulation = f
        self.first_size = f.programme.size
        self.objective_rows = f.objectives
        self.row_scale = f.scale
        self.row = f.row
        self._aim = caps.aim
        self.objectives = caps.objectives
        self.weights = caps.weights

    @cached_property
    def start(self) -> Floats:
        """The variables' values for a cold start."""
        return self.programme.start()

    def aimed(self, goal: Goal, chosen: Integers | None = None) -> tuple[Floats, Floats, Floats]:
        """Return a solve's costs and bounds. Curves that are not convex are on the chosen segments, or smoothed."""
        lower, upper = self.programme.bounds()
        if self._segments is not None and chosen is None:
            self._segments.smooth()
        elif self._segments is not None and chosen is not None:
            self._segments.choose(chosen.reshape(len(self._f.horizon), -1), lower, upper)
        self._relief.hold(upper)
        return self._aim(goal, lower, upper), lower, upper

    def add_outages(self, x: Floats) -> bool:
        """Add the limits after outages that this solution breaks, and say whether the programme has grown."""
        if self._outages is None or not self._outages.add_broken(x):
            return False
        self.start = self.programme.start()
        return True

    def extended(self, x: Floats) -> Floats:
        """Return all the variables, from those that the programme had earlier."""
        return x if self._outages is None else self._outages.extended(x)

    def guess(self, x: Floats) -> Floats:
        """Return the variables with these outputs in MW of the units that can move, and otherwise NaN."""
        guess = np.full(len(self.start), np.nan)
        guess[self.moving] = x / self._f.base
        return guess

    def started_at_load_flow(self) -> Floats | None:
        """Return a start with the voltages of the case's own load flow, if the model has one."""
        if (solver := self._f.grid.flow_solver) is None:
            return None
        start = self.start.copy()
        named = self._f.named
        slack = solver.topology.slack_bus[0]
        turned = solver.base_voltage / np.exp(1j * start[named["angle"][0, slack]])
        start[named["angle"]] = start[named["angle"][0, slack]] + np.angle(turned)
        start[named["voltage"]] = abs(turned)
        return self.extended(start[: self.first_size])

    def started_like(self, shared: Floats) -> Floats:
        """Return a start with these values of the variables that the components add."""
        return self.extended(np.append(shared, self.start[self._shared : self.first_size]))

    def without_curves(self, y: Floats) -> Floats:
        """Return the rows' multipliers, with 0 for the objectives that are sums of curves."""
        y = y.copy()
        y[self.objective_rows[self._f.scaling.mix.any(axis=1)]] = 0
        return y

    def only_uncovered(self, y: Floats, covers: Covers) -> Floats:
        """Return the rows' multipliers, with 0 for all but the rows of components that are not among these."""
        kept = np.zeros(len(y))
        for component, rows in self._f.rows_of.items():
            if type(component) not in covers:
                kept[rows] = y[rows]
        return kept

    def by_load(self, x: Floats, y: Floats) -> Floats:
        """Return how the Lagrangian changes with the load at each bus. In y, the rows of `line_cuts` come last."""
        slopes = sum((part(x, y) for part in self._f.by_load), np.zeros((1, 1)))
        return slopes if self.line_cuts is None else slopes + self.line_cuts.by_load(y[self.programme.rows :])
