"""The re-dispatch of a lossless model with linear rows and linear or quadratic offers, by the dual active-set method.

The rows are those of the RecourseProgramme, and then the cuts. Most scenarios shed nothing, so each is first solved
without the many variables for that. The answer stands if no node's price can have reached the shed price. A scenario
that has none even with them goes to the interior-point method, in case rounding was at fault.
"""

from functools import cached_property

import numpy as np

from eedsim._kernels.dual import DualFamily
from eedsim._kernels.products import product, row_sums
from eedsim._typing import Floats
from eedsim.components import Balance, DcNetwork, IslandBalance, Limits, Links, OutputSums, Ramps, Security, Units
from eedsim.formulation import Conditions, Cuts, Dispatches, Recourse, RecourseProgramme

_COVERS = Units, Ramps, Links, Balance, IslandBalance, DcNetwork, Security, OutputSums, Limits
_PRO_RATA = 1e-8  # the rise in the shed price over a node's load, by which nodes that tie shed equal shares


def suits_active_set(model: RecourseProgramme) -> bool:
    """Return whether this method covers the programme's components, with linear rows and quadratic offers."""
    f = model.f
    linear = f.grid.losses == "none" and not f.programme.terms
    return linear and model.market.offers.quadratic and not f.system.uncovered(_COVERS)


class LinearRows:
    """The rows of a RecourseProgramme as a dense matrix, in MW.

    Args:
        far: More MW than all sources and loads together.

    Attributes:
        matrix, cost: Their columns are the offers, the added variables, what is shed and what is surplus.
    """

    def __init__(self, model: RecourseProgramme, far: float) -> None:
        self.model = model
        f = model.f
        programme = f.programme
        rows, variables, values = programme.linear()
        kept = np.bincount(model.rows, minlength=programme.rows)[rows] > 0
        dense = np.zeros((len(model.rows), programme.size))
        np.add.at(dense, (np.searchsorted(model.rows, rows[kept]), variables[kept]), values[kept])
        output = f.output[0, model.market.offers.unit]
        by_offer = dense[:, output] + dense[:, model.offer] * (model.offer != output)
        others = np.concatenate([model.added, model.shed, model.surplus])
        self.matrix = np.hstack([by_offer, dense[:, others]])
        self.cost = np.append(model.market.offers.objective.polynomial[:, 1], model.cost[others])
        bounds = np.array(programme.bounds())[:, np.newaxis, programme.size + model.rows]
        self._is_bounded = np.isfinite(bounds)
        # The method needs finite bounds, so a missing one is put where the row cannot reach.
        out_of_reach = np.copysign(1 + far * abs(self.matrix).max(axis=1), bounds)
        self._bounds = np.where(self._is_bounded, (bounds - programme.constants()[model.rows]) * f.base, out_of_reach)

    def bounds(self, given: Conditions) -> Floats:
        """Return the bounds of the rows, shape (2, scenarios, rows)."""
        return self._bounds + self._is_bounded * self.model.row_shifts(given)


