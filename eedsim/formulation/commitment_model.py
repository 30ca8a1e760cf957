"""A schedule with commitment as the engine takes it: a dispatch with every unit on, and the units' rules for switching.

The components state the dispatch. The engine holds the statuses itself, by changing the bounds of each unit's own
variables and rows. Variables and rows are sorted by period, so that a window of periods is a range of them.
"""

from typing import Any

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.components import (
    BROKEN,
    Balance,
    Commitment,
    CostSeries,
    DcNetwork,
    IslandBalance,
    Limits,
    Links,
    NearLimits,
    OutputSums,
    Ramps,
    Reserves,
    Security,
    Shedding,
    StartStopLimits,
    Steering,
    Stores,
    Units,
    line_cuts,
)
from eedsim.formulation.engine_model import ROW_NAMES, EngineModel, first_identical
from eedsim.formulation.merit_order import MeritOrder
from eedsim.formulation.relief import Relief
from eedsim.formulation.supply_curves import SupplyCurves
from eedsim.formulation.unit_lines import UnitLines
from eedsim.solvers import Indices, Rows

_COVERS = (
    *(Units, Commitment, StartStopLimits, CostSeries, Ramps, Stores, Links, Shedding, Reserves, Steering),
    *(Balance, IslandBalance, DcNetwork, Security, OutputSums, Limits),
)


def engine_covers(curves: SupplyCurves) -> bool:
    """Return whether this problem has units to switch, and the engine can state it."""
    return curves.parts.system.commitment is not None and engine_can_state(curves)


def engine_can_state(curves: SupplyCurves) -> bool:
    """Return whether a problem has only convex curves as objectives, and linear rows of known kinds."""
    system = curves.parts.system
    limits = system.find(Limits)
    outages = system.grid.contingencies
    return (
        not system.uncovered(_COVERS)
        and (limits is None or not any(limits.curve_uses()))
        and (outages is None or not len(outages.units))  # who shares a lost unit's output depends on the statuses
        and curves.convex
        and system.grid.losses == "none"
        and system.grid.flow_solver is None
        and curves.security is None
    )


