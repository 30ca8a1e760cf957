"""The shortages of a schedule's years, from the kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eedsim._kernels.adequacy import base_dispatches, shortages
from eedsim._kernels.products import row_sums
from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import InputError
from eedsim.problem import ScheduleProblem, horizon_of
from eedsim.simulation.shortages.layout import Layout
from eedsim.uncertainty import Kept, Years

INDICES = {"loss_hours": "h", "loss_days": "days", "loss_events": "events", "unserved": "MWh", "loss_peaks": "days"}
UNSERVED = list(INDICES).index("unserved")
_KEPT_VALUES = 1 << 27  # of weather years that are ready for the kernel: 1 GB
_WORK_A_BLOCK = 1 << 24  # in steps of a nanosecond or two
_MOST_ROWS = 2048
_SOLVING = 64  # steps for each row and column of a period's programme, beside one for a period that needs none


class Variant(NamedTuple):
    """A system without some units and stores, given by position, whose load is lower by `spared` MW throughout."""

    units: Sequence[int] = ()
    stores: Sequence[int] = ()
    spared: float = 0.0


class Supply(NamedTuple):
    """What the units can give in one weather, in MW.

    Attributes:
        by_node: Shape (periods, nodes), with no unit on forced outage.
        size: The most that each unit which can fail ever gives.
        column, varying: For each of those its column in a table of (periods, units); or −1 if it gives `size` always.
    """

    by_node: Floats
    size: Floats
    column: Integers
    varying: Floats


class Conditions(NamedTuple):
    """One weather, in MW with a row a period. A negative load counts as capacity, and a fixed draw as load.

    Attributes:
        capacity, load: With a column a node.
        margin: The whole capacity less the whole load.
        is_peak: Whether a period is the first to have the highest load of its day.
    """

    supply: Supply
    capacity: Floats
    load: Floats
    margin: Floats
    is_peak: Flags


Prepared = tuple[Conditions, tuple[Floats, Floats, Floats] | None]


class Outcome(NamedTuple):
    """Some years' shortages.

    Attributes:
        indices: Shape (years, the system and then each area, INDICES).
        solved: False for a year with a period in which not even shedding holds the limits.
        by_period, by_length: In the solved years, the losses in each period, and the events of each length in periods.
    """

    indices: Floats
    solved: Flags
    by_period: NDArray[np.int64]
    by_length: NDArray[np.int64]


class Shortages:
    """A variant of a schedule in its years. Several threads may use it at once.

    Attributes:
        block_rows: How many years take some hundredths of a second, as far as the schedule's size tells.
    """

    def __init__(self, problem: ScheduleProblem, years: Years, variant: Variant) -> None:
        self._problem = problem
        self._weather = weather = years.weather
        self._spared = variant.spared
        outages = years.outages
        fleet = problem.case.fleet
        self._failing = outages.units
        stores = ~np.isin(np.arange(len(problem.storage)), variant.stores)
        self._layout = layout = Layout(problem, outages.units, outages.branches, stores)
        self._elements = outages.elements[: len(outages.units) + len(layout.branches)]
        present = fleet.in_service & ~np.isin(np.arange(len(fleet)), variant.units)
        self._p_max = np.where(present, np.minimum(fleet.p_max, layout.far), 0)

        width = len(layout.area) + (len(layout.matrix) if layout.is_networked else 0)
        kept = _KEPT_VALUES // (problem.periods * (3 * width + len(outages.units)))
        self._supplies = Kept[Supply](kept)
        self._shared = Kept[Prepared](kept)
        self._differs = weather.draws_load or weather.draws_sites
        if self._differs:
            a_period = len(fleet) + (_SOLVING * width if layout.is_networked else len(layout.live))
        else:
            a_period = width if layout.is_networked else max(len(fleet) // 32, 1)
        self.block_rows = int(np.clip(_WORK_A_BLOCK // (problem.periods * a_period), 1, _MOST_ROWS))

    def run(self, samples: Integers) -> Outcome:
        layout = self._layout
        periods = self._problem.periods
        indices = np.empty((len(samples), 1 + layout.areas, len(INDICES)))
        outcome = Outcome(
            indices, np.empty(len(samples), bool), np.zeros(periods, np.int64), np.zeros(periods + 1, np.int64)
        )
        weathers = samples if self._differs else samples % self._weather.own_samples
        for weather in np.unique(weathers).tolist():
            rows = weathers == weather
            prepared = self._prepared(weather) if self._differs else self._shared.get(weather, self._prepared)
            own = samples[rows].astype(np.uint64)
            found = Outcome(*shortages(layout, *prepared, self._elements, own))
            outcome.indices[rows] = found.indices
            outcome.solved[rows] = found.solved
            if not found.solved.all():  # the kernel has counted the other years up to where they stopped
                found = Outcome(*shortages(layout, *prepared, self._elements, own[found.solved]))
            outcome.by_period[:] += found.by_period
            outcome.by_length[:] += found.by_length
        return outcome

    def _prepared(self, sample: int) -> Prepared:
        """Return a sample's weather as the kernel takes it, with its base dispatches if there is a network."""
        layout = self._layout
        weather = self._weather
        series = weather.draw(sample)
        supply = (
            self._supply(series.available)
            if weather.draws_sites
            else self._supplies.get(sample % weather.own_samples, lambda _: self._supply(series.available))
        )
        by_bus = horizon_of(self._problem.case, series.load, layout.hours).load_p
        by_bus = (series.load[:, np.newaxis] if by_bus is None else by_bus) * layout.live
        load = self._by_node(by_bus.clip(min=0) + layout.fixed.clip(min=0), layout.node_of_bus)
        capacity = supply.by_node - self._by_node(by_bus.clip(max=0) + layout.fixed.clip(max=0), layout.node_of_bus)
        total = row_sums(load)
        if self._spared:
            load *= 1 - (self._spared / total.clip(min=self._spared))[:, np.newaxis]
        conditions = Conditions(supply, capacity, load, row_sums(capacity) - row_sums(load), _peaks(total, layout.day))
        return conditions, base_dispatches(layout, conditions) if layout.is_networked else None

    def _supply(self, available: Floats) -> Supply:
        most = np.fmin(available, self._p_max)
        least = most.min(axis=0)
        for unit in np.flatnonzero(least < 0):
            name = self._problem.case.fleet.names[unit]
            raise InputError(f"adequacy does not cover unit {name}, which must take in power: make that a load")
        size = most.max(axis=0)[self._failing]
        varies = least[self._failing] < size
        column = np.where(varies, np.cumsum(varies) - 1, -1)
        return Supply(self._by_node(most, self._layout.node_of_unit), size, column, most.take(self._failing[varies], 1))

    def _by_node(self, megawatts: Floats, nodes: Integers) -> Floats:
        """Return the sums of the columns at each node. The product is sparse, so BLAS has no part in its rounding."""
        from scipy.sparse import csr_array

        members = csr_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes)), (len(nodes), len(self._layout.area)))
        return np.ascontiguousarray(megawatts @ members)


def _peaks(load: Floats, day: Integers) -> Flags:
    highest = np.flatnonzero(load == np.maximum.reduceat(load, np.flatnonzero(np.diff(day, prepend=-1)))[day])
    is_peak = np.zeros(len(load), bool)
    is_peak[highest[np.diff(day[highest], prepend=-1) > 0]] = True
    return is_peak
