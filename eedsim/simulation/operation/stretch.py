"""Several days of a year in the commitment engine, which meets them period by period.

The model is built on the forecast load and on the widest limits of the units, so it knows nothing of the year. All that
is expected or happens is then only a change of bounds.
"""

from typing import NamedTuple

import numpy as np

from eedsim._kernels.commitment import Operation, Outcome
from eedsim._typing import Flags, Floats, Integers
from eedsim.components import BROKEN, IslandBalance, NearLimits, Shedding, Units
from eedsim.formulation import CommitmentModel, SupplyCurves
from eedsim.simulation.operation.forecast import Realisation
from eedsim.solvers import Indices

_PENALTY = 20.0  # times the typical price, at which rows may at first be broken: less is slower, and more is dearer


class StretchArrays(NamedTuple):
    """What the kernel reads of a stretch, in per unit. Arrays have a row a period and a column a unit of the fleet.

    Attributes:
        number: Each unit's place among those that the engine schedules, or −1.
        output: The units' variables.
        forecast, actual: The lower and the upper limits. A switched unit that is forced out has 0 and −1.
        columns, bounds: The other variables and rows that depend on the load, and their actual lower and upper bounds.
        exclusions: The pairs of variables of which only one may be above 0, in the order of their periods.
        calm: For how many periods all has been as forecast, so that the plain year's statuses stand.
    """

    number: Integers
    switched: Flags
    fast: Flags
    must_run: Flags
    output: Integers
    failed: Flags
    surprised: Flags
    forecast: Floats
    actual: Floats
    columns: Integers
    bounds: Floats
    exclusions: Integers
    calm: int


class Stretch:
    """The engine over the periods of a steered problem. The methods count periods from the start of the year.

    Args:
        keys: The limits on flows that get a row in every period.
        shedding: False leaves out any shedding and surplus.
    """

    def __init__(
        self, curves: SupplyCurves, realisation: Realisation, fast: Flags, keys: Integers, *, shedding: bool
    ) -> None:
        self._model = model = CommitmentModel(curves, shedding=shedding)
        f = model.f
        self._first = f.horizon.first
        self._periods = periods = slice(self._first, self._first + len(f.horizon))
        self._keys = keys
        self._actual = realisation.horizon.window(periods)
        rows, shifts = self._rows_of_the_load()
        self._stated, kept = model.for_engine(np.ones(1))
        self._typical_price = model.merit_order_prices(np.ones(1))[0]
        column = np.full(model.rows, -1)
        column[kept] = len(model.place) + np.arange(len(kept))
        stated = (column[rows] >= 0).all(axis=0)  # an island with nothing in it has no row
        columns = column[rows[:, stated]]
        bounds = np.array([self._stated.lower[columns], self._stated.upper[columns]]) + shifts[:, stated] / f.base
        if shedding and (part := f.system.find(Shedding)) is not None:
            most = part.under(f.case, self._actual).load / f.base
            columns = np.hstack([columns, model.place[f.named["shed"]]])
            bounds = np.concatenate([bounds, [0 * most, most]], axis=2)
        forecast = realisation.forecast
        number = np.full(len(fast), -1)
        number[model.scheduled] = np.arange(len(model.scheduled))

        def limits(units: Units) -> Floats:
            own = np.array([units.lower[periods], units.upper[periods]])
            forced_out = forecast.switched & (~units.present[periods] | (own[1] < own[0]))
            return np.where(forced_out, np.reshape([0, -1], (2, 1, 1)), own / f.base)

        arrays = StretchArrays(
            number=number,
            switched=forecast.switched,
            fast=fast,
            must_run=f.case.fleet.must_run.astype(bool),
            output=model.place[f.output],
            failed=realisation.failed[periods],
            surprised=realisation.surprised[periods],
            forecast=limits(forecast.units),
            actual=limits(realisation.units),
            columns=columns,
            bounds=bounds,
            exclusions=model.exclusions.T[np.argsort(model.exclusions[0])],
            calm=realisation.calm - self._first,
        )
        self._kernel = Operation(self._stated, arrays)

    def commit(self, kept: int, end: int, preferred: Flags, *, slow_too: bool) -> bool:
        """Plan from the present period up to `end`, starting from these statuses. Return whether there is a plan."""
        model = self._model
        if (stored_value := model.f.named.get("stored value")) is not None:
            model.remove(stored_value[: end - self._first - 1], self._stated)
        preference = np.ascontiguousarray(preferred[self._periods, model.scheduled].T - 0.5)
        penalty = _PENALTY * self._typical_price
        return self._kernel.commit(kept - self._first, end - self._first, preference, penalty, slow_too) == Outcome.DONE

    def operate(self, end: int) -> int:
        """Meet the periods up to `end`, and return the first that is not met."""
        return self._first + self._kernel.operate(end - self._first)

    def note_statuses(self, statuses: Flags, first: int, end: int) -> None:
        """Write the plan's statuses in these periods into those of the year."""
        statuses[first:end, self._model.scheduled] = self._kernel.statuses.T[first - self._first : end - self._first]

    def broken_lines(self, first: int, end: int, *, actual: bool) -> NearLimits | None:
        """Return the limits without a row that are broken in these periods, under the actual load or the forecast."""
        model = self._model
        load = (self._actual if actual else model.f.horizon).load_p
        if model.lines is None or load is None or first == end:
            return None
        periods = slice(first - self._first, end - self._first)
        found = model.lines.near(self._kernel.values[model.place], -BROKEN, periods, load)
        found = found.take(~np.isin(found.key, self._keys)) if len(found.key) else found
        return found._replace(scenario=found.scenario + self._first) if len(found.key) else None

    def rows(self, end: int) -> Floats:
        """Return a row of a search for each period up to `end`."""
        row = self._model.row(self._kernel.values, self._kernel.statuses)
        return row.reshape(len(self._actual), -1)[: end - self._first]

    def _rows_of_the_load(self) -> tuple[Indices, Floats]:
        """Add the lines' rows. Return them after the balance's, and the MW by which the actual load moves each."""
        model = self._model
        f = model.f
        rows = f.named["balance"]
        shifts = (self._actual.demand - f.horizon.demand)[:, np.newaxis]
        if self._actual.load_p is None or f.horizon.load_p is None:
            return rows, shifts
        if (islands := f.system.find(IslandBalance)) is not None:
            shifts = islands.need(self._actual.load_p) - islands.need(f.horizon.load_p)
        if model.lines is None or not len(self._keys):
            return rows, shifts
        period, key = np.meshgrid(np.arange(len(rows)), self._keys, indexing="ij")
        rows = np.hstack([rows, model.rows + np.arange(key.size).reshape(key.shape)])
        model.add_rows(model.lines.rows(period.ravel(), key.ravel()))
        by_bus = model.lines.limits.rows(self._keys).by_bus
        return rows, np.hstack([shifts, np.einsum("tb,kb->tk", self._actual.load_p - f.horizon.load_p, by_bus)])