class QuadraticRecourse:
    """Solves linear rows with some Cuts, as formulation.Recourse would. Several threads may use it at once."""

    def __init__(self, rows: LinearRows, cuts: Cuts, typical: Conditions, typical_bounds: Floats) -> None:
        self._rows = rows
        self._model = model = rows.model
        self._market = market = model.market
        self._cuts = cuts
        offers = market.offers
        by_source = np.zeros((len(cuts.by_node), len(model.added)))
        for source in model.sources if len(by_source) else ():
            places = source.variables[0] - model.added[0]
            np.add.at(by_source.T, places, (source.factor * cuts.by_node[:, source.buses]).T)
        self._first_transfer = at = len(offers) + len(model.added)
        self._first_shed = at + len(cuts.price)
        matrix = np.vstack([rows.matrix[:, :at], np.hstack([cuts.by_unit[:, offers.unit], by_source])])
        by_outage = np.zeros((len(matrix), len(cuts.price)))
        by_outage[: len(model.rows), : len(cuts.opened)] = model.by_transfer(cuts.opened)
        by_outage[len(model.rows) :] = cuts.by_outage
        # The columns are the offers, the added variables, the cuts' own, what is shed and what is surplus.
        self._matrix = np.hstack([matrix, by_outage])  # `_with_relief` adds what is shed and what is surplus
        self._cost = np.concatenate([rows.cost[:at], cuts.price, rows.cost[at:]])
        self._typical = typical, typical_bounds
        self._by_node = np.vstack([-model.by_load, cuts.by_node])
        self._mean_factor = (self._by_node * market.weights).sum(1)
        self._largest_factor = abs(self._by_node).max(1)

    def learn(self, pilot: Conditions, cut_bounds: Floats) -> None:
        """Keep the optimal bases of some scenarios like those to come."""
        self._without_relief.learn(*self._bounds(pilot, cut_bounds, self._first_shed))

    def solve(self, given: Conditions, cut_bounds: Floats) -> Dispatches:
        """Return each scenario's least-cost dispatch within these bounds of the cuts."""
        market = self._market
        x, multipliers, steps = self._without_relief.solve(*self._bounds(given, cut_bounds, self._first_shed))
        price = -row_sums(multipliers * self._mean_factor)
        highest_price = row_sums(abs(multipliers) * self._largest_factor)
        shed = surplus = None
        if len(again := np.flatnonzero(~((steps >= 0) & (highest_price < market.shed_price)))):
            bounds = self._bounds(given.take(again), cut_bounds[:, again], len(self._cost))
            whole, multipliers, steps[again] = self._with_relief.solve(*bounds)
            first_surplus = self._first_shed + len(market.shed_nodes)
            x[again] = whole[:, : self._first_shed]
            shed, surplus = np.zeros((2, *given.load_p.shape))
            shed[np.ix_(again, market.shed_nodes)] = whole[:, self._first_shed : first_surplus]
            surplus[np.ix_(again, market.surplus_nodes)] = whole[:, first_surplus:]
            price[again] = market.mean_price(-product(multipliers, self._by_node))
        solved = steps >= 0
        output = market.offers.joined(x[:, : len(market.offers)])
        added = x[:, len(market.offers) : self._first_transfer]
        found = Dispatches(solved, output, shed, surplus, price, added, x[:, self._first_transfer :])
        if not len(left := np.flatnonzero(~solved)):
            return found
        rest = Recourse(market, self._cuts, *self._typical).solve(given.take(left), cut_bounds[:, left])
        return Dispatches.merged([(np.arange(len(given)), found), (left, rest)], len(given))

    @cached_property
    def _without_relief(self) -> DualFamily:
        return self._family(self._matrix)

    @cached_property
    def _with_relief(self) -> DualFamily:
        by_node = self._cuts.by_node
        of_cuts = np.hstack([by_node[:, self._market.shed_nodes], -by_node[:, self._market.surplus_nodes]])
        relief = np.vstack([self._rows.matrix[:, self._first_transfer :], of_cuts])
        return self._family(np.hstack([self._matrix, relief]))

    def _family(self, matrix: Floats) -> DualFamily:
        """Return the programmes that have these columns."""
        market = self._market
        columns = matrix.shape[1]
        bounds, row_bounds = self._bounds(*self._typical, columns)
        curvature = np.zeros(columns)
        curvature[: len(market.offers)] = 2 * np.maximum(market.offers.objective.polynomial[:, 2], 0)
        curvature[self._first_shed :] = _PRO_RATA * market.shed_price / np.maximum(bounds[1, 0, self._first_shed :], 1)
        family = DualFamily(np.ascontiguousarray(matrix), self._cost[:columns], curvature)
        family.start_at(bounds, row_bounds)
        return family

    def _bounds(self, given: Conditions, cut_bounds: Floats, columns: int) -> tuple[Floats, Floats]:
        """Return the bounds of the first so many columns, and of the rows, as a DualFamily takes them."""
        offers = self._market.offers
        cuts = len(self._cuts.by_unit)
        lower, upper = given.limits
        only_units_vary = given.blocked is None and columns == self._first_transfer
        bounds = np.empty((2, len(lower) if only_units_vary else len(given), columns))
        bounds[0, :, : len(offers)] = offers.split(lower)
        bounds[1, :, : len(offers)] = offers.split(upper)
        bounds[..., len(offers) : self._first_transfer] = self._model.added_bounds(given)
        if self._first_shed > self._first_transfer:
            bounds[..., self._first_transfer : self._first_shed] = cut_bounds[..., cuts:]
        if columns > self._first_shed:
            bounds[0, :, self._first_shed :] = 0
            bounds[1, :, self._first_shed :] = np.hstack(self._market.relief(given))
        rows = np.empty((2, len(given), len(self._matrix)))
        return bounds, np.concatenate([self._rows.bounds(given), cut_bounds[..., :cuts]], axis=2, out=rows)
