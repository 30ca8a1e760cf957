"""The dispatch after a scenario is known, as one programme whose bounds are each scenario's:

    minimise   Σ offers + what the components add + shed price·Σ (shed + surplus)
    at each node:   0 ≤ shed ≤ load,        0 ≤ surplus ≤ what its units and negative loads cannot turn down,

under the rows of the problem's components. Shedding relieves reactive load at the bus's power factor in the case.
"""

from collections.abc import Iterator

import numpy as np

from eedsim._kernels.terms import ProductTerms
from eedsim._typing import Floats, Integers
from eedsim.components import (
    NEGLIGIBLE_FACTOR,
    AcNetwork,
    Balance,
    Component,
    Injection,
    Limits,
    Schedules,
    interfaces,
)
from eedsim.errors import InputError
from eedsim.formulation.conditions import Conditions, Dispatches, Market
from eedsim.formulation.offers import OfferCurve
from eedsim.formulation.segments import AMPLITUDE
from eedsim.grid import Topology
from eedsim.solvers import Indices

_DELIVERED = 0.5  # of a unit's first MW, at the least under any Kron coefficients that make sense
_HALVINGS = 14  # exp(u) is then right to u³/(6·4¹⁴) of itself, which is under 1e-6 for u up to 10


class RecourseProgramme:
    """All but the limits on DC flows, which a solver adds as Cuts. It is in per unit, as every Formulation is.

    Attributes:
        added: The variables of the components besides the units and the network, such as the links'.
        sources: The power that those put in.
        shed, surplus, offer: The variables at each of the market's nodes for them, and of each offer.
        rows: The components' rows, apart from the AC network's.
        by_load: The slope of each of `rows` in the load at each node.
        cost: The linear term of each variable in the objective, apart from the offers' own.
        exclusions: Pairs of positions in `added`, shape (2, pairs), of which only one may be above 0.

    Raises:
        InputError: If a component asks for anything but continuous variables and linear or quadratic rows.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self.f = f = market.curves.empty_formulation(lazy_lines=True)
        programme = f.programme
        for component in f.system:
            if isinstance(component, Balance):  # every source comes before it
                self.added = np.arange(f.output.size, programme.size, dtype=np.intc)
                self.sources = f.injections[1:]
                self.shed, self.surplus = self._add_relief()
            self._add(component)
        self.rows = np.concatenate([rows for part, rows in f.rows_of.items() if not isinstance(part, AcNetwork)])
        self.by_load = self._slopes_in_load()
        self.offer = self._add_offers()
        self._limited_curves = list(self._add_curve_limits())
        self.exclusions = programme.exclusions() - f.output.size
        rows, variables, values = programme.linear()
        priced = rows == f.objectives[0]
        self.cost = np.bincount(variables[priced], values[priced], programme.size).astype(np.float64)
        self.cost[np.append(self.shed, self.surplus)] = market.shed_price
        self._added_bounds = np.array(programme.bounds())[:, np.newaxis, self.added] * f.base
        self._load_rows = np.flatnonzero(self.by_load.any(axis=1))
        self._by_demand_alone = not np.ptp(self.by_load, axis=1).any()
        self._at_own_load = self._by_loads(market.load[np.newaxis], market.load.sum(keepdims=True))

    def added_bounds(self, given: Conditions) -> Floats:
        """Return the bounds of the added variables times the base, which broadcast to (2, scenarios, variables)."""
        return self._added_bounds if given.blocked is None else np.where(given.blocked, 0, self._added_bounds)

    def row_shifts(self, given: Conditions) -> Floats:
        """Return what each scenario adds to the bounds of `rows`, times the base."""
        f = self.f
        shifts = np.zeros((len(given), len(self.rows)))
        shifts[:, self._load_rows] = self._at_own_load - self._by_loads(given.load_p, given.demand)
        if f.grid.losses == "kron" and (kron := f.case.kron) is not None:
            # The units cannot cover the constant loss when all have failed.
            uncovered = (kron.const - given.upper.clip(0).sum(axis=1) * _DELIVERED).clip(0)
            shifts[:, np.searchsorted(self.rows, f.named["balance"].item())] -= uncovered
        if (topology := f.grid.topology) is not None and topology.dc_dispatch and topology.fixed_load.any():
            shifts[:, np.searchsorted(self.rows, f.named["balance"][0])] -= self._dark_shunts(topology, given)
        for row, weights, curve in self._limited_curves:
            # The constant comes from the true curves at the least outputs. A unit that has failed adds nothing.
            lower = np.ascontiguousarray(given.lower)
            by_unit = (f.system.curves.by_unit(lower) * weights).sum(axis=1)
            true = (by_unit if given.failed is None else by_unit * ~given.failed).sum(axis=1)
            constant = true - curve.total(self.market.offers.split(lower))
            shifts[:, np.searchsorted(self.rows, row)] -= constant * f.base
        return shifts

    def by_transfer(self, opened: Integers) -> Floats:
        """Return the slope of each of `rows` in the transfer that stands for each of these branches being out."""
        topology = self.f.grid.topology
        if topology is None or not len(opened):
            return np.empty((len(self.rows), 0))
        slopes = self.by_load[:, topology.to_bus[opened]] - self.by_load[:, topology.from_bus[opened]]
        rows = {priced.name: priced.indices.item() for priced in self.f.priced if priced.kind == "limit"}
        for name, interface in interfaces(self.f.system).items() if self.f.grid.losses != "ac" else ():
            weights = np.bincount(interface.lines, interface.signed, len(topology.from_bus))
            slopes[np.searchsorted(self.rows, rows[name])] -= weights[opened]
        return np.where(abs(slopes) > NEGLIGIBLE_FACTOR, slopes, 0)

    def net_load(self, given: Conditions, found: Dispatches) -> Floats:
        """Return the MW of load at each bus, less what is shed and what all but the units put in."""
        load = given.load_p
        if found.shed is not None and found.surplus is not None:
            load = load - found.shed + found.surplus
        if self.sources:
            load = load.copy()
            x = np.hstack([found.output, found.added])
            for source in self.sources:
                np.subtract.at(load.T, source.buses, (source.factor * x[:, source.variables[0]]).T)
        return load

    def objective(self, found: Dispatches) -> Floats:
        """Return each scenario's objective, apart from a constant; inf if it has no solution."""
        market = self.market
        x = np.hstack([found.output, found.added])
        total = market.offers.objective.total(market.offers.split(found.output))
        total += (x * self.cost[: x.shape[1]]).sum(axis=1)
        if found.shed is not None and found.surplus is not None:
            total += market.shed_price * (found.shed + found.surplus).sum(axis=1)
        return np.where(found.solved, total, np.inf)

    def schedules(self, found: Dispatches) -> Schedules:
        """Return the dispatches with the controls that the added variables hold, such as "link"."""
        f = self.f
        x = np.hstack([found.output, found.added]) / f.base
        names = [name for name in f.system.layout.searched if name != "setpoints"]
        stated = {name: np.array([f.readers[name](row) for row in x]) for name in names}
        return Schedules(f.system, found.output[:, np.newaxis], stated)

    def _add(self, component: Component) -> None:
        """Let a component state itself, and refuse it if the solvers of a re-dispatch could not hold what it adds."""
        f = self.f
        programme = f.programme
        first = len(programme.terms)
        f.add(component)
        terms = [] if isinstance(component, AcNetwork | Limits) else programme.terms[first:]
        quadratic = all(isinstance(part, ProductTerms) and f.objectives[0] not in part.pattern()[0] for part in terms)
        if not quadratic or programme.integer().any() or f.curve_factors or f.curve_prices:
            raise InputError(
                f"redispatch does not cover {component.name}: a component may add continuous variables, linear costs, "
                "and rows that are linear, quadratic or sums of the units' curves"
            )

    def _add_relief(self) -> tuple[Indices, Indices]:
        """Return the variables of what is shed and of what is surplus, which become sources of power."""
        f = self.f
        market = self.market
        shed = f.programme.add_variables(np.zeros((1, len(market.shed_nodes))), 1)
        surplus = f.programme.add_variables(np.zeros((1, len(market.surplus_nodes))), 1)
        mvar_per_mw = None
        if f.grid.flow_solver is not None and f.horizon.load_q is not None:
            mvar_per_mw = (f.horizon.load_q / np.where(market.load > 0, market.load, np.inf))[:, market.shed_nodes]
        f.injections.append(Injection(market.shed_nodes, shed, 1.0, mvar_per_mw))
        f.injections.append(Injection(market.surplus_nodes, surplus, -1.0))
        return shed[0], surplus[0]

    def _dark_shunts(self, topology: Topology, given: Conditions) -> Floats:
        """Return the MW of each island's fixed load that its units cannot give, even with all its loads shed."""
        members = topology.island[:, np.newaxis] == topology.island[topology.slack_bus]
        capacity = np.einsum("su,ui->si", given.limits[1].clip(0), members[topology.unit_bus])
        is_linked = np.any([members[source.buses].any(axis=0) for source in self.sources], axis=0)
        return (np.einsum("b,bi->i", topology.fixed_load, members) - capacity).clip(0) * ~is_linked

    def _by_loads(self, load: Floats, demand: Floats) -> Floats:
        """Return what each scenario's loads add to each row that depends on them."""
        if self._by_demand_alone:
            return np.outer(demand, self.by_load[self._load_rows, 0])
        return np.einsum("sn,rn->sr", load, self.by_load[self._load_rows])

    def _slopes_in_load(self) -> Floats:
        """Return the slope of each of `rows` in the load at each node, as the components state it for the prices."""
        f = self.f
        x = f.programme.start()
        slopes = np.zeros((len(self.rows), len(self.market.load)))
        for slope, row in zip(slopes, self.rows.tolist(), strict=True):
            y = np.eye(1, f.programme.rows, row)[0]
            slope += np.ravel(sum(part(x, y) for part in f.by_load))
        return slopes

    def _add_offers(self) -> Indices:
        """Return the offers' variables. A unit's only offer is its output; any other output is tied to their sum."""
        f = self.f
        programme = f.programme
        offers = self.market.offers
        output = f.output[0]
        variables = output[offers.unit]
        if not len(several := np.flatnonzero(np.bincount(offers.unit) > 1)):
            return variables
        pieces = np.isin(offers.unit, several)
        typical = offers.split(programme.start()[np.newaxis, output] * f.base)[0, pieces] / f.base
        variables[pieces] = programme.add_variables(0, 1, typical)
        sums = programme.add_rows(0 * several, 0)
        programme.add_linear(sums, output[several])
        programme.add_linear(sums[np.searchsorted(several, offers.unit[pieces])], variables[pieces], -1)
        programme.pivot_together(output[several, np.newaxis], sums[:, np.newaxis])
        return variables

    def _add_curve_limits(self) -> Iterator[tuple[int, Floats, OfferCurve]]:
        """Add each sum of curves to its row, apart from its constant. Yield the row, the weights and the sum."""
        f = self.f
        curves = self.market.curves
        for limited in f.limited_curves:
            row = limited.rows.item()
            weights = limited.weights[0, 0]
            curve = self.market.offers.curve(weights)
            ripple = curves.segments.table[..., AMPLITUDE] * weights[:, curves.units[curves.segments.unit]]
            if curve.polynomial[:, 3:].any() or ripple.any() or row not in self.rows:
                name = f.system.curves.names[weights.any(axis=1).argmax()]
                raise InputError(
                    f"redispatch does not cover this limit on the {name} curve: its terms may be linear, piecewise "
                    "linear, quadratic or exponential"
                )
            f.programme.add_linear(row, self.offer, curve.polynomial[:, 1] * f.base)
            f.programme.add_products(row, self.offer, self.offer, curve.polynomial[:, 2] * f.base**2)
            if len(curve.offer):
                self._add_exponentials(row, curve)
            yield row, weights, curve

    def _add_exponentials(self, row: int, curve: OfferCurve) -> None:
        """Add a curve's exponential terms to a row by repeated squaring, since the kernel's rows hold only products.

        With u = rate·(x − typical x) and w_k = 2ᵏ·(exp(u/2ᵏ) − 1),

            exp(u) = 1 + w_0        w_k−1 = w_k + w_k²/2ᵏ⁺¹        w_k → u as k grows.
        """
        programme = self.f.programme
        x = self.offer[curve.offer]
        rate = curve.rate * self.f.base
        typical = programme.start()[x]
        w = programme.add_variables(np.full((_HALVINGS + 1, len(x)), -np.inf), np.inf)
        steps = programme.add_rows(np.zeros(w.shape), 0)
        programme.pivot_together(w[..., np.newaxis], steps[..., np.newaxis])
        programme.add_linear(steps, w, -1)
        programme.add_linear(steps[:-1], w[1:])
        # The factors of the last step are doubled, which puts right what taking u for its w leaves out.
        squares = 0.5 ** np.minimum(np.arange(2, _HALVINGS + 2), _HALVINGS)
        programme.add_products(steps[:-1], w[1:], w[1:], squares[:, np.newaxis])
        programme.add_linear(steps[-1], x, rate)
        programme.add_constant(steps[-1], -rate * typical)
        at_typical = curve.scale * np.exp(rate * typical)
        programme.add_linear(row, w[0], at_typical)
        programme.add_constant(row, at_typical.sum())
