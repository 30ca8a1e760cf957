"""The units that can move and their objectives, on a scale that suits a solver."""

import copy
from functools import cached_property

import numpy as np

from eedsim._checks import abridged
from eedsim._kernels.terms import smooth_values
from eedsim._typing import Flags, Floats, Integers
from eedsim.components import Balance, Covers, ExpectedCosts, Formulation, Ramps, Scaling, Units
from eedsim.formulation.segments import EXP_SCALE, Segments, is_curved
from eedsim.grid import BALANCE_TOLERANCE, margin
from eedsim.problem import Problem, parts_of, primary_objective

_NEGLIGIBLE = 1e-7  # of an objective's typical size: concavity this slight is rounding in the data
_ON_KNOT = 1e-5  # MW; the tolerance on balance
_ROUNDING = 1e-10  # MW by which a solver's output may lie beyond its segment, once it is out of per unit
_TYPICAL_LOSS_SLOPE = 0.05  # MW lost of a further MW
_SEMIDEFINITE = 1e-9  # of the largest eigenvalue


class SupplyCurves:
    """A problem's curves as the exact methods see them.

    Each objective is divided by its typical slope, so that every value is in MW and every multiplier is near 1.

    Attributes:
        units: Those that can move. A vector x holds their outputs.
        lower, upper: Their limits.
        width, size: A typical unit's range, and the system's size, in MW.
        scale: Each objective's typical slope.
        emphasis: Each objective's weight at its own end of the front: above 1 if it is far flatter there.
        primary: The position of the cost, or else of the first objective.
        loss, security: The positions of those objectives, or None.
        relief_allowed: What the cheapest point leaves unmet, as in System.relief, once a front is to keep to that.
    """

    relief_allowed: Floats | None = None

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.parts = parts_of(problem)
        names = problem.objective_names
        ranges = self.parts.ranges
        horizon = self.parts.horizon
        self.units: Integers = (ranges.upper > ranges.lower).nonzero()[0]
        self.lower, self.upper = ranges.lower[self.units], ranges.upper[self.units]
        self.segments = Segments(problem.case.fleet, self.parts.objectives, self.units, ranges)
        self.loss, self.security = (names.index(name) if name in names else None for name in ("loss", "security"))
        self._typical_slopes = {
            names.index(name): slope
            for part in self.parts.system
            for name, slope in part.objective_slopes(self.parts.system, self.parts.base_dispatch).items()
            if name in names
        }
        self.primary = primary_objective(names)
        demands = abs(horizon.demand)
        widths = np.minimum(self.upper - self.lower, max(demands.max(), 1.0))
        self.width = float(widths.sum()) / len(widths) if len(widths) else 1.0
        self.size = max(float(demands.sum()), self.width)
        self.emphasis = np.ones(len(names))
        self.scale = self.emphasis  # until the slopes are known
        self.scale = upper_quartiles(self.steepness(*self.slopes(self.parts.base_dispatch[self.units])))

    def empty_formulation(
        self, *, relaxed: bool = False, on: Flags | None = None, lazy_lines: bool = False
    ) -> Formulation:
        """Return a programme on the present scale, with rows for the objectives and nothing else."""
        topology = self.parts.grid.topology
        base = self.width if topology is None else topology.network.base_mva
        scaling = Scaling(
            base, self.problem.objective_names, self.scale.copy(), self.segments.mix, self.parts.base_dispatch
        )
        return Formulation(self.parts.system, scaling, relaxed=relaxed, on=on, lazy_lines=lazy_lines)

    def formulation(
        self, *, relaxed: bool = False, on: Flags | None = None, lazy_lines: bool = False, without: Covers = ()
    ) -> Formulation:
        """Return a programme with all other components. The curves, the caps and the outages depend on the solver."""
        f = self.empty_formulation(relaxed=relaxed, on=on, lazy_lines=lazy_lines)
        for component in f.system:
            if type(component) not in without:
                f.add(component)
        return f

    def without_curves(self) -> "SupplyCurves":
        """Return a copy whose programme is the same, but for curves of 0 for the units that can move."""
        other = copy.copy(self)
        other.nonconvex_part = self.nonconvex_part
        other.segments = copy.copy(self.segments)
        other.segments.table = np.zeros_like(self.segments.table)
        return other

    def straight_parts(self) -> "SupplyCurves":
        """Return a copy whose curves have only their straight pieces, and the same values at an output of 0."""
        other = self.without_curves()
        other.segments.table[..., :2] = self.segments.table[..., :2]
        other.segments.table[..., 0] += self.segments.table[..., EXP_SCALE]
        return other

    def value_slope_curvature(self, segments: Integers, x: Floats) -> Floats:
        """Return the value, slope and curvature of the curves at x on these segments: shape (3, curves, points)."""
        return smooth_values(self.segments.table, segments, x)

    @property
    def total_scale(self) -> Floats:
        """The scale of each objective's total over time, which is what a problem reports."""
        return self.scale * self.parts.horizon.hours

    @property
    def linear(self) -> bool:
        """Whether the objectives are straight pieces, and every constraint is linear."""
        return self._straight(self.segments.table) and self.security is None and self.linear_constraints

    @cached_property
    def linear_constraints(self) -> bool:
        grid = self.parts.grid
        system = self.parts.system
        limited = [system.curves.names.index(use.curve) for part in system for use in part.curve_uses()]
        if grid.losses != "none" or grid.flow_solver is not None or not self._straight(self.segments.table[limited]):
            return False
        return all(part.linear for part in system) and not self.nonlinear_additions

    @cached_property
    def nonlinear_additions(self) -> str:
        """The names of a user's own components whose rows are not linear, or ""."""
        own = [component.name for component in self.problem._additions.components]
        return " and ".join(name for name in self.formulation(lazy_lines=True).nonlinear if name in own) if own else ""

    @staticmethod
    def _straight(table: Floats) -> bool:
        return not is_curved(table).any()

    def excess_relief(self, rows: Floats) -> Floats | float:
        """Return how much more than `relief_allowed` rows of a search leave unmet, as a share of the demand."""
        if self.relief_allowed is None:
            return 0.0
        system = self.parts.system
        allowed = self.relief_allowed + margin(self.relief_allowed, BALANCE_TOLERANCE)
        return np.fmax(system.relief(system.layout.split(rows)) - allowed, 0).sum(axis=1) * system.per_megawatt

    def outputs(self, row: Floats) -> Floats:
        """Return the outputs of the units that can move, period by period, from a row of a search."""
        return row.reshape(len(self.parts.horizon), -1)[:, self.units].ravel()

    def locate(self, x: Floats) -> Integers:
        """Return the segments of such outputs. One that is rounded to just below a zone's upper edge stays above it."""
        periods = x.reshape(len(self.parts.horizon), -1)
        below, above = (np.concatenate([self.segments.locate(own + up) for own in periods]) for up in (0, _ROUNDING))
        return np.where(self.segments.reach[0, above] == above, above, below)

    def dispatch(self, x: Floats) -> Floats:
        """Return the outputs of all units, for one or more rows of x."""
        full = np.empty((*x.shape[:-1], len(self.parts.ranges.lower)))
        full[...] = self.parts.ranges.lower
        full[..., self.units] = x
        return full

    def curve_values(self, x: Floats) -> Floats:
        """Return the curves at rows of x, shape (rows, curves, units). Expected costs count at their mean over time."""
        objectives = self.parts.objectives
        dispatch = self.dispatch(x)
        values = objectives.curves.by_unit(dispatch)
        if (expected := self.parts.system.find(ExpectedCosts)) is not None:
            by_period = dispatch[:, np.newaxis].repeat(len(self.parts.horizon), 1)
            values[:, objectives.curves.names.index("cost")] += expected.costs_at(by_period).mean(axis=1)
        return values.take(self.units, 2)

    def by_unit(self, x: Floats, weights: Floats) -> Floats:
        """Return each unit's weighted sum of curves, for rows of x."""
        objectives = self.parts.objectives
        values = self.curve_values(x)
        with np.errstate(invalid="ignore"):
            total = (values * np.einsum("o,oc->c", weights / self.scale, objectives.mix)[:, np.newaxis]).sum(axis=1)
        return np.where(np.isfinite(total), total, np.inf)

    def knot_interval_keys(self, x: Floats) -> list[bytes]:
        """Return for each row a key that rows share if their units are on the same knots, or between the same ones."""
        return [row.tobytes() for row in self.segments.locate(x + _ON_KNOT) + self.segments.locate(x - _ON_KNOT)]

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """Return scaled slopes by segment and curvatures by unit; typical ones for an objective that is no curve."""
        slopes, curvatures = self.segments.derivatives(x, self.segments.locate(x))
        for objective, slope in self._typical_slopes.items():
            slopes[objective] = slope
        if self.loss is not None:
            slopes[self.loss] = _TYPICAL_LOSS_SLOPE
        if self.security is not None and len(self.parts.grid.lines):
            slopes[self.security] = 1 / np.median(self.parts.grid.ratings)
        return slopes / self.scale[:, np.newaxis], curvatures / self.scale[:, np.newaxis]

    def steepness(self, slopes: Floats, curvatures: Floats) -> Floats:
        """Return the size of each objective's slope on each segment, at a point or a little way from it."""
        return abs(slopes) + abs(curvatures[:, self.segments.unit]) * self.width / 4

    def marginal_slopes(self, x: Floats, slopes: Floats) -> Floats:
        """Return what each objective would gain from a move of 1 MW on each segment; 0 where the unit cannot go."""
        start, end = self.segments.ends
        x = x[self.segments.unit]
        return np.maximum(slopes * (x > start + _ON_KNOT), -slopes * (x < end - _ON_KNOT))

    @property
    def convex(self) -> bool:
        return self.nonconvex_part is None

    @property
    def has_gaps(self) -> bool:
        """Whether some unit cannot take every output within its limits."""
        return bool(self.parts.ranges.has_zones)

    @cached_property
    def nonconvex_part(self) -> str | None:
        """What could give the problem several local optima, apart from the network."""
        fleet = self.problem.case.fleet
        segments = self.segments
        found = []

        def listed(units: Integers) -> str:
            return f"unit{'s' * (len(units) > 1)} {abridged([fleet.names[unit] for unit in units], 3)}"

        names = self.problem.objective_names
        for name, mix, depth, scale in zip(names, segments.mix, segments.concavity(), self.scale, strict=True):
            if not depth.sum() <= _NEGLIGIBLE * scale * self.size / len(self.parts.horizon):
                kind = "has valve points" if segments.ripple[mix != 0].any() else "is not convex"
                found.append(f"the {name} curve {kind} ({listed(self.units[depth != 0])})")
        for use in (use for component in self.parts.system for use in component.curve_uses()):
            mix = use.sign * np.array([[name == use.curve for name in self.parts.system.curves.names]], float)
            depth = segments.mixed_by(mix).concavity()[0] * np.broadcast_to(use.units, len(fleet))[self.units]
            slope = abs(segments.table[mix[0] != 0, :, 1]).max(initial=0)
            if not depth.sum() <= _NEGLIGIBLE * slope * self.size / len(self.parts.horizon):
                shape = "convex" if use.sign > 0 else "straight, but has a lower limit"
                found.append(f"for {use.by}, the {use.curve} curve is not {shape} ({listed(self.units[depth != 0])})")
        if len(jumping := segments.unit[segments.reach[0] != segments.first[segments.unit]]):
            jumps = self.units[np.unique(jumping)]
            several = np.isin(jumps, () if fleet.fuel_options is None else fleet.fuel_options.unit)
            for kind, units in (("prohibited zones", jumps[~several]), ("several fuels", jumps[several])):
                if len(units):
                    found.append(f"there are {kind} ({listed(units)})")
        return " and ".join(found) or None

    def network_caveat(self) -> str | None:
        """Return why the network or a component might have a better optimum elsewhere, even with convex curves."""
        problem = self.problem
        kron = self.problem.case.kron
        caveats = ["the AC load flow is not convex"] * (self.parts.grid.flow_solver is not None)
        if caveats := caveats + [part.caveat for part in self.parts.system if part.caveat][:1]:
            return " and ".join(caveats)
        if self.nonlinear_additions:
            return f"the rows of {self.nonlinear_additions} may not be convex"
        if problem.losses != "kron" or kron is None or not len(self.units):
            return None
        spectrum = np.linalg.eigvalsh((kron.quadratic + kron.quadratic.T)[np.ix_(self.units, self.units)])
        if spectrum[0] < -_SEMIDEFINITE * spectrum[-1]:
            return "Kron's matrix is not positive semidefinite"
        # With losses the balance is convex only while more demand would cost more.
        outputs = np.linspace(self.lower, self.upper, 101)
        best = np.max([self.by_unit(outputs, weights).argmin(axis=0) for weights in np.eye(len(self.scale))], axis=0)
        surplus = self.dispatch(outputs[best, np.arange(len(best))]).sum() > self.parts.horizon.demand.min()
        coupled = len(self.parts.horizon) > 1 or self.parts.system.uncovered((Units, Ramps, Balance))
        if surplus or coupled or self.loss is not None or self.security is not None:
            return "Kron losses are not convex where power has a negative price"
        return None


def upper_quartiles(sizes: Floats) -> Floats:
    """Return the upper quartile of each row's values that are not 0, or 1 if it has none."""
    positive = [np.sort(row[row > 0]) for row in sizes]
    return np.array([row[3 * len(row) // 4] if len(row) else 1.0 for row in positive])
