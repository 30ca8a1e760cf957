"""What a re-dispatch is given and what it finds. A node is a bus, or the whole system if buses make no difference."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from eedsim._kernels.products import row_sums
from eedsim._typing import Flags, Floats, Integers
from eedsim.formulation.offers import Offers
from eedsim.formulation.supply_curves import SupplyCurves


class Market(NamedTuple):
    """What all scenarios share.

    Attributes:
        curves: Those of the problem, which has one objective.
        shed_price: In the offers' scale.
        load: The case's own MW at each node.
        fixed_supply: The MW that each node is given whatever the dispatch, such as fixed generation.
        unit_node: Each unit's node.
        weights: Those of the nodes in the mean price.
        shed_nodes, surplus_nodes: The nodes that may have load to shed, and those that may have a surplus.
            Any other node has a load of 0 in every scenario, so ScenarioCuts does not read its load.
    """

    curves: SupplyCurves
    offers: Offers
    shed_price: float
    load: Floats
    fixed_supply: Floats
    unit_node: Integers
    weights: Floats
    shed_nodes: Integers
    surplus_nodes: Integers

    def relief(self, given: "Conditions") -> tuple[Floats, Floats]:
        """Return the most MW that can be shed at each of `shed_nodes`, and be surplus at each of `surplus_nodes`."""
        surplus = np.maximum(-given.load_p, 0) + self.fixed_supply
        must_run = np.flatnonzero((given.lower > 0).any(axis=0))
        np.add.at(surplus.T, self.unit_node[must_run], np.maximum(given.lower[:, must_run], 0).T)
        return np.maximum(given.load_p[:, self.shed_nodes], 0), surplus[:, self.surplus_nodes]

    def mean_price(self, prices: Floats) -> Floats:
        """Return the weighted mean of the nodes' prices.

        Each is kept within the shed price, beyond which it is mostly arbitrary, as where nothing can move.
        """
        return row_sums(prices.clip(-self.shed_price, self.shed_price) * self.weights)


class Cuts(NamedTuple):
    """Line limits as rows by_unit·P + by_node·(what else is put in at each node) + by_outage·t, in MW.

    The variables t model failed branches. Each scenario gives the bounds, in an array of shape
    (2, scenarios, rows + those variables).

    Attributes:
        price: That of each variable t.
        opened: The branches that may be out. The first variables are the transfers between their ends.
    """

    by_unit: Floats
    by_node: Floats
    by_outage: Floats
    price: Floats
    opened: Integers

    @classmethod
    def none(cls, units: int, nodes: int) -> "Cuts":
        return cls(np.empty((0, units)), np.empty((0, nodes)), np.empty((0, 0)), np.empty(0), np.empty(0, np.intp))


@dataclass(frozen=True)
class _ByScenario:
    """A record whose arrays have one row a scenario."""

    def take(self, rows: Any) -> Self:
        """Return a copy with only these scenarios."""
        parts = (getattr(self, field.name) for field in fields(self))
        return type(self)(*(None if part is None else part[rows] for part in parts))


@dataclass(frozen=True)
class Conditions(_ByScenario):
    """The limits and the loads, in MW and MVAr, with one row a scenario.

    Attributes:
        lower, upper, failed: Each unit's least and greatest output, and whether it has failed.
        load_p, load_q, demand: The load at each node, and the sum of load_p.
        closed, island: False for each branch that has failed, and a label of each bus's island; None if none can fail.
        blocked: Flags the added variables, as in Dispatches, that are held at 0; None if none is.
    """

    lower: Floats
    upper: Floats
    failed: Flags | None
    load_p: Floats
    load_q: Floats | None
    demand: Floats
    closed: Flags | None = None
    island: Integers | None = None
    blocked: Flags | None = None

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The pair of `lower` and `upper`, with just one row if both are broadcast from one."""
        rows = slice(None if self.lower.strides[0] or self.upper.strides[0] else 1)
        return self.lower[rows], self.upper[rows]


@dataclass(frozen=True)
class Dispatches(_ByScenario):
    """The least-cost dispatches, in MW, with one row a scenario.

    Attributes:
        shed, surplus: At each node; None if there is none in any row.
        price: The weighted mean of the nodes' prices, in the offers' scale.
        added: The variables that links and other components add, times the programme's base.
        transfers: The variables of the Cuts.
        binding: Whether each branch is at a limit; None if none was looked at.
        setpoints: Each unit's voltage and MVAr, shape (rows, 2, units); None without a load flow.
    """

    solved: Flags
    output: Floats
    shed: Floats | None
    surplus: Floats | None
    price: Floats
    added: Floats
    transfers: Floats
    binding: Flags | None = None
    setpoints: Floats | None = None

    @staticmethod
    def merged(parts: "list[tuple[Integers, Dispatches]]", size: int) -> "Dispatches":
        """Return all scenarios, from parts and their rows. A later part replaces an earlier one's rows, in place."""
        if len(parts) == 1 and np.array_equal(parts[0][0], np.arange(size)):
            return parts[0][1]
        whole: dict[str, Any] = {}
        for name in (field.name for field in fields(Dispatches)):
            merged: Any = None
            for rows, part in parts:
                if (values := getattr(part, name)) is not None and merged is None:
                    in_order = np.array_equal(rows, np.arange(size))
                    merged = values if in_order else np.zeros((size, *values.shape[1:]), values.dtype)
                if merged is not values:
                    merged[rows] = 0 if values is None else values
            whole[name] = merged
        return Dispatches(**whole)
