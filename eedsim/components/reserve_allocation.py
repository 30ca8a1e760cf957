"""The cheapest allocation of reserves to units whose outputs are given."""

from typing import NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.solvers import cheapest_below

_FORBIDDEN = 10.0  # times all other prices together: that of a shortfall that is forbidden, so that it comes last
_SCENARIOS_AT_ONCE = 256  # in one linear programme


class Offers(NamedTuple):
    """What units may hold, with one value for each pair of a reserve product and a unit.

    Attributes:
        direction: 0 for up, and 1 for down.
        ramped: Whether it shares the unit's ramp.
        counts: Shape (reserves, offers): whether each counts toward each reserve.
    """

    unit: Integers
    product: Integers
    direction: Integers
    ramped: Flags
    cost: Floats
    capacity: Floats
    counts: Flags

    @property
    def ramp_room(self) -> Integers:
        """The further kind of room that it takes: 2 or 3 for the ramp up or down, and otherwise its direction again."""
        return self.direction + 2 * self.ramped


def cheapest_allocation(offers: Offers, room: Floats, requirement: Floats, shortfall_cost: Floats) -> Floats:
    """Return the MW of each offer in each scenario. Where a forbidden shortfall cannot be avoided, it is the least.

    Args:
        room: Shape (scenarios, kinds, units), in MW: up and down, and if any offer shares them the two ramps.
        requirement: Shape (scenarios, reserves), in MW.
    """
    held = np.zeros((len(room), len(offers.unit)))
    left = room.copy()
    best = np.ones(len(room), bool)
    # Each reserve in turn takes its cheapest offers. That is the best if no reserve has lost by those before it.
    for counts, required, worth in zip(offers.counts, requirement.T, shortfall_cost, strict=True):
        own = np.flatnonzero(counts & (offers.cost < worth))
        own = own[np.argsort(offers.cost[own], kind="stable")]
        place = np.s_[:, np.array([offers.direction[own], offers.ramp_room[own]]), offers.unit[own]]
        taken = _in_merit_order(np.minimum(left[place].min(axis=1), offers.capacity[own]), required)
        alone = _in_merit_order(np.minimum(room[place].min(axis=1), offers.capacity[own]), required)
        best &= np.isclose(taken.sum(axis=1), alone.sum(axis=1), rtol=1e-12, atol=0)
        best &= ((taken - alone) * offers.cost[own]).sum(axis=1) <= 0
        held[:, own] = taken
        left[place] -= taken[:, np.newaxis]
    contested = np.flatnonzero(~best | (offers.counts.sum(axis=0) > 1).any())
    for first in range(0, len(contested), _SCENARIOS_AT_ONCE):
        rows = contested[first : first + _SCENARIOS_AT_ONCE]
        held[rows] = _by_linear_programme(offers, room[rows], requirement[rows], shortfall_cost)
    return held


def _in_merit_order(available: Floats, required: Floats) -> Floats:
    before = available.cumsum(axis=1) - available
    return (required[:, np.newaxis] - before).clip(0, available)


def _by_linear_programme(offers: Offers, room: Floats, requirement: Floats, shortfall_cost: Floats) -> Floats:
    """Return the cheapest allocation from one programme, which has a block for each scenario.

    A block has a variable for each offer and for each shortfall.
    """
    from scipy import sparse

    count = len(offers.unit)
    priced = np.isfinite(shortfall_cost)
    forbidden = _FORBIDDEN * (1 + offers.cost.sum() + shortfall_cost[priced].sum())
    cost = np.append(offers.cost, np.where(priced, shortfall_cost, forbidden))
    offer = np.append(np.arange(count), np.flatnonzero(offers.ramped))
    place = np.append(offers.direction, offers.ramp_room[offers.ramped]) * room.shape[2] + offers.unit[offer]
    within_room = sparse.coo_array((np.ones(len(offer)), (place, offer)), (room[0].size, count))
    block = sparse.block_array(
        [[within_room, None], [-sparse.coo_array(offers.counts * 1.0), -sparse.eye_array(len(priced))]]
    )
    most = np.append(offers.capacity, np.full(len(priced), np.inf))
    found = cheapest_below(
        np.tile(cost, len(room)),
        np.tile(most, len(room)),
        sparse.kron(sparse.eye_array(len(room)), block, "csr"),
        np.hstack([room.reshape(len(room), -1), -requirement]).ravel(),
    )
    return found.reshape(len(room), -1)[:, :count].clip(min=0)
