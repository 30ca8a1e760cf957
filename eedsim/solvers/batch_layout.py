"""A programme as the arrays that the kernel for batches reads.

Each variable and row has a place: first the blocks of four in their order of elimination, and then the scalar pivots.
The factor's store holds each block column, diagonal block first, and then each scalar's diagonal and other entries.
Terms add their derivatives straight to it.

A scalar with no bound listed may sleep: it comes last, its unknown stays 0, and only its value and its slope are found.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eedsim._kernels.ordering import minimum_degree
from eedsim._kernels.terms import ProductTerms
from eedsim._typing import Flags, Floats, Integers
from eedsim.solvers.branch_terms import BranchTerms
from eedsim.solvers.programme import BLOCK, Indices, Programme
from eedsim.solvers.system import System

_AREA = BLOCK * BLOCK
# A branch's row of its table has 4 variables, 6 rows, the 4 slopes of each row, and 10 curvatures.
_BRANCH_COLUMNS = 44
_ALWAYS_STORED = np.r_[10:26, 34:44]  # the slopes of its four balances, and the curvatures


class Separable(NamedTuple):
    """An objective: cost·x, and for some variables a polynomial, constant first, and then scale·exp(rate·x)."""

    cost: Floats
    variables: Indices
    table: Floats


class BatchLayout:
    """The places of a programme's variables and rows, and the tables by which the kernel fills and factors its store.

    Args:
        listed: Shape (2, variables + rows): the lower and the upper bounds that any programme of a batch may have.
        damping: For each variable, what is added to its diagonal.
        may_sleep: The variables and rows that are to sleep, if they are scalars and their terms allow it.

    Attributes:
        place, index: Of each variable and row; and the reverse, with −1 for a place that only fills a block.
        awake: How many places do not sleep.
        start, below, block_target: The block columns' entries, and where the product of each two is subtracted.
        scalar_start, neighbour, pair_target: The same for the scalars.
        first_bound, bounds, sign: Each place's first bound; where each is in `listed`; and 1 for a lower one.
    """

    def __init__(
        self,
        programme: Programme,
        system: System,
        objective: Separable,
        listed: Flags,
        damping: Floats,
        may_sleep: Flags,
    ) -> None:
        self.system = system
        slot, late = system._pivots(programme)
        asleep = may_sleep & (slot < 0) & ~_must_stay_awake(programme)
        self._order(slot, late, asleep)
        self.index = np.full(self._first_scalar + len(self.scalar_start) - 1, -1, np.intc)
        self.index[self.place] = np.arange(system.total)
        self.is_row = self.index >= system.size
        every = np.arange(len(self.index))
        self.diagonal = self._stored_at(every, every)
        self.constant = self.placed(np.append(objective.cost, programme.constants()))
        self.damping = self.placed(damping)
        places, side = self.placed((listed & ~asleep).T).nonzero()
        self.first_bound = _indices(np.searchsorted(places, np.arange(len(every) + 1)))
        self.bounds = (side, self.index[places])
        self.sign = 1.0 - 2 * side

        rows, variables, self.linear_factors = programme.linear()
        rows = self.place[rows + system.size]
        variables = self.place[variables]
        self.linear = _table(rows, variables, self._stored_at(rows, variables))
        curved = self.place[objective.variables]
        self.curves = _table(curved, self.diagonal[curved])
        self.table = np.ascontiguousarray(objective.table)
        self._tabulate(programme.terms)

    def placed(self, values: Any) -> Any:
        """Return values of the first variables and rows in the order of their places, with 0 for the rest."""
        placed = np.zeros((len(self.index), *values.shape[1:]), values.dtype)
        placed[self.place[: len(values)]] = values
        return placed

    def _order(self, slot: Indices, late: Flags, asleep: Flags) -> None:
        """Give each variable and row its place, and lay out the store with the fill of the factor."""
        one = self.system.one
        other = self.system.other
        is_scalar = slot < 0
        touching = is_scalar[one] | is_scalar[other]
        own = np.where(is_scalar[one], one, other)[touching]
        number = np.argsort(np.lexsort((asleep, ~is_scalar)))
        waking = int((is_scalar & ~asleep).sum())
        by_scalar = np.argsort(number[own], kind="stable")
        far = ((one + other)[touching] - own)[by_scalar]
        own = number[own[by_scalar]]
        self.scalar_start = _indices(np.searchsorted(own, np.arange(is_scalar.sum() + 1)))
        first, second = _pairs(self.scalar_start)
        edges = slot[[np.append(one[~touching], far[first]), np.append(other[~touching], far[second])]] // BLOCK
        edges = np.ascontiguousarray(edges[:, edges[0] != edges[1]], np.intc)
        order, start, self.below = minimum_degree(len(late), edges[0], edges[1], late)
        self.start = _indices(start)
        self._first_scalar = BLOCK * len(late)
        in_blocks = BLOCK * np.argsort(order)[slot // BLOCK] + slot % BLOCK
        self.place = _indices(np.where(is_scalar, self._first_scalar + number, in_blocks))
        self.neighbour = self.place[far]
        self.awake = self._first_scalar + waking

        # An entry's key is its column and its row: by blocks, or else by places with the scalar's first.
        span = np.int64(self._first_scalar + len(self.scalar_start))
        self._span = span
        blocks = np.arange(len(late))
        scalars = self._first_scalar + np.arange(len(self.scalar_start) - 1)
        self._block_keys = np.sort(np.append(blocks * (span + 1), blocks.repeat(np.diff(start)) * span + self.below))
        keys = np.append(scalars * (span + 1), scalars[own] * span + self.neighbour)
        offsets = np.append(np.arange(len(scalars)) + self.scalar_start[:-1], np.arange(len(own)) + own + 1)
        self._scalar_keys = np.sort(keys)
        self._scalar_at = offsets[np.argsort(keys)] + _AREA * len(self._block_keys)
        self.stored = _AREA * len(self._block_keys) + len(keys)
        self.pair_target = self._stored_at(self.neighbour[first], self.neighbour[second])
        self.block_target = self._stored_at(*(BLOCK * self.below[entries] for entries in _pairs(self.start)))

    def _stored_at(self, one: Any, other: Any) -> Indices:
        """Return where the store holds the entries between these places; −1 if either sleeps."""
        row = np.maximum(one, other).astype(np.int64)
        column = np.minimum(one, other).astype(np.int64)
        block = np.searchsorted(self._block_keys, column // BLOCK * self._span + row // BLOCK)
        at = _AREA * block + BLOCK * (column % BLOCK) + row % BLOCK
        of_scalar = row >= self._first_scalar
        at[of_scalar] = self._scalar_at[np.searchsorted(self._scalar_keys, (row * self._span + column)[of_scalar])]
        return _indices(np.where(row < self.awake, at, -1))

    def _tabulate(self, terms: list[Any]) -> None:
        """Make the tables of the products and of the branches: their places, and where their derivatives are stored."""
        system = self.system
        place = self.place
        stored = np.append(self.diagonal[place], self._stored_at(place[system.one], place[system.other]))
        row_place = np.append(place[system.size :], -1)
        self.products = np.empty((0, 6), np.intc)
        self.product_factors = np.empty(0)
        self.branches = np.empty((0, _BRANCH_COLUMNS), np.intc)
        self.shape = np.empty((0, 4, 3))
        self.per_rating = np.empty(0)
        for part in terms:
            rows = row_place[part.rows]
            slopes = stored[part.slope_at]
            if isinstance(part, ProductTerms):
                own = _table(
                    rows, place[part.first], place[part.second], slopes.reshape(-1, 2), stored[part.curvature_at]
                )
                self.products = np.vstack([self.products, own])
                self.product_factors = np.append(self.product_factors, part.coefficients)
            else:
                assert isinstance(part, BranchTerms)
                padded = np.full((*rows.shape, 4), -1)
                padded[rows >= 0] = slopes.reshape(-1, 4)
                curvatures = stored[part.curvature_at].reshape(-1, 10)
                own = _table(place[part.variables], rows, padded.reshape(-1, 24), curvatures)
                self.branches = np.vstack([self.branches, own])
                self.shape = np.vstack([self.shape, part.shape])
                self.per_rating = np.append(self.per_rating, part.per_rating)
        # The kernel writes to these places unchecked.
        assert (self.products >= 0).all()
        assert (self.branches[:, _ALWAYS_STORED] >= 0).all()


def _must_stay_awake(programme: Programme) -> Flags:
    """Flag the variables and rows whose derivatives the kernel always stores, so that they need a place in the store.

    It skips only those of linear terms, and of a branch's loading.
    """
    awake = np.zeros(programme.size + programme.rows, bool)
    for part in programme.terms:
        if isinstance(part, ProductTerms):
            awake[np.concatenate([part.first, part.second, programme.size + np.asarray(part.rows)])] = True
        else:
            assert isinstance(part, BranchTerms)
            awake[part.variables] = True
            awake[programme.size + np.asarray(part.rows)[:, :4]] = True
    return awake


def _pairs(start: Indices) -> tuple[Integers, Integers]:
    """Return the pairs of each entry of each run with itself and with every earlier entry of that run."""
    origin = start[:-1].repeat(np.diff(start))
    counts = np.arange(len(origin)) - origin + 1
    first = np.arange(len(origin)).repeat(counts)
    return first, origin[first] + np.arange(len(first)) - (np.cumsum(counts) - counts)[first]


def _indices(values: ArrayLike) -> Indices:
    return np.ascontiguousarray(values, np.intc)


def _table(*columns: ArrayLike) -> Indices:
    return _indices(np.column_stack(columns))
