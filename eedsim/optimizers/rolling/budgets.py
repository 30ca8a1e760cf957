"""Caps and budgets that outlast a window, each steered by a price for each of its blocks of periods.

The whole schedule is rolled again at new prices until each is met closely. If that does not settle, the last passes
take the lower of the two nearest prices for as long as the higher one can still make up for it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.components import Schedules
from eedsim.errors import ConvergenceError

CLOSE = 0.005  # of a limit: this near to it, a price is taken to meet it
_RISING = 3.0  # the factor on a price while its limit is out of reach
_DEAREST = 1e3  # times the first price that is tried; beyond it a limit is taken to be out of reach
_SAME_PRICE = 0.03  # of a price: between two that are so near, mixing them costs next to nothing
_INSIDE = 0.1  # of a bracket of prices: how near to its ends the next one may be


class KeptPrices(NamedTuple):
    """A budget's price in each period, which no longer follows what has been used."""

    name: str
    quantity: int | str
    units: Flags
    price: Floats

    @property
    def block(self) -> Integers:
        return np.arange(len(self.price))

    def prices_from(self, first: int, past: Schedules | None) -> Floats:
        return self.price


class Budget:
    """Limits on a quantity's sum over each block of periods, with the prices that have been tried for them.

    Args:
        quantity: The position of an objective; or "energy" or the name of a curve.
        units: Whether each counts.
        measure: Returns what each period adds to it, with a row for each schedule.
        first_price: The size of the first price to try.

    Attributes:
        price: For each block. Above 0 it holds the quantity down, and below 0 up.
    """

    def __init__(
        self,
        name: str,
        quantity: int | str,
        units: Flags,
        measure: Callable[[Schedules], Floats],
        block: Integers,
        limits: Floats,
        first_price: float,
    ) -> None:
        self.name = name
        self.quantity = quantity
        self.units = units
        self.block = block
        self.lower, self.upper = limits
        self.price = np.zeros(len(self.lower))
        self.used = np.full(len(self.lower), np.nan)
        self._measure = measure
        self._first_price = first_price
        self._aim = np.full(len(self.lower), np.nan)
        # For the highest price that used more than the aim, and the lowest that used less: it, and its use by period.
        self._nearest_price = np.full((2, len(self.lower)), np.nan)
        self._nearest_use = np.zeros((2, len(block)))
        # For the last passes: the blocks that no price has met; and how they aim off, by ever less as the misses turn.
        self._is_open = np.zeros(len(self.lower), bool)
        self._offset, self._missed, self._turns = np.zeros((3, len(self.lower)))

    @property
    def is_met(self) -> Flags:
        """Whether each block of the last schedule is within its limits, and near the one that it has a price for."""
        within = (self.lower <= self.used) & (self.used <= self.upper)
        return within & ((self.price == 0) | self._is_close)

    @property
    def is_settled(self) -> bool:
        """Whether no further price can help. The last passes make up for a jump in the use, or for equal limits."""
        narrow = self.upper - self.lower <= CLOSE * abs(self._aim)
        low, high = self._nearest_price
        jumps = high - low <= _SAME_PRICE * abs(high)
        return bool((self.is_met | (narrow & self._is_close) | jumps).all())

    @property
    def is_out_of_reach(self) -> bool:
        return bool((~self.is_met & (abs(self.price) > _DEAREST * self._first_price)).any())

    def require_met(self) -> None:
        """Raise ConvergenceError if the last schedule breaks one of the limits."""
        nearest = self.used.clip(self.lower, self.upper)
        if len(broken := np.flatnonzero(~np.isclose(self.used, nearest))):
            limit, used = nearest[broken[0]], self.used[broken[0]]
            raise ConvergenceError(f"no price meets {self.name} of {limit:.10g}: the last gave {used:.10g}")

    def note(self, schedule: Schedules) -> None:
        """Take in what a whole schedule has used at the present prices."""
        use = self._measure(schedule)[0]
        self.used = np.bincount(self.block, use)
        broken = np.isnan(self._aim) & ((self.used < self.lower) | (self.used > self.upper))
        limit = self.used.clip(self.lower, self.upper)
        inside = (limit + np.sign(limit - self.used) * CLOSE / 2 * abs(limit)).clip(self.lower, self.upper)
        self._aim[broken] = inside[broken]
        for side, found in enumerate((~(self.used <= self._aim), self.used <= self._aim)):
            self._nearest_price[side, found] = self.price[found]
            self._nearest_use[side, found[self.block]] = use[found[self.block]]
        self._is_open = ~self.is_met

    def correct(self, schedule: Schedules) -> None:
        """Take in what a last pass has used, so that the next one aims off by as much as this one has missed."""
        self.used = np.bincount(self.block, self._measure(schedule)[0])
        missed = np.where(self.is_met, 0, np.nan_to_num(self.used - self._aim))
        self._turns += missed * self._missed < 0
        self._missed = missed
        self._offset -= missed / 2**self._turns

    def move_prices(self) -> None:
        """Go on to the prices that should come nearest to the limits."""
        low, high = self._nearest_price
        more, less = (np.bincount(self.block, use) for use in self._nearest_use)
        with np.errstate(invalid="ignore", divide="ignore"):
            share = ((more - self._aim) / (more - less)).clip(_INSIDE, 1 - _INSIDE)
        further = np.sign(self.used - self._aim) * np.maximum(_RISING * abs(self.price), self._first_price)
        moved = np.where(np.isnan(low + high), further, low + share * (high - low))
        self.price = np.where(self.is_met | np.isnan(self._aim), self.price, moved)

    def prices_from(self, first: int, past: Schedules | None) -> Floats:
        """Return each period's price in the last pass, as it is planned once the periods before this one are done."""
        more, less = self._nearest_use.copy()
        if past is not None:
            more[:first] = less[:first] = self._measure(past)[0]
        beyond = np.cumsum(more - less)
        beyond -= (beyond - (more - less))[np.searchsorted(self.block, self.block)]  # now counted within each block
        is_affordable = (np.bincount(self.block, less) - self._aim - self._offset)[self.block] + beyond <= 0
        low, high = self._nearest_price[:, self.block]
        is_open = self._is_open[self.block] & ~np.isnan(low + high)
        return np.where(is_open, np.where(is_affordable, low, high), self.price[self.block])

    @property
    def _is_close(self) -> Flags:
        return abs(self.used - self._aim) <= CLOSE / 2 * abs(self._aim)
