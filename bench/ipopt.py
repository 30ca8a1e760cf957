"""The AC dispatch problem for Ipopt through casadi, in the full space of outputs and polar voltages."""

import casadi as ca
import numpy as np
from scipy import sparse

import eedsim as eed
from eedsim.grid.admittance import branch_admittance, bus_admittance
from eedsim.grid.lines import rated_lines
from eedsim.grid.topology import Topology

_WARM = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "mu_strategy": "adaptive",
}


class Ipopt:
    """Minimises a weighted sum of cost and emission under an emission cap, with exact sparse Hessians.

    With `warm`, each solve starts from the one before; otherwise from the file's dispatch and voltages.
    """

    def __init__(self, problem: eed.Problem, *, warm: bool = False, **settings: object) -> None:
        network, options = problem.case.network, problem.options
        topology, base, buses = Topology(network), network.base_mva, network.buses
        self._variables: list[tuple] = []
        self._rows: list[tuple] = []
        held, fixed = topology.regulated | ~topology.live, ~topology.live
        fixed[topology.slack_bus] = True
        low, high = (buses.v_min, buses.v_max) if options["voltage_limits"] else (0.5, np.inf)
        set_point, angle = topology.set_points(), np.radians(buses.angle)
        p = self._variable(problem.lower / base, problem.upper / base, network.generators.p / base)
        v = self._variable(np.where(held, set_point, low), np.where(held, set_point, high), buses.magnitude)
        theta = self._variable(np.where(fixed, angle, -np.inf), np.where(fixed, angle, np.inf), angle)

        def powers(here: np.ndarray, there: np.ndarray, y: np.ndarray) -> tuple:
            size, turn = v[here] * v[there], theta[here] - theta[there]
            cos, sin = size * ca.cos(turn), size * ca.sin(turn)
            return cos * ca.DM(y.real) + sin * ca.DM(y.imag), sin * ca.DM(y.real) - cos * ca.DM(y.imag)

        y = bus_admittance(topology).tocoo()
        flow_p, flow_q = (ca.mtimes(_gather(y.row, len(buses)), part) for part in powers(y.row, y.col, y.data))
        unregulated = topology.sum_by_bus(network.generators.q, network.generators.in_service & ~topology.regulating)
        given = (topology.dc_injection() + 1j * unregulated - buses.load_p - 1j * buses.load_q) / base
        live, free = np.flatnonzero(topology.live), np.flatnonzero(~held)
        self._rows.append(
            ((flow_p - ca.mtimes(_gather(topology.unit_bus, len(buses)), p) - ca.DM(given.real))[live], 0, 0)
        )
        self._rows.append(((flow_q - ca.DM(given.imag))[free], 0, 0))
        if options["reactive_limits"]:
            at = np.flatnonzero(topology.regulated)
            self._rows.append(
                ((flow_q - ca.DM(given.imag))[at], *(limit[at] / base for limit in topology.reactive_limits()))
            )
        if problem.security == "ac":
            lines = rated_lines(network.branches)
            start, end, y = topology.from_bus[lines], topology.to_bus[lines], branch_admittance(network.branches)[lines]
            for here, there, own, across in ((start, end, y[:, 0], y[:, 1]), (end, start, y[:, 3], y[:, 2])):
                real, imag = powers(here, there, across)
                squared = (real + v[here] ** 2 * ca.DM(own.real)) ** 2 + (imag - v[here] ** 2 * ca.DM(own.imag)) ** 2
                self._rows.append((squared, -np.inf, (network.branches.rating[lines] / base) ** 2))

        cost, emission = (self._curve(problem, name, p * base) for name in ("cost", "emission"))
        self._rows.append((emission, -np.inf, np.inf))
        weights, x = ca.SX.sym("weights", 2), ca.vertcat(*(variable[0] for variable in self._variables))
        rows = ca.vertcat(*(row[0] for row in self._rows))
        settings = {"print_level": 0, "sb": "yes"} | (_WARM if warm else {}) | settings
        programme = {"x": x, "p": weights, "f": weights[0] * cost + weights[1] * emission, "g": rows}
        self._solver = ca.nlpsol("dispatch", "ipopt", programme, {"print_time": False, "ipopt": settings})
        self._objectives, self._warm = ca.Function("objectives", [x], [ca.vertcat(cost, emission)]), warm
        self._arguments = dict(zip(("lbx", "ubx", "x0"), _stacked(self._variables), strict=True))
        self._arguments |= dict(zip(("lbg", "ubg"), _stacked(self._rows), strict=True))
        self.reset()

    def reset(self) -> None:
        """Forget the last solution."""
        self._start: dict[str, ca.DM] = {}

    def solve(self, cap: float = np.inf, weights: tuple[float, float] = (1, 0)) -> np.ndarray:
        """Cost and emission; NaN if Ipopt fails."""
        self._arguments["ubg"][-1] = cap
        found = self._solver(p=weights, **self._arguments | self._start)
        if not self._solver.stats()["success"]:
            return np.full(2, np.nan)
        if self._warm:
            self._start = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        return self._objectives(found["x"]).full().ravel()

    def _variable(self, low: np.ndarray, high: np.ndarray, start: np.ndarray) -> ca.SX:
        self._variables.append((ca.SX.sym("x", len(start)), low, high, np.clip(start, low, high)))
        return self._variables[-1][0]

    def _curve(self, problem: eed.Problem, name: str, p: ca.SX) -> ca.SX:
        """A piecewise-linear curve is a variable held above each of its lines."""
        fleet, total = problem.case.fleet, 0
        curve = fleet.curves[name]
        for unit in np.flatnonzero(fleet.in_service):
            total += sum(value * p[unit] ** power for power, value in enumerate(curve.polynomial[unit].tolist()))
            total += float(curve.exp_scale[unit]) * ca.exp(float(curve.exp_rate[unit]) * p[unit])
            if len(points := curve.breakpoints[unit]):
                above = self._variable(-np.inf, np.inf, points[-1:, 1])
                slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
                self._rows.append((above - (p[unit] - ca.DM(points[1:, 0])) * ca.DM(slopes), points[1:, 1], np.inf))
                total += above
        return total


def _gather(rows: np.ndarray, size: int) -> ca.DM:
    return ca.DM(sparse.csc_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows))))


def _stacked(parts: list[tuple]) -> list[np.ndarray]:
    columns = range(1, len(parts[0]))
    return [np.concatenate([np.broadcast_to(part[k], part[0].shape[0]) for part in parts]) * 1.0 for k in columns]
