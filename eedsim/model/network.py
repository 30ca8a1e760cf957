"""The transmission network. Buses go by the user's numbers throughout."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import counted, read_only, require_type
from eedsim._typing import Flags, Integers
from eedsim.errors import InputError
from eedsim.model._record import Record
from eedsim.model.figures import check_base_mva, listed
from eedsim.model.network_tables import ISOLATED, Branches, Buses, DcLines, Generators
from eedsim.model.unread import Unread


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Network(Record):
    """Buses and what connects to them, with impedances in per unit of base_mva.

    Whatever touches an isolated bus is stored as out of service.

    Args:
        buses, generators, branches: The tables, which refer to buses by their numbers.
        dc_lines: By default none.
        base_mva: The base of the per-unit values, in MVA.
        unread: What its file holds and it does not. A load flow that this would change refuses the network.
    """

    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines
    base_mva: float
    unread: tuple[Unread, ...]
    _names = None  # of the units, which only a Case can tell
    _unit_bus = _branch_ends = np.empty(0, np.intp)  # as positions in `buses`; the second of shape (2, branches)

    def __init__(
        self,
        *,
        buses: Buses,
        generators: Generators,
        branches: Branches,
        dc_lines: DcLines | None = None,
        base_mva: float = 100.0,
        unread: Iterable[Unread] = (),
    ) -> None:
        dc_lines = DcLines() if dc_lines is None else dc_lines
        require_type("buses", buses, Buses)
        require_type("generators", generators, Generators)
        require_type("branches", branches, Branches)
        require_type("dc_lines", dc_lines, DcLines)
        self._store(buses=buses, base_mva=check_base_mva(base_mva), unread=listed("unread", unread, Unread))
        unit_bus = self._positions("unit", generators.bus)
        branch_ends = self._positions("branch", branches.from_bus, branches.to_bus)
        dc_ends = self._positions("DC line", dc_lines.from_bus, dc_lines.to_bus)
        live = buses.kind != ISOLATED
        self._store(
            generators=generators.replace(in_service=generators.in_service & live[unit_bus[0]]),
            branches=branches.replace(in_service=branches.in_service & live[branch_ends].all(axis=0)),
            dc_lines=dc_lines.replace(in_service=dc_lines.in_service & live[dc_ends].all(axis=0)),
            _unit_bus=unit_bus[0],
            _branch_ends=branch_ends,
        )

        if generators._labelled:  # a Case puts them in its order, and then finds the isolated ones anew
            self.generators._store(_labelled={"in_service": generators.in_service, **generators._labelled})

    def replace(self, **changes: object) -> Self:
        """Return a copy with some fields changed, validated like a new one."""
        return super().replace(**changes)._with_names(self._names)

    @cached_property
    def demand(self) -> float:
        """The load on all buses but the isolated ones, in MW."""
        return math.fsum(self.buses.load_p[self.buses.kind != ISOLATED].tolist())

    @property
    def fixed_generation(self) -> float:
        """The generation that is not dispatched, on all buses but the isolated ones, in MW."""
        return float(self.buses.fixed_p[self.buses.kind != ISOLATED].sum())

    @property
    def areas_only(self) -> bool:
        """Whether it only tells areas apart: it has no branches or shunts, and each bus has the number of its area."""
        buses = self.buses
        is_bare = len(buses) > 1 and not (len(self.branches) or buses.shunt_p.any())
        return is_bare and np.array_equal(buses.area, buses.number)

    def bus_index(self, number: ArrayLike) -> Integers:
        """Return where the buses with these numbers stand in `buses`, and so in a load flow's results."""
        index, known = self._look_up(np.asarray(number))
        if not known.all():
            raise InputError(f"bus {np.asarray(number)[~known].flat[0]} is not in the network")
        return index

    def __repr__(self) -> str:
        buses = counted(len(self.buses), "bus", "buses")
        branches = counted(len(self.branches), "branch", "branches")
        return f"<Network of {buses}, {branches} and {counted(len(self.generators), 'unit')}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_names": self._names}

    def _with_names(self, names: tuple[str, ...] | None) -> Self:
        if names == self._names or names is None or len(names) != len(self.generators):
            return self
        named = object.__new__(type(self))
        named._store(**vars(self) | {"_names": names})
        return named

    def _unit_names(self) -> tuple[str, ...]:
        return self._names or tuple(f"G{number + 1}" for number in range(len(self.generators)))

    @cached_property
    def _by_number(self) -> Integers:
        return read_only(np.argsort(self.buses.number))

    def _look_up(self, number: Integers) -> tuple[Integers, Flags]:
        place = self.buses.number.searchsorted(number, sorter=self._by_number)
        index = self._by_number[np.minimum(place, len(self.buses) - 1)]
        return index, self.buses.number[index] == number

    def _positions(self, element: str, *ends: Integers) -> Integers:
        """Return where each end of each element stands in `buses`. Raise InputError for a bus that is not listed."""
        index, known = self._look_up(np.array(ends))
        for end, row in np.argwhere(~known)[:1]:
            raise InputError(f"{element} {row + 1} is connected to bus {ends[end][row]}, which is not in the bus table")
        return read_only(index)
