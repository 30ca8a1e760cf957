"""What links allow the units of lossless islands in one period, as limits on the outputs alone.

For each set of islands,

    Σ P over its units ≥ its load − the most that links can bring into it.

With all sets and lossless links, those and the whole balance allow just what the links can serve (Gale, 1957).
"""

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.components import IslandBalance, Links, System
from eedsim.grid import BALANCE_TOLERANCE, margin

_FEW_ISLANDS = 10  # with more, the sets are only each island, all but each, and all


class TieCuts:
    """The limits of a system whose links, if it has any, are plain.

    Attributes:
        island: That of each unit.
        members: Whether each island is in each set, shape (sets, islands). The first set has them all.
        least: The MW that the units of each set must give.
        most: The MW that all units can give together.
        room: The MW by which the audit's tolerances let those be passed.
        exact: Whether that is all there is to the links: every set is there, and they lose and cost nothing.
    """

    def __init__(self, system: System, balance: IslandBalance, links: Links | None) -> None:
        assert system.horizon.load_p is not None
        need = balance.need(system.horizon.load_p)[0]
        count = len(need)
        self.island: Integers = balance.island[balance.topology.unit_bus]
        if count <= _FEW_ISLANDS:
            sets = np.arange(2**count - 1, 0, -1)[:, np.newaxis]  # with a bit for each island
            self.members: Flags = ((sets >> np.arange(count)) & 1) == 1
        else:
            alone = np.eye(count, dtype=bool)
            self.members = np.vstack([np.ones(count, bool), alone, ~alone])
        self.least: Floats = self.members @ need
        self.most = float(need.sum())
        self.room = 2 * count * BALANCE_TOLERANCE
        self.exact = True
        if links is None:
            return
        self.exact = count <= _FEW_ISLANDS and bool((links.efficiency == 1).all()) and not links.cost.any()
        start, end = (self.members[:, balance.island[buses]] for buses in (links.from_bus, links.to_bus))
        limits = np.array([-links.minimum[0], links.capacity[0]])
        backward, forward = np.where(limits > 0, limits * links.efficiency[0], limits)
        self.least -= (start & ~end) @ backward + (end & ~start) @ forward
        self.most += float((1 - links.efficiency[0]) @ abs(limits).max(axis=0))
        self.room += float(margin(limits, BALANCE_TOLERANCE).sum())


def tie_cuts(system: System) -> TieCuts | None:
    """Return the limits of a single period with islands, unless anything but plain links puts power into those."""
    balance = system.find(IslandBalance)
    links = system.find(Links)
    if balance is None or system.horizon.is_schedule or any(part is not links for part in system.injecting):
        return None
    return TieCuts(system, balance, links) if links is None or links.plain else None
