"""A convex programme that holds every dispatch that the audit accepts, so each limit is widened by its tolerance.

A unit's output is a mixture of points of its curves, with shares θ ≥ 0 that are columns of their own:

    Σ θ = 1, or u if it is switched        Σ θ·x = P        Σ θ·x² = its square        objective = ... + Σ θ·curve(x)

Those rows only serve to find good multipliers for the others. The others' multipliers then put a price on each unit's
output, and the bound is the sum of what each unit can at best do at its price, on its true curves.
"""

from typing import Any, NamedTuple

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.components import (
    AcNetwork,
    Balance,
    Cascade,
    Cogeneration,
    Commitment,
    CostSeries,
    ExpectedCosts,
    OutputSums,
    Ramps,
    Schedules,
    line_cuts,
)
from eedsim.formulation.cells import Cells
from eedsim.formulation.cone_flows import ConeFlows
from eedsim.formulation.curve_terms import add_loss_objective
from eedsim.formulation.heat_cuts import HeatCuts
from eedsim.formulation.loss_cuts import LossCuts, balance_tolerance
from eedsim.formulation.reservoir_cuts import ReservoirCuts
from eedsim.formulation.supply_curves import SupplyCurves
from eedsim.formulation.ties import TieCuts, tie_cuts
from eedsim.grid import BALANCE_TOLERANCE, LIMIT_TOLERANCE, margin
from eedsim.solvers import Convex, Indices, Rows

_NEAR = 0.02  # of a line's range: this near its limit, it gets a row along with any that are broken
_FACTOR_ERROR = 2e-11  # of a distribution factor
_MOST_INDEX_FACTORS = 2_000_000  # of the security index under GGDF; with more it is only known to be 0 or more


class Prices(NamedTuple):
    """weights·objectives ≥ constant + Σ (weights·curves + linear·P + square·P² + running) over the units that are on.

    All is in MW, with each objective over its scale. The arrays have shape (periods, units).
    """

    weights: Floats
    linear: Floats
    square: Floats
    running: Floats
    constant: float


