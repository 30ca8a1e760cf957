"""Which outages a dispatch must withstand, one at a time, and the ratings that hold after each."""

import reprlib
from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from eedsim._checks import abridged, check_number, counted
from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import InputError, notify
from eedsim.grid.lines import exact_names, find_lines, is_line_name, line_text
from eedsim.grid.topology import Topology
from eedsim.model import Case

OutageNames: TypeAlias = str | Iterable[str | tuple[int, int]]

_ALLOWED = '"lines", "units", or a list of those and of names, such as ["6-8", "G2"] or ["lines", "except 6-8"]'
_EXCEPT = "except "


class Contingencies:
    """Outages are numbered from 0: the branches and then the units, each in the file's order.

    Attributes:
        words: What was asked for, as plain text.
        emergency: As given.
        branches, units: The positions of those that may be lost.
        splitting: The names of the branches that "lines" leaves out, since their loss would split the network.
        lines, ratings: The positions of the branches that are limited after an outage, and those limits in MVA.
        pickup: Shape (lost units, units): the change in each output for each MW lost, which is −1 for the unit itself.
    """

    def __init__(
        self, case: Case, topology: Topology, given: OutageNames, emergency: float | None, monitored: Integers | None
    ) -> None:
        self.topology = topology
        self._case = case
        table = topology.network.branches
        self.words = _words(given, case.fleet.names)
        self.emergency = None if emergency is None else check_number("emergency", emergency, 0, open_low=True)
        branches, units = self._chosen()
        self.splitting = tuple(table.names[branch] for branch in (branches & topology.bridges).nonzero()[0].tolist())
        self.branches: Integers = (branches & ~topology.bridges).nonzero()[0]
        self.units: Integers = units.nonzero()[0]
        self.pickup = self._pickup() if len(self.units) else np.empty((0, len(case.fleet)))
        if self.emergency is None:
            ratings = np.where(table.emergency_rating > 0, table.emergency_rating, table.rating)
        else:
            ratings = self.emergency * table.rating
        rated = (table.in_service & (ratings > 0) & np.isfinite(ratings)).nonzero()[0]
        self.lines: Integers = rated if monitored is None else np.intersect1d(rated, monitored)
        self.ratings: Floats = ratings[self.lines]
        if not len(self.lines):
            raise InputError("contingencies limit the flows after an outage, but no line that is watched has a rating")
        if self.splitting:
            left_out = counted(len(self.splitting), "branch", "branches")
            notify(f"the outages leave out {left_out} whose loss would split the network: {abridged(self.splitting)}")

    def __len__(self) -> int:
        return len(self.branches) + len(self.units)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """One for each outage."""
        of_branches = self.topology.network.branches.names
        return *(of_branches[k] for k in self.branches), *(self._case.fleet.names[unit] for unit in self.units)

    def label(self, outage: int) -> str:
        """Such as "line 6-8" or "unit G2"."""
        return f"{'line' if outage < len(self.branches) else 'unit'} {self.names[outage]}"

    def exception(self, outage: int) -> str:
        """Return the word that leaves out just this outage."""
        own = exact_names(self.topology.network.branches, self.branches[outage : outage + 1])
        return _EXCEPT + (own[0] if own else self.names[outage])

    def pickup_without(self, idle: Flags, lost: Integers) -> Floats:
        """Return these rows of `pickup`, with no share for idle units. A row sums to −1 if no other unit is left."""
        pickup = self.pickup[lost]
        shares = pickup.clip(min=0) * ~idle
        total = shares.sum(axis=1, keepdims=True)
        return np.where(pickup < 0, pickup, shares / np.where(total > 0, total, 1))

    def _chosen(self) -> tuple[Flags, Flags]:
        """Return which branches and which units may be lost."""
        count = len(self.topology.from_bus)
        chosen, excepted = np.zeros((2, count + len(self._case.fleet)), bool)
        for word in self.words:
            if word.startswith(_EXCEPT) and word not in self._case.fleet.names:
                excepted[self._named(word.removeprefix(_EXCEPT).strip())] = True
                continue
            chosen[named := self._named(word)] = True
            if word != "lines" and self.topology.bridges[named[named < count]].any():
                raise InputError(
                    f"the loss of line {word} would split the network, which no dispatch can prevent: "
                    "leave it out of contingencies"
                )
        if not (chosen := chosen & ~excepted).any():
            raise InputError(f"contingencies is {self.words}, which leaves no outage; allowed: {_ALLOWED}")
        return chosen[:count], chosen[count:]

    def _named(self, word: str) -> Integers:
        """Positions among the branches and then the units."""
        fleet = self._case.fleet
        table = self.topology.network.branches
        if word == "lines":
            return table.in_service.nonzero()[0]
        if word == "units":  # but for dispatchable loads
            return len(table) + np.flatnonzero(fleet.in_service & ((fleet.p_max > 0) | (fleet.p_min >= 0)))
        if word in fleet.names:
            if not fleet.in_service[unit := fleet.names.index(word)]:
                raise InputError(f"contingency unit {word} is out of service")
            return np.array([len(table) + unit])
        if not is_line_name(word):
            raise InputError(f"contingency {reprlib.repr(word)} is no line and no unit; allowed: {_ALLOWED}")
        return find_lines(table, [word], "contingency")

    def _pickup(self) -> Floats:
        """Return how a lost unit's output is shared: by the island's other units that can move, in proportion to p_max.

        That is what equal governor droops do.
        """
        fleet = self._case.fleet
        topology = self.topology
        demand = abs(self._case.demand)
        island = topology.island[topology.unit_bus]
        others = (island == island[self.units, np.newaxis]) & fleet.in_service
        others[np.arange(len(self.units)), self.units] = False
        size = np.where(np.isfinite(fleet.p_max), fleet.p_max, demand).clip(0)
        pickup = others * np.where(fleet.p_max > fleet.p_min, size, 0)
        for unit in self.units[~(pickup.any(axis=1) & (others & topology.regulating).any(axis=1))]:
            raise InputError(
                f"no other unit could take up the output and hold the voltage of unit {fleet.names[unit]}: "
                f'leave it out of contingencies, as with "{_EXCEPT}{fleet.names[unit]}"'
            )
        capacity = np.where(fleet.in_service, size, 0)
        if short := [fleet.names[unit] for unit in self.units if capacity.sum() - capacity[unit] < demand]:
            notify(f"without unit {abridged(short)} the rest cannot meet the demand; outages limit only the flows")
        pickup /= pickup.sum(axis=1, keepdims=True)
        pickup[np.arange(len(self.units)), self.units] = -1
        return pickup


def _words(given: OutageNames, unit_names: tuple[str, ...]) -> list[str]:
    if isinstance(given, str):
        given = [given] if given in unit_names else given.split(",")
    if not isinstance(given, Iterable) or not (words := [line_text(name) for name in given]):
        raise InputError(f"contingencies is {reprlib.repr(given)}; allowed: {_ALLOWED}")
    return [word if word in unit_names else word.strip() for word in words]
