"""What stored energy is worth at the end of a window, from the prices that the merit order expects afterwards.

A backward recursion gives the value m of one more MWh at each level e, for a store that takes the price p as it comes.
It gives out while p·efficiency is above m, takes in while p/efficiency is below it, and otherwise waits:

    m_t(e) = min(m_t+1(e − most out), max(p·efficiency, min(m_t+1(e), max(p/efficiency, m_t+1(e + most in)))))

So a battery is not emptied each night, a reservoir saves for its dry season, and a final level is met.
"""

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.components import StoredValue, Stores

_LEVELS = 48  # of the recursion
_STEPS = 12  # that a window is given
_SCARCE = 4.0  # times the highest price: the value of energy that a store must have


def stored_values(stores: Stores, prices: Floats, ends: Integers) -> StoredValue:
    """Return the values at the ends of these periods, in the unit of the prices."""
    floor = stores.level_min.min(axis=0)
    height = stores.level_max.max(axis=0) - floor
    size = np.where(height > 0, height, 1)[:, np.newaxis] / _LEVELS
    level = floor[:, np.newaxis] + size * (np.arange(_LEVELS) + 0.5)
    scarce = _SCARCE * max(prices.max(), 0) / stores.charge_efficiency.min()
    # Along the last axis of these: after giving out all it can, after waiting, and after taking in all it can.
    gained = np.stack(
        [-stores.power / stores.discharge_efficiency, 0 * stores.power, stores.charge_power * stores.charge_efficiency],
        axis=1,
    )
    gained = (stores.hours[:, np.newaxis] * (gained + stores.inflow[:, np.newaxis]))[..., np.newaxis]
    selling = ((prices[:, np.newaxis] - stores.cost) * stores.discharge_efficiency)[..., np.newaxis]
    buying = ((prices[:, np.newaxis] + stores.charge_cost) / stores.charge_efficiency)[..., np.newaxis]
    kept = stores.kept[..., np.newaxis]
    lowest = stores.level_min[..., np.newaxis]
    highest = stores.level_max[..., np.newaxis]

    final = stores.ends()[1]
    marginal = np.where(level < final[:, np.newaxis], scarce, 0)
    values = np.zeros((len(prices), len(floor), _STEPS))
    store = np.arange(len(floor))[:, np.newaxis] * _LEVELS
    for period in range(len(prices) - 1, ends.min(initial=len(prices)), -1):
        reached = kept[period] * level + gained[period]
        place = ((reached - level[:, :1]) / size).clip(0, _LEVELS - 1)
        below = np.minimum(place.astype(np.intp), _LEVELS - 2)
        left = marginal.take(store + below)
        after = left + (place - below) * (marginal.take(store + below + 1) - left)
        emptied, waited, filled = np.where(reached < lowest[period], scarce, after * (reached <= highest[period]))
        best = np.minimum(emptied, np.maximum(selling[period], np.minimum(waited, np.maximum(buying[period], filled))))
        marginal = kept[period] * best
        values[period - 1] = marginal.reshape(len(floor), _STEPS, -1).mean(axis=2)
    return StoredValue(ends, floor, height / _STEPS, values[ends].clip(min=0))