class CommitmentModel:
    """The model of a problem that `engine_can_state`, for any weights on its objectives.

    Args:
        shedding: False leaves out any shedding and surplus, whose variables are most of those of a large network.
        lasting_lines: Whether a line that is broken gets a row in all later periods too.

    Attributes:
        f: The formulation of the dispatch.
        scheduled: The units that the engine plans: those that are switched, and any others with rows of their own.
        switched: The places of the first kind among those.
        lines: The source of the limits on flows, which `add_rows` takes in; None without any.
        place: The position among the engine's variables of each of the formulation's.
        exclusions: Shape (2, pairs): the engine's variables of which only one may be above 0.
    """

    def __init__(self, curves: SupplyCurves, *, shedding: bool = True, lasting_lines: bool = False) -> None:
        from scipy.sparse import csr_array

        system = curves.parts.system
        self._commitment = commitment = system.commitment or Commitment(
            system.case.fleet, system.units, np.empty(0, np.intp), system.horizon.hours, system.upper
        )
        self._lasting_lines = lasting_lines
        self.f = f = curves.empty_formulation(on=~commitment.held_off, lazy_lines=True)
        for component in system:
            if isinstance(component, Shedding) and not shedding:
                nothing = np.zeros((len(f.horizon), *component.controls[0].shape))
                f.readers |= {control.name: lambda x, own=nothing: own for control in component.controls}
            elif not isinstance(component, Commitment):
                f.add(component)
        self.unit_lines = UnitLines(curves)
        self.lines = line_cuts(f)
        relief = Relief(f, curves)
        programme = f.programme
        lower, upper = programme.bounds()
        relief.hold(upper)
        planned = np.concatenate([commitment.units, *(room.unit for room in f.rooms)])
        self.scheduled = np.unique(planned if len(planned) else [0])  # the engine needs one
        self.switched = np.searchsorted(self.scheduled, commitment.units)

        self._period = programme.leading_index()
        self._order = np.argsort(self._period, kind="stable")
        self.place = self._order.argsort()
        self.exclusions = self.place[programme.exclusions()]
        rows, variables, values = programme.linear()
        self._matrix = csr_array((values, (rows, self.place[variables])), (programme.rows, programme.size))
        self._constants = programme.constants()
        self._bounds = np.array([lower, upper])[:, self._order]
        self._row_bounds = np.array([lower, upper])[:, programme.size :] - self._constants

    @property
    def rows(self) -> int:
        return self._matrix.shape[0]

    @property
    def statuses(self) -> int:
        """The number of statuses that are to be chosen, or 1 if there are none."""
        return max(int((~self._commitment.held_on & ~self._commitment.held_off).sum()), 1)

    def statuses_of(self, values: Floats) -> Flags:
        """Return the scheduled units' statuses, from a programme's integer variables."""
        on = np.ones((len(self.scheduled), len(self.f.horizon)), bool)
        on[self.switched] = values[: self._commitment.held_on.size].reshape(on.shape[1], -1).T > 0.5
        return on

    def add_lines(self, values: Floats, first: int, end: int, near: float) -> bool:
        """If the engine's variables break a line limit in these periods, add those that they are near, and say so."""
        if self.lines is None:
            return False
        close = self.lines.new(values[self.place], 2 * near, slice(first, end))
        broken = close.spare < -BROKEN
        if not broken.any():
            return False
        if self._lasting_lines:
            period, key = np.meshgrid(np.arange(first, len(self.f.horizon)), np.unique(close.key[broken]))
            close = NearLimits(period.ravel(), key.ravel(), key.ravel(), np.zeros(key.size))
        self.lines.note(close)
        self.add_rows(self.lines.rows(close.scenario, close.key))
        return True

    def add_rows(self, rows: Rows) -> None:
        """Append rows over the formulation's variables."""
        from scipy.sparse import csr_array, vstack

        row, entry = rows.coefficients.nonzero()
        entries = rows.coefficients[row, entry], (row, self.place[rows.variables[row, entry]])
        self._matrix = vstack([self._matrix, csr_array(entries, (len(rows.lower), len(self.place)))], "csr")
        self._row_bounds = np.hstack([self._row_bounds, [rows.lower, rows.upper]])

    def merit_order_prices(self, weights: Floats) -> tuple[float, Floats]:
        """Return a typical price of power, and by row the prices if all units ran at full load in merit order."""
        f = self.f
        merit = MeritOrder(f.system)
        by_curve = f.base * np.tensordot(weights, f.curve_sums()[0].weights, 1).mean(axis=0)
        prices = np.zeros(self.rows)
        prices[f.named["balance"]] = merit.prices(by_curve)[:, np.newaxis]
        return merit.typical_price(by_curve), prices

    def remove(self, variables: Indices, stated: EngineModel) -> None:
        """Hold some of the formulation's variables at 0, here and from the next window on in a model for the engine."""
        self._bounds[1, self.place[variables]] = stated.upper[self.place[variables]] = 0

    def for_engine(self, weights: Floats) -> tuple[EngineModel, Integers]:
        """Return the model that minimises weights·objectives, and the number here of each of its rows."""
        from scipy.sparse import eye_array, hstack

        f = self.f
        size = len(self.place)
        periods = len(f.horizon)
        variable_period = self._period[self._order]
        self._matrix.sort_indices()
        filled = np.diff(self._matrix.indptr) > 0
        row_period = np.zeros(len(filled), np.intp)
        row_period[filled] = variable_period[self._matrix.indices[self._matrix.indptr[1:][filled] - 1]]
        kept = np.flatnonzero(np.isfinite(self._row_bounds).any(axis=0))
        kept = kept[np.argsort(row_period[kept], kind="stable")]
        column = np.full(len(filled), -1)
        column[kept] = size + np.arange(len(kept))

        slots = self._slots(column)
        pieces, first_piece, no_load = self._costs(weights)
        slots["no_load"] = no_load[:, self.scheduled].T
        offers, reserve, first_offer = self._offers()
        of_units = np.zeros(size + len(kept) + 1, bool)  # the last place takes the −1 of a slot that has no row
        for own in (reserve, slots["output"], *(slots[name] for name in ROW_NAMES.values())):
            of_units[own] = True
        of_units = of_units[:-1]
        matrix = hstack([self._matrix[kept], -eye_array(len(kept), format="csr")], "csr")
        # The engine shares contiguous bounds, so a change to them holds from its next window on.
        lower, upper = np.ascontiguousarray(np.hstack([self._bounds, self._row_bounds[:, kept]]))
        units, start_steps = self._units(weights, slots)
        units["first_offer"], units["end_offer"] = first_offer[:-1], first_offer[1:]
        model = EngineModel(
            matrix=matrix,
            lower=lower,
            upper=upper,
            period=np.append(variable_period, row_period[kept]).astype(np.intc),
            of_units=of_units,
            pieces=pieces,
            first_piece=np.append(first_piece, np.zeros(len(kept))).astype(np.intc),
            first_variable=np.searchsorted(variable_period, np.arange(periods + 1)),
            first_row=np.searchsorted(row_period[kept], np.arange(periods + 1)),
            periods=periods,
            units=units,
            slots=slots,
            start_steps=start_steps,
            offers=offers,
            reserve=reserve,
            most_pieces=int(np.diff(self.unit_lines.first).max() + np.diff(first_offer).max() + 2),
            constant=weights @ self._constants[f.objectives] + np.delete(no_load, self.scheduled, 1).sum(),
        )
        units["first_identical"] = first_identical(model)
        return model, kept

    def row(self, values: Floats, statuses: Flags) -> Floats:
        """Return the engine's variables and statuses as a row of a search."""
        on = self.f.system.units.present.copy()
        on[:, self._commitment.units] = statuses[self.switched].T
        self.f.readers["on"] = lambda x: on.astype(np.float64)
        return self.f.row(values[self.place])

    def _costs(self, weights: Floats) -> tuple[Floats, Integers, Floats]:
        """Return the pieces, each variable's first, and each unit's cost at an output of 0 in each period."""
        f = self.f
        lines = self.unit_lines
        periods = len(f.horizon)
        end, slope, intercept = lines.weighted(np.tensordot(weights, f.curve_sums()[0].weights, 1))
        no_load = np.maximum.reduceat(intercept, lines.first[:-1], axis=1)
        linear = weights @ self._matrix[f.objectives]
        slope = slope * f.base
        if (by_energy := linear[self.place[f.output]]).any():
            slope = slope + by_energy[:, lines.unit]
        by_output = np.stack(np.broadcast_arrays(end / f.base, slope, intercept - no_load[:, lines.unit]), axis=-1)
        # The first piece is that of every variable that costs nothing.
        paid = np.flatnonzero(linear)
        straight = np.column_stack(
            [np.full(len(paid) + 1, np.inf), np.append(0, linear[paid]), np.zeros(len(paid) + 1)]
        )
        first_piece = np.zeros(len(linear), np.intp)
        first_piece[paid] = 1 + np.arange(len(paid))
        by_period = len(lines.unit) * (np.arange(periods) % len(by_output))[:, np.newaxis]
        first_piece[self.place[f.output]] = len(straight) + by_period + lines.first[:-1]
        return np.vstack([straight, by_output.reshape(-1, 3)]), first_piece, np.broadcast_to(no_load, f.output.shape)

    def _slots(self, column: Integers) -> dict[str, Any]:
        """Return the records by scheduled unit and period. `column` has each row's column in the engine's matrix."""
        f = self.f
        commitment = self._commitment
        held = np.ones(f.output.shape, np.intp)
        held[:, commitment.units] = np.where(commitment.held_off, 0, np.where(commitment.held_on, 1, -1))
        forced_out = np.zeros(f.output.shape, bool)
        forced_out[:, commitment.units] = commitment.forced_out
        slots = {
            "lower": f.system.units.lower / f.base,
            "upper": f.system.units.upper / f.base,
            "output": self.place[f.output],
            "held": held,
            "forced_out": forced_out,
            **{name: np.full(f.output.shape, -1) for name in ROW_NAMES.values()},
        }
        for room in f.rooms:
            slots[ROW_NAMES[room.direction, room.ramped]][room.period, room.unit] = column[room.rows]
        return {name: values[:, self.scheduled].T for name, values in slots.items()}

    def _units(self, weights: Floats, slots: dict[str, Any]) -> tuple[dict[str, Any], Floats]:
        """Return the units' records, and the steps of their start-up costs."""
        f = self.f
        commitment = self._commitment
        limits = f.system.start_limits
        ramps = f.system.find(Ramps)
        per_dollar = f.weight_of_total("cost") @ weights

        def of_switched(values: Any, otherwise: float) -> Floats:
            every = np.full(len(self.scheduled), otherwise, np.float64)
            every[self.switched] = values
            return every

        previous = np.full(len(self.scheduled), np.nan) if ramps is None else ramps.previous[self.scheduled] / f.base
        span = 2 * np.fmax(np.maximum(abs(slots["lower"]), abs(slots["upper"])).max(axis=1), abs(previous))
        too_high = False if limits is None else limits.too_high_to_stop(commitment)
        still_up = np.maximum(commitment.min_up - commitment.lasted, too_high)
        steps = commitment.start_steps
        first_step = np.searchsorted(self.switched[steps.unit], np.arange(len(self.scheduled) + 1))
        units = {
            "start_cost": of_switched(commitment.startup_cost * per_dollar, 0),
            "stop_cost": of_switched(commitment.shutdown_cost * per_dollar, 0),
            "start_limit": of_switched(np.inf if limits is None else limits.at_start / f.base, np.inf),
            "stop_limit": of_switched(np.inf if limits is None else limits.before_stop / f.base, np.inf),
            "ramp_up": span if ramps is None else np.minimum(ramps.up[self.scheduled] / f.base, span),
            "ramp_down": span if ramps is None else np.minimum(ramps.down[self.scheduled] / f.base, span),
            "ramps": (np.maximum(slots["rise_row"], slots["fall_row"]) >= 0).any(axis=1),
            "span": span,
            "previous": previous,
            "was_on": of_switched(commitment.was_on, 1),
            "lasted": of_switched(commitment.lasted, np.inf),
            "must_stay": of_switched(still_up * commitment.was_on, 0),
            "min_up": of_switched(commitment.min_up, 0),
            "min_down": of_switched(commitment.min_down, 0),
            "first_step": first_step[:-1],
            "end_step": first_step[1:],
        }
        return units, np.column_stack([steps.periods_off, steps.extra_cost * per_dollar])

    def _offers(self) -> tuple[Integers, Integers, Integers]:
        """Return the offers of reserve unit by unit, their variables, and each unit's first."""
        if (reserves := self.f.system.find(Reserves)) is None:
            return np.empty((0, 2), np.intp), np.empty(0, np.intp), np.zeros(len(self.scheduled) + 1, np.intp)
        offers = reserves.offers
        order = np.argsort(offers.unit, kind="stable")
        first = np.append(np.searchsorted(offers.unit[order], self.scheduled), len(order))
        return (
            np.column_stack([offers.direction, offers.ramped])[order],
            self.place[self.f.named["reserve"][:, order]].T,
            first,
        )
