"""The re-dispatch of any model, by the interior-point method for batches."""

import numpy as np

from eedsim._kernels.products import product
from eedsim._typing import Floats
from eedsim.formulation.conditions import Conditions, Cuts, Dispatches, Market
from eedsim.formulation.recourse_flows import RecourseFlows, assign
from eedsim.formulation.recourse_programme import RecourseProgramme
from eedsim.solvers import BLOCK, BatchInteriorPoint, Family, Indices, Separable, Settings

_WITH_LOAD_FLOW = Settings(dual=1e-6, complementarity=1e-7)  # costs are then right to about 1e-8
_WITHOUT = Settings(dual=1e-9, complementarity=1e-12)  # an iteration is cheap, and exact enough for a tie-break
_ISLAND_DAMPING = 1e-6  # on every angle, since an island that an outage cuts off has no reference
_LEFT_BY_BARRIER = 1e-6  # p.u.; what is shed at a node is none up to this, and all of its load within this
_PILOTS = 16  # few, since learning solves each up to three times, yet enough to fill every SIMD lane
_BOUNDS_A_PIECE = 1 << 21  # 16 MB
_FEWEST_ROWS = 32  # fewer would leave SIMD lanes idle


class Recourse:
    """Solves a RecourseProgramme with some Cuts. Several threads may use it at once.

    Args:
        typical, typical_bounds: One scenario, and its bounds of the cuts.
    """

    def __init__(self, market: Market, cuts: Cuts, typical: Conditions, typical_bounds: Floats) -> None:
        self._model = model = RecourseProgramme(market)
        self._f = f = model.f
        self._market = market
        self._cuts = cuts
        programme = f.programme
        topology = None if f.grid.flow_solver is None else f.grid.topology
        self._relief = np.append(model.shed, model.surplus)
        self._transfers = programme.add_variables(np.zeros(len(cuts.price)), 1)
        self._cut_rows = programme.size + self._add_cuts()
        self._template = np.array(programme.bounds())
        self._template[:, np.setdiff1d(f.output, model.offer)] = [[-np.inf], [np.inf]]

        self._read = {
            "output": f.output[0],
            "shed": model.shed,
            "surplus": model.surplus,
            "added": model.added,
            "transfers": self._transfers,
            "cuts": self._cut_rows,
            "rows": programme.size + model.rows,
        }
        loose = np.zeros(self._template.shape[1], bool)
        loose[np.concatenate([model.offer, self._relief, self._transfers, self._cut_rows])] = True
        damping = np.zeros(programme.size)
        self._flows = None
        if topology is not None:
            self._flows = flows = RecourseFlows(model, topology)
            self._read |= {"setpoints": flows.setpoints.ravel(), "limits": flows.limits}
            self._read["buses"] = programme.size + f.named["bus balance"][0, :, 0]
            loose[f.named["voltage"][0, topology.regulated]] = typical.failed is not None
            damping[f.named["angle"]] = _ISLAND_DAMPING * (typical.closed is not None)
            damping[programme.anchors()] = 1
        family = self._family(typical, typical_bounds)
        settings = _WITHOUT if topology is None else _WITH_LOAD_FLOW
        self._method = BatchInteriorPoint(programme, self._objective(), family, loose, damping, settings)

    def learn(self, pilot: Conditions, cut_bounds: Floats) -> None:
        """Become quicker for scenarios like these."""
        self._method.learn(self._family(pilot.take(slice(_PILOTS)), cut_bounds[:, :_PILOTS]), self._relief)

    def solve(self, given: Conditions, cut_bounds: Floats) -> Dispatches:
        """Return each scenario's least-cost dispatch within these bounds of the cuts."""
        market = self._market
        base = self._f.base
        size = max(_BOUNDS_A_PIECE // self._template.shape[1], _FEWEST_ROWS)
        wanted = list(self._read.values())
        pieces = [slice(first, first + size) for first in range(0, len(given), size)]
        families = (self._family(given.take(piece), cut_bounds[:, piece]) for piece in pieces)
        answers = [self._method.solve(family, np.concatenate(wanted)) for family in families]
        *parts, iterations = map(np.concatenate, zip(*answers, strict=True))
        solved = iterations >= 0
        ends = np.cumsum([len(part) for part in wanted[:-1]])
        # For a row, `found` has its multiplier and `values` its value.
        found, values = (
            dict(zip(self._read, np.split(np.where(solved[:, np.newaxis], part, 0), ends, axis=1), strict=True))
            for part in parts
        )
        shed, surplus = np.zeros((2, *given.load_p.shape))
        shed[:, market.shed_nodes] = base * found["shed"] * (found["shed"] > _LEFT_BY_BARRIER)
        surplus[:, market.surplus_nodes] = base * found["surplus"] * (found["surplus"] > _LEFT_BY_BARRIER)
        prices = found.get("buses", 0) + product(found["rows"].copy(), self._model.by_load)
        prices -= product(found["cuts"].copy(), self._cuts.by_node)
        prices[(shed > 0) & (shed > given.load_p - base * _LEFT_BY_BARRIER)] = market.shed_price
        binding = setpoints = None
        if self._flows is not None:
            binding = self._flows.binding(values["limits"], given.closed)
            setpoints = found["setpoints"].reshape(len(given), 2, -1) * [[1], [base]]
        output = (base * found["output"]).clip(given.lower, given.upper.clip(0))  # a dead island feeds no unit either
        price = market.mean_price(prices)
        added = base * found["added"]
        return Dispatches(solved, output, shed, surplus, price, added, base * found["transfers"], binding, setpoints)

    def _add_cuts(self) -> Indices:
        """Add the cuts, and return their rows."""
        f = self._f
        programme = f.programme
        cuts = self._cuts
        rows = programme.add_rows(np.zeros((len(cuts.by_unit), 1)), 0)
        for first in range(0, len(rows), BLOCK):
            programme.pivot_together([], rows[first : first + BLOCK, 0], last=True)
        programme.add_linear(rows, f.output, cuts.by_unit)
        programme.add_linear(rows, self._transfers, cuts.by_outage)
        for source in f.injections[1:] if len(rows) else ():
            programme.add_linear(rows, source.variables, source.factor * cuts.by_node[:, source.buses])
        by_transfer = self._model.by_transfer(cuts.opened)
        programme.add_linear(self._model.rows[:, np.newaxis], self._transfers[: len(cuts.opened)], by_transfer)
        return rows[:, 0]

    def _objective(self) -> Separable:
        model = self._model
        base = self._f.base
        polynomial, offer, scale, rate = self._market.offers.objective
        polynomial = polynomial * base ** np.arange(-1.0, polynomial.shape[1] - 1)
        cost = np.append(model.cost, self._cuts.price)
        cost[model.offer] += polynomial[:, 1]
        polynomial[:, 1] = 0
        curved = np.flatnonzero(polynomial.any(axis=1))
        table = np.zeros((len(curved) + len(offer), polynomial.shape[1] + 2))
        table[: len(curved), :-2] = polynomial[curved]
        table[len(curved) :, -2] = scale / base
        table[len(curved) :, -1] = rate * base
        return Separable(cost, model.offer[np.append(curved, offer)], table)

    def _family(self, given: Conditions, cut_bounds: Floats) -> Family:
        """Return the bounds of each scenario's programme, and which of its branches are closed."""
        market = self._market
        model = self._model
        offers = market.offers
        base = self._f.base
        bounds = self._template[:, np.newaxis].repeat(len(given), 1)
        most_relief = np.hstack(market.relief(given)) / base
        bounds[..., model.offer] = np.array([offers.split(given.lower), offers.split(given.upper)]) / base
        bounds[1][:, self._relief] = most_relief
        bounds[..., model.added] = model.added_bounds(given) / base
        bounds[..., np.append(self._cut_rows, self._transfers)] = cut_bounds / base
        bounds[..., self._read["rows"]] += model.row_shifts(given) / base
        if self._flows is None:
            return Family(bounds[0], bounds[1], np.empty((len(given), 0), bool))
        if (dead := self._flows.dead_buses(given)).any():
            least = offers.split(given.lower.clip(0)) / base
            assign(bounds, dead[:, market.unit_node[offers.unit]], model.offer, least, least)
            nodes = np.append(market.shed_nodes, market.surplus_nodes)
            assign(bounds, dead[:, nodes], self._relief, most_relief, most_relief)
        closed = self._flows.apply(bounds, given, dead)
        return Family(bounds[0], bounds[1], closed)
