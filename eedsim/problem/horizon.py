"""What changes from one period to the next, and what ties the periods together."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats, Integers
from eedsim.model import Case


@dataclass(frozen=True)
class Ramps:
    """Each unit's greatest rise and fall from one period to the next in MW, and its output before the first or NaN."""

    up: Floats
    down: Floats
    previous: Floats


@dataclass(frozen=True)
class Stores:
    """One value a store. `bus` is a position among the buses, or 0 where the model has none.

    `initial` is in MWh, and NaN for a store that is cyclic: one that ends as it began.
    """

    names: tuple[str, ...] = ()
    bus: Integers = field(default_factory=lambda: np.empty(0, np.intp))
    power: Floats = field(default_factory=lambda: np.empty(0))
    energy: Floats = field(default_factory=lambda: np.empty(0))
    efficiency: Floats = field(default_factory=lambda: np.empty(0))
    initial: Floats = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def cyclic(self) -> Flags:
        return np.isnan(self.initial)

    def state_of_charge(self, gained: Floats) -> Floats:
        """In MWh at the end of each period. A cyclic store is taken to be at 0 when it is emptiest."""
        return gained + np.where(self.cyclic, -gained.min(axis=-2, keepdims=True, initial=0), self.initial)

    def gained(self, given_out: Floats, hours: float) -> Floats:
        """The MWh by which each has filled since the start, from MW of shape (..., periods, stores)."""
        return -hours * np.where(given_out > 0, given_out / self.efficiency, given_out * self.efficiency).cumsum(
            axis=-2
        )


@dataclass(frozen=True)
class Switching:
    """The units that are switched on and off, and one value for each of those.

    Attributes:
        least: Its least output while it is on, in MW.
        min_up, min_down: In whole periods.
        was_on: Before the first period.
        lasted: For how many whole periods it has been so, which may be infinite.
    """

    units: Integers
    least: Floats
    startup_cost: Floats
    min_up: Integers
    min_down: Integers
    was_on: Flags
    lasted: Floats

    def changes(self, on: Flags) -> NDArray[Any]:
        """1 for a start and −1 for a stop, from flags of shape (..., periods, switched units)."""
        before = np.broadcast_to(self.was_on, on[..., :1, :].shape)
        return np.diff(np.concatenate([before, on], axis=-2).astype(np.int8), axis=-2)


@dataclass(frozen=True)
class Horizon:
    """One row a period; a Problem has one.

    Attributes:
        demand: In MW.
        load_p, load_q: In MW and MVAr at each bus; None without a network.
        lower, upper: Each unit's least and greatest output in MW. That of a switched unit starts at 0,
            unless it must still stay on.
        hours: The length of a period.
        ramps, switching: None if there are none.
    """

    demand: Floats
    load_p: Floats | None
    load_q: Floats | None
    lower: Floats
    upper: Floats
    hours: float = 1.0
    ramps: Ramps | None = None
    stores: Stores = field(default_factory=Stores)
    switching: Switching | None = None

    def __len__(self) -> int:
        return len(self.demand)

    def net_loads(self, storage: Floats) -> tuple[Floats | None, Floats | None]:
        """At each bus, less what the stores give out in schedules of shape (rows, periods, stores): a row a period."""
        if self.load_p is None or self.load_q is None:
            return None, None
        load_p, load_q = (np.tile(loads, (len(storage), 1)) for loads in (self.load_p, self.load_q))
        for number, bus in enumerate(self.stores.bus):
            load_p[:, bus] -= storage[..., number].ravel()
        return load_p, load_q


def single_period(case: Case, lower: Floats, upper: Floats) -> Horizon:
    buses = None if case.network is None else case.network.buses
    load_p, load_q = (None, None) if buses is None else (buses.load_p[np.newaxis], buses.load_q[np.newaxis])
    return Horizon(np.array([case.demand]), load_p, load_q, lower[np.newaxis], upper[np.newaxis])
