"""The AC network relaxed to cones (Jabr, 2006). Flows are linear in W = V·Vᴴ, whose rank of 1 is given up.

Each pair of joined buses i and j has the variables of its strongest branch, with impedance z and ratio τ: the power S
into z, and the squared current l (Farivar and Low, 2013). Unlike W's own entries they stay well scaled on short lines.

    U = W_ii/|τ|²        W_ij = τ·(U − conj(z)·S)        W_jj = U − 2·Re(conj(z)·S) + |z|²·l        |S|² ≤ U·l

Angle limits are half-planes of W_ij, with the two lifted cuts of Coffrin, Hijazi and Van Hentenryck (2017). That is the
relaxation of PGLib's baseline. The semidefinite one also holds W ⪰ 0 on each clique of a chordal graph of the buses.
"""

import itertools
from typing import Any

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.components import Formulation, add_reactive_power
from eedsim.grid import BALANCE_TOLERANCE, LIMIT_TOLERANCE, Topology, branch_admittance, margin, turns_ratio
from eedsim.solvers import Convex, Indices

HIGHEST_VOLTAGE = 2.0  # p.u., where the model has no limit: a bound needs a range for each variable
_HIGHEST_REACTIVE = 1e6  # p.u., likewise
_FLOW_ERROR = 1e-9  # p.u. at a bus: ten times the load flow's tolerance
_VOLTAGE_ERROR = 1e-12  # p.u., of a voltage that is held
_BIAS = 3e-6  # of a typical price, on |z|·l: a line that loses nothing then still has a multiplier for its cone
_TYPICAL_CURRENTS = 0.3, 10.0  # p.u.; a rating beyond these says little of the flow
_FAR_FROM_LIMIT = 0.4  # of an angle limit: a line whose rating keeps it below this gets no rows for it


