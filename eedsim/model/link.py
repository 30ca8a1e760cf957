"""A line whose flow is chosen."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_flag, check_integer
from eedsim.errors import InputError
from eedsim.model._record import Record
from eedsim.model.figures import Figure, check_figure, check_name, check_ordered, check_pairs, check_share, in_words


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Link(Record):
    """A controllable line, such as an HVDC link. It carries real power one way at a time, and may join two islands.

    Args:
        from_bus, to_bus: The numbers of its buses.
        capacity: The most MW that it takes in at from_bus, and by default at to_bus too: one number, or one a period.
        minimum: The least MW that it takes in at from_bus, likewise, so 0 makes the link one-way. One of −150 lets it
            take in up to 150 MW at to_bus, whatever its capacity. By default it is −capacity.
        efficiency: The share of what it takes in that arrives: one number, or one a period.
        cost: The price of each MWh that it takes in, likewise.
        name: For tables, plots and messages.
        signed: Whether, as in PyPSA, to_bus gains efficiency·P and the link costs cost·P even where the P that leaves
            from_bus is below 0. Its capacity, efficiency and cost may then be any numbers, as for a heat pump.
        other_ends: For a signed link, (bus, share) pairs. Each of these buses also gains share·P.
    """

    from_bus: int
    to_bus: int
    capacity: Figure
    minimum: Figure | None
    efficiency: Figure
    cost: Figure
    name: str
    signed: bool
    other_ends: tuple[tuple[int, float], ...]

    SERIES = "capacity", "minimum", "efficiency", "cost"

    def __init__(
        self,
        from_bus: int,
        to_bus: int,
        capacity: ArrayLike,
        *,
        minimum: ArrayLike | None = None,
        efficiency: ArrayLike = 1.0,
        cost: ArrayLike = 0.0,
        name: str = "",
        signed: bool = False,
        other_ends: ArrayLike = (),
    ) -> None:
        self._keep_labelled(capacity=capacity, minimum=minimum, efficiency=efficiency, cost=cost)
        least = -np.inf if check_flag("signed", signed) else 0
        ends = check_pairs("other_ends", other_ends, "(bus, share)")
        efficiency = check_figure("efficiency", efficiency) if signed else check_share("efficiency", efficiency, but=0)
        self._store(
            from_bus=check_integer("from_bus", from_bus),
            to_bus=check_integer("to_bus", to_bus),
            capacity=check_figure("capacity", capacity, least),
            minimum=None if minimum is None else check_figure("minimum", minimum),
            efficiency=efficiency,
            cost=check_figure("cost", cost, least),
            name=check_name(name),
            signed=bool(signed),
            other_ends=tuple(
                (check_integer("a bus of other_ends", int(bus) if bus.is_integer() else bus), share)
                for bus, share in ends
            ),
        )
        if self.other_ends and not signed:
            raise InputError("a link with other_ends needs signed=True")
        if self.from_bus == self.to_bus:
            raise InputError(f"a link goes from bus {from_bus} to itself; allowed: two different buses")
        check_ordered("minimum", -self.capacity if self.minimum is None else self.minimum, "capacity", self.capacity)

    def __repr__(self) -> str:
        ends = f"from bus {self.from_bus} to {self.to_bus}"
        return f"<Link{self.name and f' {self.name!r}'} {ends}: {in_words(self.capacity)} MW>"