class OuterProgramme:
    """The relaxation of a problem, from its components' own rows. Line limits and Kron losses come in as cuts.

    Args:
        semidefinite: Under the AC load flow, take the tighter and slower relaxation.

    Attributes:
        mix: Shape (objectives, curves), over each objective's scale.
        low, high: Each unit's range in each period, in MW.
        mixed: Whether each unit is a mixture. The others have straight curves, and need no columns.
        output, on, square: The variables of the outputs, the statuses and, under Kron losses or with heat, the squares.
        ramp_rows, heat_rows: The rows of the ramps, and those of the heat with its cuts so far.
        cuts: For a single period with no other sources, the rows so far that are in the outputs alone.
        left_out: The names of the limits that it does not hold, which can only lower a bound.
        uncovered: The names of the components with which it proves nothing. It covers linear rows and constant curves.
    """

    def __init__(self, curves: SupplyCurves, cells: Cells, *, semidefinite: bool = False) -> None:
        self._f = f = curves.empty_formulation(lazy_lines=True)
        self._curves = curves
        self.cells = cells
        self.mix = cells.mix / f.scale[:, np.newaxis]
        self.base = f.base
        system = f.system
        self.low = system.lower - margin(system.lower)
        self.high = system.upper + margin(system.upper)
        self._largest = np.maximum(abs(self.low), abs(self.high)) / f.base
        kron = f.case.kron if f.grid.losses == "kron" else None
        for component in system:
            in_cells = isinstance(component, ExpectedCosts) and component.steady
            has_own_form = isinstance(component, AcNetwork) or (isinstance(component, Balance) and kron is not None)
            if not (in_cells or has_own_form):
                f.add(component)
        for rows, _ in f.limited_curves:
            f.leave_out(rows, "limits on curves")
        self.left_out = list(dict.fromkeys(name for name, _ in f.left_out))
        self.uncovered = [*f.nonlinear, *(part.name for part in system if isinstance(part, CostSeries))]
        heat = system.find(Cogeneration)
        curved = heat is not None and not heat.linear and bool((heat.curved.square > 0).all())
        if heat is not None and curved:
            self.uncovered.remove(heat.name)
        elif heat is not None and not heat.linear:
            self.uncovered[self.uncovered.index(heat.name)] = "curves that are not strictly convex in heat"
        self._reservoirs = self._cuts_of_reservoirs()
        f.add_unit_terms(f.curve_sums()[:1])
        of_heat = np.isin(f.programme.exclusions()[0], () if heat is None else f.variables_of[heat])
        self.has_exclusions = not of_heat.all()
        if of_heat.any():
            self.left_out.append("the notches in the regions of heat")
        self.output = f.output
        self.on = f.named.get("on", f.output[:, :0])
        ramps = system.find(Ramps)
        self.ramp_rows: Indices = np.empty(0, np.intc) if ramps is None else f.rows_of[ramps]
        self.square = f.programme.add_variables(0, self._largest**2) if kron is not None or curved else None
        self._add_mixtures()
        if curves.loss is not None:
            self._add_loss(curves.loss)
        if f.wants_security_index:
            self._add_security_index()
        self.flows = None
        if (network := system.find(AcNetwork)) is not None and f.grid.topology is not None:
            self.flows = ConeFlows(f, f.grid.topology, semidefinite)
            network.add_reader(f)

        self.convex = Convex(f.programme, f.objectives)
        if self.flows is not None:
            self.flows.apply(self.convex)
        self._widen()
        for rows in (*(rows for _, rows in f.left_out), f.named.get("heat term rows", f.objectives[:0])):
            self.convex.row_bounds[0, rows] = -np.inf
            self.convex.row_bounds[1, rows] = np.inf
        self.heat_rows: Indices = np.empty(0, np.intc) if heat is None else f.rows_of[heat]
        self._heat = None if heat is None or self.square is None or not curved else HeatCuts(f, heat, self.square)
        for cuts in self._heat.first() if self._heat else ():
            self._add_heat_rows(cuts)
        self._lines = line_cuts(f)
        self._losses = None if kron is None or self.square is None else LossCuts(f, kron, self.square)
        in_outputs = [rows for part, rows in f.rows_of.items() if isinstance(part, Balance | OutputSums)]
        self.cuts = [] if system.horizon.is_schedule else list(map(self._in_outputs, in_outputs))
        if (ties := tie_cuts(system)) is not None:
            self.cuts = [self._of_ties(ties, sets) for sets in (slice(1), slice(1, None))]

    @property
    def has_tangents(self) -> bool:
        """Whether some of its cuts are tangents, of which there can always be more."""
        return self.square is not None or self._reservoirs is not None

    def variables_at(self, outputs: Floats) -> Floats:
        """Return the variables from the units' MW by period, with 0 for all that those do not tell."""
        x = np.zeros(len(self.convex.integer))
        x[self.output] = outputs / self.base
        if self.square is not None:
            x[self.square] = x[self.output] ** 2
        return x

    def row(self, x: Floats) -> Floats:
        """Return the variables as a row of a search."""
        if self.flows is not None:
            x = x.copy()
            voltage = self._f.named["voltage"]
            x[voltage] = np.sqrt(x[voltage].clip(*self.convex.bounds[:, voltage]))
        return self._f.row(x)

    def add_line_cuts(self, x: Floats, *, only_if_broken: bool = True) -> bool:
        """Add the line limits that x is near, and return whether it breaks one that had no row."""
        broken = self._add_lines(x, 0)
        if broken or not only_if_broken:
            self._add_lines(x, _NEAR)
        return broken

    def add_heat_cuts(self, x: Floats, broken: float) -> bool:
        """Add the cuts of the curves in heat that x breaks by more than so many MW, and say whether there were any."""
        return self._heat is not None and self._add_heat_rows(self._heat.at(x, broken))

    def heat_imbalance(self, objective: int, price: float) -> Any:
        """Return two columns by which one period's heat may be short or left over, at this price in an objective."""
        from scipy.sparse import csr_array

        rows = np.repeat([self._f.named["heat balance"][0], self._f.objectives[objective]], 2)
        return csr_array(([1, -1, price, price], (rows, [0, 1, 0, 1])), (len(self.convex.room), 2))

    def add_reservoir_cuts(self, at: Floats | Schedules, broken: float = 0.0) -> bool:
        """Add the cuts of the plants' power at a schedule, or those that variables break by more than so many MW."""
        if (cuts := self._reservoirs) is None:
            return False
        rows = cuts.touching(at) if isinstance(at, Schedules) else cuts.at(at, broken)
        self.convex.add_rows(rows)
        return bool(len(rows.upper))

    def loss_cuts(self, x: Floats, broken: float) -> Rows | None:
        """Return the cuts of Kron losses that x breaks by more than so many MW. They are not added."""
        rows = None if self._losses is None else self._losses.at(x, broken / self.base)
        return rows if rows is not None and len(rows.upper) else None

    def columns(
        self,
        period: Integers,
        unit: Integers,
        x: Floats,
        values: Floats,
        column: Integers | None = None,
        *,
        squares: Floats | None = None,
    ) -> Any:
        """Return a sparse matrix for points in MW with their curves' values: one column each, or the one that is named.

        `squares` stand in for x².
        """
        from scipy.sparse import csr_array

        used = self.mixed[unit]
        column = np.arange(used.sum()) if column is None else np.unique(column[used], return_inverse=True)[1]
        powers = (x[used] / self.base) ** np.arange(len(self._mixture_rows))[:, np.newaxis]
        if squares is not None:
            powers[2:] = squares[used] / self.base**2
        links = self._mixture_rows[:, period[used], (self.mixed.cumsum() - 1)[unit[used]]]
        rows = np.vstack([links, np.tile(self._f.objectives[:, np.newaxis], len(column))])
        entries = np.vstack([powers, self.mix @ values[used].T / self.base])
        shape = self._mixture_rows.max(initial=len(self.mix)) + 1, column.max(initial=-1) + 1
        matrix = csr_array((entries.ravel(), (rows.ravel(), np.tile(column, len(rows)))), shape)
        matrix.eliminate_zeros()
        return matrix

    def prices(self, y: Floats, weights: Floats) -> Prices:
        """Return the inequality that any multipliers prove."""
        y = y.copy()
        commitment = self._f.system.commitment
        y[self._mixture_rows] = 0
        slopes, constant = self.convex.inequality(y, weights)
        linear = slopes[self.output]
        square = np.zeros(self.output.shape)
        running = np.zeros(self.output.shape)
        # The straight curves are counted with the others, on the units' side.
        linear[:, ~self.mixed] -= weights @ self._straight[1]
        constant -= len(linear) * (weights @ self._straight[0]).sum() / self.base
        slopes[self.output] = 0
        if self.square is not None:
            square = slopes[self.square] / self.base
            slopes[self.square] = 0
        if commitment is not None:
            running[:, commitment.units] = slopes[self._f.named["on"]] * self.base
            slopes[self._f.named["on"]] = 0
        return Prices(weights, linear, square, running, self.base * (constant + self.convex.least(slopes)))

    def security_index(self, outputs: Floats) -> tuple[Floats, float] | None:
        """Return a plane that is below the scaled index and meets it here, for one period under GGDF."""
        f = self._f
        objective = self._curves.security
        if objective is None or f.grid.ggdf is None:
            return None
        signs = np.sign(f.grid.ggdf._flows(outputs)[0]) / f.grid.ratings / f.scale[objective]
        return signs @ f.grid.ggdf.factors, float(signs @ f.grid.ggdf.offset)

    def _cuts_of_reservoirs(self) -> ReservoirCuts | None:
        """Return what stands in for the rows of their power, if that is not linear and the proof covers it."""
        f = self._f
        if (cascade := f.system.find(Cascade)) is None or cascade.linear:
            return None
        self.uncovered.remove(cascade.name)
        if not cascade.concave:
            self.uncovered.append("reservoirs whose power is not concave")
        limit = "that a reservoir's plant gives no less than its water yields"
        f.leave_out(f.named["hydro rows"], limit)
        self.left_out.append(limit)
        return ReservoirCuts(f, cascade)

    def _add_heat_rows(self, rows: Rows) -> bool:
        self.heat_rows = np.append(self.heat_rows, len(self.convex.room) + np.arange(len(rows.upper), dtype=np.intc))
        self.convex.add_rows(rows)
        return bool(len(rows.upper))

    def _widen(self) -> None:
        """Give each component's variables and rows the room that the audit gives their limits."""
        f = self._f
        convex = self.convex
        power = np.zeros(len(convex.integer), bool)  # every variable of a component but a unit's status
        for component, variables in f.variables_of.items():
            power[variables] = not isinstance(component, Commitment)
        beyond = margin(convex.bounds[:, power] * f.base, BALANCE_TOLERANCE) + BALANCE_TOLERANCE
        convex.bounds[:, power] += beyond * [[-1], [1]] / f.base
        convex.bounds[:, self.output] = np.array([self.low, self.high]) / f.base
        least_room = BALANCE_TOLERANCE / f.base / min(f.horizon.hours, 1)  # a row may be in MW or in MWh
        for component, rows in f.rows_of.items():
            terms = abs(convex.matrix[rows])
            # A row's limit is its bound, its constant or the coefficient of a status. So may that of a variable be.
            bounds = np.nan_to_num(abs(convex.row_bounds[:, rows]), posinf=0).max(axis=0)
            room = least_room + 2 * LIMIT_TOLERANCE * (bounds + abs(convex.constant[rows]) + terms @ ~power)
            convex.room[rows] = balance_tolerance(f) if isinstance(component, Balance) else room * (terms @ power > 0)

    def _in_outputs(self, rows: Indices) -> Rows:
        """Return rows of a single period that have no variables but the outputs."""
        convex = self.convex
        lower, upper = convex.row_bounds[:, rows] - convex.constant[rows] + np.outer([-1, 1], convex.room[rows])
        return Rows(lower, upper, self.output.repeat(len(rows), 0), convex.matrix[rows][:, self.output[0]].toarray())

    def _of_ties(self, ties: TieCuts, sets: slice) -> Rows:
        """Return the limits of some sets of islands as rows in the outputs."""
        lower = (ties.least - ties.room)[sets] / self.base
        upper = np.where(ties.members.all(axis=1), ties.most + ties.room, np.inf)[sets] / self.base
        in_set = ties.members[sets][:, ties.island].astype(np.float64)
        return Rows(lower, upper, self.output.repeat(len(lower), 0), in_set)

    def _add_mixtures(self) -> None:
        """Add the rows that tie each mixed unit to its shares θ, and the straight curves of the other units."""
        f = self._f
        cells = self.cells
        programme = f.programme
        commitment = f.system.commitment
        table = cells.table[cells.first[:-1]]
        switched = np.zeros(f.output.shape[1], bool)
        switched[[] if commitment is None else commitment.units] = True
        self.mixed = (np.diff(cells.first) > 1) | table[..., 2:].any(axis=(1, 2)) | switched
        self.mixed |= self.square is not None or not self._curves.convex
        self._straight = constant, slope = np.einsum("oc,uct->tou", self.mix, table[~self.mixed, :, :2])
        programme.add_linear(f.objectives[:, np.newaxis, np.newaxis], f.output[:, ~self.mixed], slope[:, np.newaxis])
        programme.add_constant(f.objectives, len(f.horizon) * constant.sum(axis=1) / f.base)
        out = (~f.system.units.present).sum(axis=0) * ~switched  # the periods in which a unit burns nothing
        if f.system.curves.names:
            at_zero = f.system.curves.by_unit(np.zeros((1, len(out))))[0]
            not_burnt = self.mix[:, : len(at_zero)] @ at_zero[:, out > 0] @ out[out > 0]
            programme.add_constant(f.objectives, -not_burnt / f.base)
        totals = np.zeros((2 if self.square is None else 3, *f.output[:, self.mixed].shape))
        totals[0] = ~switched[self.mixed]
        self._mixture_rows = programme.add_rows(totals, totals)
        programme.add_linear(self._mixture_rows[1], f.output[:, self.mixed], -1)
        if self.square is not None:
            programme.add_linear(self._mixture_rows[2], self.square, -1)
        if commitment is not None:
            programme.add_linear(self._mixture_rows[0][:, switched[self.mixed]], f.named["on"], -1)

    def _add_loss(self, objective: int) -> None:
        """Add the loss, less the imbalance that the audit lets pass."""
        f = self._f
        add_loss_objective(f, objective)
        imbalance = len(f.horizon) * BALANCE_TOLERANCE
        f.programme.add_constant(f.objectives[objective], -imbalance / f.scale[objective] / f.base)

    def _add_security_index(self) -> None:
        """Add the index under GGDF, with a variable for each line that is at least the size of its loading."""
        f = self._f
        programme = f.programme
        grid = f.grid
        if grid.ggdf is None or len(grid.lines) * f.output.size > _MOST_INDEX_FACTORS:
            return
        by_loads = grid.ggdf._flows(np.zeros(f.output.shape), f.horizon.load_p) / grid.ratings
        most = abs(by_loads)
        rows = programme.add_rows(-np.inf, [-by_loads, by_loads])
        sides = np.array([1.0, -1.0]).reshape(2, 1, 1, 1)
        for source in f.injections:
            by_line = grid.ggdf._at(source.buses).T * f.base / grid.ratings[:, np.newaxis]
            factors = source.factors[:, np.newaxis] * by_line
            programme.add_linear(rows[..., np.newaxis], source.variables[:, np.newaxis], sides * factors)
            largest = abs(np.array(programme.bounds())[:, source.variables]).max(axis=0)
            most = most + (largest[:, np.newaxis] * abs(factors)).sum(axis=2)
        index = programme.add_variables(0, most)
        programme.add_linear(rows, index, -1)
        f.add_to_security_index(index)

    def _add_lines(self, x: Floats, near: float) -> bool:
        """Add the line limits that x leaves less than this share of their range, and return whether there are any."""
        if self._lines is None or not len((rows := self._lines(x, near)).upper):
            return False
        room = self._lines.tolerance + BALANCE_TOLERANCE / self.base + _FACTOR_ERROR * self._largest.max(axis=0).sum()
        self.cuts.append(rows._replace(lower=rows.lower - room, upper=rows.upper + room))
        self.convex.add_rows(self.cuts[-1])
        return True
