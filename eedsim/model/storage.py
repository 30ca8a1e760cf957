"""A store of energy, for schedules."""

from dataclasses import dataclass

from eedsim._checks import check_integer, check_number, printable, require_type
from eedsim.model._record import Record


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Storage(Record):
    """A battery or the like. Unless it has an `initial` level, it ends a schedule as full as it began.

    Args:
        bus: Its bus's number. Only a model with a load flow or line limits needs one.
        power: The most MW that it takes in or gives out, at the grid's side.
        energy: The most MWh that it holds.
        efficiency: Each way, so that a round trip keeps its square.
        initial: The MWh that it holds at first; it may then end at any level. By default that level is chosen freely.
        name: For tables, plots and messages.
    """

    bus: int | None
    power: float
    energy: float
    efficiency: float
    initial: float | None
    name: str

    def __init__(
        self,
        *,
        bus: int | None = None,
        power: float,
        energy: float,
        efficiency: float = 1.0,
        initial: float | None = None,
        name: str = "",
    ) -> None:
        require_type("name", name, str)
        self._store(
            bus=None if bus is None else check_integer("bus", bus),
            power=check_number("power", power, 0),
            energy=check_number("energy", energy, 0),
            efficiency=check_number("efficiency", efficiency, 0, 1, open_low=True),
            name=printable(name),
        )
        self._store(initial=None if initial is None else check_number("initial", initial, 0, self.energy))

    def __repr__(self) -> str:
        where = "" if self.bus is None else f" at bus {self.bus}"
        held = "" if self.initial is None else f" with {self.initial:g} at first"
        return f"<Storage{where}: {self.power:g} MW, {self.energy:g} MWh{held}, efficiency {self.efficiency:g}>"