class ConeFlows:
    """Adds its rows to the formulation, and is then applied to the programme's snapshot.

    Expressions are sparse matrices with a column for each of one period's variables.
    """

    def __init__(self, f: Formulation, topology: Topology, semidefinite: bool) -> None:
        from scipy.sparse import identity

        self._f = f
        self._topology = topology
        branches = topology.network.branches
        self._cones: list[Indices] = []
        self._matrices: list[Indices] = []
        self._room: list[tuple[Indices, Floats | float]] = []
        self._low, self._high = self._voltage_ranges()
        self._rating = np.full(len(branches), np.inf)
        if f.grid.security == "ac":
            self._rating[f.grid.lines] = f.grid.ratings / f.base * (1 + LIMIT_TOLERANCE) + _FLOW_ERROR
            highest = np.maximum(self._high[topology.from_bus], self._high[topology.to_bus])
            self._rating *= np.where(branches.current_rated & (highest > 0), highest, 1)
        impedance = branches.resistance + 1j * branches.reactance
        lines = np.flatnonzero(branches.in_service & (topology.from_bus != topology.to_bus))
        self._lines = lines = lines[np.argsort(abs(impedance[lines]), kind="stable")]
        ends = np.sort([topology.from_bus[lines], topology.to_bus[lines]], axis=0)
        _, first, pair = np.unique(ends[0] * len(topology.live) + ends[1], return_index=True, return_inverse=True)
        leading = lines[first]
        i = topology.from_bus[leading]
        j = topology.to_bus[leading]
        z = impedance[leading]
        tap = (turns_ratio(branches) * np.exp(1j * np.radians(branches.shift)))[leading]
        cliques, fill = _chordal(len(topology.live), i, j) if semidefinite else ([], np.empty((2, 0), np.intp))

        sent = self._high[i] / abs(tap)
        with np.errstate(divide="ignore"):
            by_rating = self._rating[leading] / self._low[j] + abs(branches.charging[leading]) / 2 * self._high[j]
        current = np.minimum((sent + self._high[j]) / abs(z), by_rating)
        product = self._high[fill].prod(axis=0)
        typical = np.where(np.isfinite(by_rating), by_rating / 2, 1).clip(*_TYPICAL_CURRENTS)
        current = current / typical  # so that S and l are near 1 on every line
        z = z * typical
        lower = [self._low**2, -sent * current, -sent * current, 0 * current, -product, -product]
        upper = [self._high**2, sent * current, sent * current, current**2, product, product]
        self._variables = f.programme.add_variables(f.each_period(np.concatenate(lower)), np.concatenate(upper))
        each_variable = identity(self._variables.shape[1], format="csr")
        starts = np.cumsum([0, *map(len, lower)])
        w, p, q, squared, real, imaginary = (each_variable[slice(*span)] for span in itertools.pairwise(starts))
        self._w = w
        u = _times(abs(tap) ** -2, w[i])
        drop = _times(z.conj(), p + 1j * q)
        across = _times(tap, u - drop)
        at_end = u - 2 * drop.real + _times(abs(z) ** 2, squared)
        self._room.append((self._add(w[j] - at_end, 0, 0), _VOLTAGE_ERROR))
        self._add_cones([u + squared, u - squared, 2 * p, 2 * q])
        self._in_cones = self._variables[:, np.column_stack([squared.indices, p.indices, q.indices])]
        f.named["voltage"] = self._variables[:, w.indices]  # squared
        self._bias = _BIAS * abs(z) * typical

        forward = topology.from_bus[lines] == i[pair]
        own = [_times(side, w[i][pair]) + _times(~side, at_end[pair]) for side in (forward, ~forward)]
        between = _times(forward, across[pair]) + _times(~forward, across[pair].conj())
        ff, ft, tf, tt = branch_admittance(branches)[lines].conj().T
        flows = _times(ff, own[0]) + _times(ft, between), _times(tt, own[1]) + _times(tf, between.conj())
        self._add_balances(*flows)
        self._add_ratings(flows)
        self._add_angles(between, abs(impedance[lines]))
        self._add_cliques(cliques, np.hstack([[i, j], fill]), [across, real + 1j * imaginary])

    def apply(self, convex: Convex) -> None:
        """Give the convex programme its cones, and the room that the audit leaves in the network's rows."""
        convex.cones = self._cones
        convex.matrices = self._matrices
        convex.rotated = self._cones[0], self._in_cones.reshape(-1, 3)
        convex.bias[self._in_cones[..., 0]] = self._bias
        for rows, room in self._room:
            convex.room[rows] += room
        buses = len(self._low)
        reactive = self._f.named["reactive"]
        convex.implied[self._variables[:, buses:]] = True
        convex.implied[self._variables[:, :buses]] = (self._low == 0) & (self._high == HIGHEST_VOLTAGE)
        convex.implied[reactive] = np.isinf(convex.bounds[:, reactive]).any(axis=0)
        convex.bounds[:, reactive] = convex.bounds[:, reactive].clip(-_HIGHEST_REACTIVE, _HIGHEST_REACTIVE)

    @property
    def assumes_voltages(self) -> bool:
        """Whether some bus has no upper limit, so that HIGHEST_VOLTAGE stands in for one."""
        return bool((self._high == HIGHEST_VOLTAGE).any())

    def _voltage_ranges(self) -> tuple[Floats, Floats]:
        grid = self._f.grid
        topology = self._topology
        low, high = grid.limits["voltage"].tolerated if "voltage" in grid.limits else (np.zeros(1), np.full(1, np.inf))
        held = ~topology.live if grid.free else topology.held(self._f.idle(possibly=True)).all(axis=0) | ~topology.live
        given = topology.set_points()
        return (
            np.where(held, given - _VOLTAGE_ERROR, low.clip(min=0)),
            np.where(held, given + _VOLTAGE_ERROR, np.where(np.isfinite(high), high, HIGHEST_VOLTAGE)),
        )

    def _add(self, expressions: Any, lower: Any = -np.inf, upper: Any = np.inf) -> Indices:
        """Add the expressions as rows, and return those in shape (periods, expressions)."""
        programme = self._f.programme
        entries = expressions.tocoo()
        rows = programme.add_rows(lower + self._f.each_period(np.zeros(expressions.shape[0])), upper)
        programme.add_linear(rows[:, entries.row], self._variables[:, entries.col], entries.data)
        return rows

    def _add_cones(self, parts: list[Any]) -> Indices:
        """Add cones in which the first part bounds the norm of the others, and return each cone's first row."""
        rows = np.stack([self._add(part) for part in parts], axis=-1)
        self._cones.append(rows.reshape(-1, len(parts)))
        return rows[..., 0]

    def _add_balances(self, at_start: Any, at_end: Any) -> None:
        f = self._f
        topology = self._topology
        network = topology.network
        assert f.horizon.load_p is not None
        assert f.horizon.load_q is not None
        shunt = (network.buses.shunt_p + 1j * network.buses.shunt_q) / f.base
        loops = topology.from_bus == topology.to_bus
        np.add.at(shunt, topology.from_bus[loops], branch_admittance(network.branches)[loops].sum(axis=1))
        power = _times(shunt.conj(), self._w)
        for flows, bus in ((at_start, topology.from_bus), (at_end, topology.to_bus)):
            power = power + self._w[:, : len(shunt)][bus[self._lines]].T @ flows
        given = (topology.fixed_injection() - f.horizon.load_p - 1j * f.horizon.load_q) / f.base
        balanced = topology.live.copy()
        tolerance = BALANCE_TOLERANCE / f.base
        slack = topology.slack_bus  # or any regulated bus, if it may have to stand in
        if not topology.held(f.idle(possibly=True))[:, slack].all():
            slack = np.flatnonzero(topology.regulated)
        balanced[slack] = f.grid.losses == "ac"
        real = self._add(power.real, np.where(balanced, given.real, -np.inf), np.where(balanced, given.real, np.inf))
        f.add_injections(real, -1, by_bus=True)

        # Where reactive power has no limit its price must be exactly 0, which an open side of the row ensures.
        units = network.generators
        limited = "reactive" in f.grid.limits
        chosen = (units.in_service if f.grid.free else topology.regulating) & (np.isnan(units.q_ratio) | (not limited))
        less, more = (
            ~topology.live | (topology.sum_by_bus(np.where(np.isinf(limit) | (not limited), 1.0, 0.0), chosen) > 0)
            for limit in (units.q_min, units.q_max)
        )
        reactive = self._add(power.imag, np.where(less, -np.inf, given.imag), np.where(more, np.inf, given.imag))
        f.add_reactive_injections(reactive)
        first = f.programme.rows
        add_reactive_power(f, topology, reactive)
        beyond = margin(np.array([units.q_min, units.q_max])).max(axis=0) / f.base + tolerance
        self._room += [
            (real, _FLOW_ERROR),
            (real[:, slack], tolerance + _FLOW_ERROR * len(shunt)),
            (reactive, _FLOW_ERROR + topology.sum_by_bus(beyond, units.in_service)),
            (np.arange(first, f.programme.rows, dtype=np.intc), tolerance),
        ]

    def _add_ratings(self, flows: tuple[Any, Any]) -> None:
        f = self._f
        rated = np.flatnonzero(np.isfinite(self._rating[self._lines]))
        per_rating = 1 / self._rating[self._lines[rated]]
        index = None
        if f.wants_security_index and f.grid.security == "ac":
            index = f.programme.add_variables(f.each_period(np.zeros(len(rated))), 1)
            f.add_to_security_index(index)
        for flow in flows:
            loading = _times(per_rating, flow[rated])
            most = self._add_cones([0 * loading.real, loading.real, loading.imag])
            if index is None:
                f.programme.add_constant(most, 1.0)
            else:
                f.programme.add_linear(most, index)

    def _add_angles(self, between: Any, impedance: Floats) -> None:
        grid = self._f.grid
        topology = self._topology
        if "angle" not in grid.limits or grid.angle_ggdf is not None:
            return
        limits = np.tile([[-np.pi], [np.pi]], len(self._rating))
        limits[:, grid.angle_lines] = np.radians(grid.limits["angle"].tolerated).clip(-np.pi, np.pi)
        least, most = limits[:, self._lines]
        shift = np.radians(topology.network.branches.shift[self._lines])
        near = impedance * self._rating[self._lines] > _FAR_FROM_LIMIT * np.minimum(most - shift, shift - least)
        used = np.flatnonzero((most - least < np.pi) & near)  # a wider wedge is not convex
        between = between[used]
        least = least[used]
        most = most[used]
        lines = self._lines[used]
        self._add(_times(np.exp(-1j * most), between).imag, upper=0)
        self._add(_times(np.exp(-1j * least), between).imag, lower=0)
        ends = np.array([topology.from_bus[lines], topology.to_bus[lines]])
        low = self._low[ends]
        high = self._high[ends]
        cosine = np.cos((most - least) / 2)
        sums = low + high
        spread = high.prod(axis=0) - low.prod(axis=0)
        along = _times(np.exp(-0.5j * (least + most)), between).real
        for corner, sign in ((high, -1), (low, 1)):
            sides = [_times(corner[1 - end] * cosine / sums[end], self._w[ends[end]]) for end in range(2)]
            floor = sign * corner.prod(axis=0) * cosine * spread / sums.prod(axis=0)
            self._add(along - sides[0] - sides[1], lower=floor)

    def _add_cliques(self, cliques: list[list[int]], pairs: Integers, entries: list[Any]) -> None:
        """Hold each clique's Hermitian W positive semidefinite, as the real [[Re W, −Im W], [Im W, Re W]]."""
        from scipy.sparse import vstack

        if not cliques:
            return
        buses = np.arange(len(self._low))
        known = vstack([self._w, *entries, *(part.conj() for part in entries)], "csr")
        ends = np.hstack([[buses, buses], pairs, pairs[::-1]]).T.tolist()
        place = {(one, other): number for number, (one, other) in enumerate(ends)}
        for clique in cliques:
            size = len(clique)
            column, row = np.tril_indices(2 * size)
            chosen = [place[clique[one % size], clique[other % size]] for one, other in zip(row, column, strict=True)]
            factor = np.where(row == column, 1, 2**0.5) * np.where((row < size) & (column >= size), 1j, 1)
            self._matrices += list(self._add(_times(factor, known[chosen]).real))


def _times(factors: Any, expressions: Any) -> Any:
    """Return each expression times its own factor."""
    return expressions.multiply(1.0 * factors[:, np.newaxis]).tocsr()


def _chordal(buses: int, start: Integers, end: Integers) -> tuple[list[list[int]], Integers]:
    """Return the cliques of three or more buses after elimination by least degree, and the pairs that it joins."""
    around: dict[int, set[int]] = {bus: set() for bus in range(buses)}
    for one, other in zip(start.tolist(), end.tolist(), strict=True):
        around[one].add(other)
        around[other].add(one)
    cliques: list[set[int]] = []
    fill = []
    while around:
        bus = min(around, key=lambda bus: len(around[bus]))
        others = around.pop(bus)
        fill += [(one, other) for one, other in itertools.combinations(others, 2) if other not in around[one]]
        for other in others:
            around[other] = (around[other] | others) - {other, bus}
        if len(others) > 1 and not any(others | {bus} <= clique for clique in cliques):
            cliques.append(others | {bus})
    return [sorted(clique) for clique in cliques], np.array(fill, np.intp).reshape(-1, 2).T
