"""Taps and shunts: solve beside Ipopt, and NSGA2 beside pymoo's on a NumPy model with lightsim2grid's load flow."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import casadi as ca
import numpy as np
from lightsim2grid.lightsim2grid_cpp import AlgorithmType
from lightsim2grid.network import init_from_matpower
from pymoo.algorithms.moo.nsga2 import NSGA2 as PymooNSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize

import eedsim as eed
from bench.beside_pymoo import SEEDS, compared, timed
from bench.ipopt import WARM
from bench.lightsim import TOLERANCE
from bench.timing import print_table
from tests.judges.peers import to_ppc

POINTS = 25
POPULATION, GENERATIONS = 100, 200

CASE = eed.load_case("ieee30_taps_shunts")
BUSES, BRANCHES, UNITS, BASE = CASE.network.buses, CASE.network.branches, CASE.network.generators, CASE.network.base_mva
START, END, UNIT_BUS = BRANCHES.from_bus - 1, BRANCHES.to_bus - 1, UNITS.bus - 1
TAPPED = [BRANCHES.names.index(name) for name in CASE.taps]
SHUNT_BUS = [int(bus) - 1 for bus in CASE.shunts]
SERIES = 1 / (BRANCHES.resistance + 1j * BRANCHES.reactance)
OWN = SERIES + 0.5j * BRANCHES.charging
# The least and the greatest outputs, voltages, taps and shunts.
BOX = np.vstack(
    [
        np.column_stack([CASE.fleet.p_min, CASE.fleet.p_max]),
        np.column_stack([BUSES.v_min, BUSES.v_max])[UNIT_BUS],
        *CASE.taps.values(),
        *CASE.shunts.values(),
    ]
).T
PARTS = np.cumsum([len(UNITS), len(UNITS), len(TAPPED)])


def curve_terms(name: str, unit: int, power: Any, exp: Callable[[Any], Any]) -> Any:
    curve = CASE.fleet.curves[name]
    const, linear, square = curve.polynomial[unit].tolist()
    return (
        const
        + power * (linear + square * power)
        + float(curve.exp_scale[unit]) * exp(float(curve.exp_rate[unit]) * power)
    )


def ipopt_front(caps: np.ndarray) -> tuple[list[float], float]:
    """Return the least cost at each cap on the emission, and the seconds of the quickest settings, without set-up."""
    sizes = {"p": len(UNITS), "q": len(UNITS), "v": len(BUSES), "angle": len(BUSES), "tap": len(TAPPED)}
    x = {name: ca.SX.sym(name, size) for name, size in (sizes | {"shunt": len(SHUNT_BUS)}).items()}
    v, angle = x["v"], x["angle"]
    real, reactive = (ca.SX(loads / BASE) for loads in (BUSES.load_p, BUSES.load_q))
    real[UNIT_BUS.tolist()] -= x["p"]
    reactive[UNIT_BUS.tolist()] -= x["q"]
    reactive[SHUNT_BUS] -= x["shunt"] * v[SHUNT_BUS] ** 2
    loadings = []
    for branch, (start, end) in enumerate(zip(START.tolist(), END.tolist(), strict=True)):
        inner = v[start] / x["tap"][TAPPED.index(branch)] if branch in TAPPED else v[start]
        series, own = complex(SERIES[branch]), complex(OWN[branch])
        for bus, other, here in ((start, end, inner), (end, start, v[end])):
            cos, sin = (inner * v[end] * part(angle[bus] - angle[other]) for part in (ca.cos, ca.sin))
            p = own.real * here**2 - series.real * cos - series.imag * sin
            q = -own.imag * here**2 - series.real * sin + series.imag * cos
            real[bus] += p
            reactive[bus] += q
            loadings.append((p**2 + q**2) * float(BASE / BRANCHES.rating[branch]) ** 2)
    cost, emission = (
        sum(curve_terms(name, unit, BASE * x["p"][unit], ca.exp) for unit in range(len(UNITS)))
        for name in CASE.fleet.curves
    )
    programme = {"x": ca.vertcat(*x.values()), "f": cost, "g": ca.vertcat(real, reactive, *loadings, emission)}
    outputs, _, taps, shunts = np.split(BOX, PARTS, axis=1)
    angles = np.outer([-1, 1], np.arange(len(BUSES)) > 0)
    reactives = np.array([UNITS.q_min, UNITS.q_max])
    lower, upper = np.hstack(
        [outputs / BASE, reactives / BASE, [BUSES.v_min, BUSES.v_max], angles, taps, shunts / BASE]
    )
    least = np.repeat([0, -np.inf], [2 * len(BUSES), len(loadings) + 1])
    most = np.repeat([0, 1], [2 * len(BUSES), len(loadings)])

    def trace(solver: ca.Function) -> list[float]:
        start = {"x0": (lower + upper) / 2}
        costs = []
        for cap in caps:
            found = solver(lbx=lower, ubx=upper, lbg=least, ubg=np.append(most, cap), **start)
            start = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
            costs.append(float(found["f"]) if solver.stats()["success"] else np.nan)
        return costs

    options = ({"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"} | own} for own in WARM.values())
    runs = [timed(trace, ca.nlpsol("taps", "ipopt", programme, own)) for own in options]
    return min(runs, key=lambda run: (np.isnan(run[0]).sum(), run[1]))


def exact_rows() -> Iterator[list[object]]:
    eed.solve(eed.Problem(CASE), points=2)  # which imports what the others need
    result, seconds = min(
        (timed(lambda: eed.solve(eed.Problem(CASE), points=POINTS)) for _ in range(5)), key=lambda run: run[1]
    )
    cost, emission = result.front.objectives[:-1].T  # a cap at the least emission leaves Ipopt no room
    theirs, their_seconds = ipopt_front(emission)
    yield [f"{POINTS} points", seconds, their_seconds, their_seconds / seconds, f"{(cost / theirs - 1).max():.1e}"]


class Vectorised(PymooProblem):
    """The model as papers state it for a search: 24 controls, a load flow for each row, and the rest in NumPy."""

    def __init__(self) -> None:
        ratio = np.isin(np.arange(len(BRANCHES)), TAPPED) * 1.01  # which makes them transformers
        shunt = np.isin(np.arange(len(BUSES)), SHUNT_BUS) * 1.0
        network = CASE.network.replace(branches=BRANCHES.replace(ratio=ratio), buses=BUSES.replace(shunt_q=shunt))
        with warnings.catch_warnings(action="ignore"):
            self.grid = init_from_matpower(to_ppc(network))
        self.grid.change_algorithm(AlgorithmType.NRSing_KLU)
        self.start = eed.PowerFlow(CASE.network).solve().voltage[0]
        self.transformers = np.argsort(np.argsort(TAPPED)).tolist()
        self.at_start, self.at_end = np.eye(len(BUSES))[START], np.eye(len(BUSES))[END]
        super().__init__(n_var=BOX.shape[1] - 1, n_obj=2, n_ieq_constr=1, xl=BOX[0, 1:], xu=BOX[1, 1:])

    def voltages(
        self, outputs: list[float], voltages: list[float], taps: list[float], shunts: list[float]
    ) -> np.ndarray:
        grid = self.grid
        for unit, (output, voltage) in enumerate(zip(outputs, voltages, strict=True)):
            grid.change_p_gen(unit, output)
            grid.change_v_gen(unit, voltage)
        for transformer, tap in zip(self.transformers, taps, strict=True):
            grid.change_ratio_trafo(transformer, tap)
        for number, shunt in enumerate(shunts):
            grid.change_q_shunt(number, -shunt)
        return grid.ac_pf(self.start.copy(), 10, TOLERANCE * BASE)

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        power, _, taps, shunts = parts = np.split(np.pad(x, ((0, 0), (1, 0))), PARTS, axis=1)
        voltage = np.array([self.voltages(*row) for row in zip(*(part.tolist() for part in parts), strict=True)])
        start, end = voltage[:, START], voltage[:, END]
        start[:, TAPPED] /= taps
        into = BASE * start * (OWN * start - SERIES * end).conj(), BASE * end * (OWN * end - SERIES * start).conj()
        given = into[0] @ self.at_start + into[1] @ self.at_end + BUSES.load_p + 1j * BUSES.load_q
        given[:, SHUNT_BUS] -= 1j * shunts * abs(voltage[:, SHUNT_BUS]) ** 2
        power[:, 0] = given[:, UNIT_BUS[0]].real
        limited = [
            (power / BASE, CASE.fleet.p_min / BASE, CASE.fleet.p_max / BASE),
            (given[:, UNIT_BUS].imag / BASE, UNITS.q_min / BASE, UNITS.q_max / BASE),
            (abs(voltage), BUSES.v_min, BUSES.v_max),
            (np.abs(into).max(axis=0) / BRANCHES.rating, 0, 1),
        ]
        out["G"] = sum(abs(value - value.clip(low, high)).sum(axis=1) for value, low, high in limited)
        totals = [sum(curve_terms(name, *pair, np.exp) for pair in enumerate(power.T)) for name in CASE.fleet.curves]
        out["F"] = np.column_stack(totals)


def search_rows() -> Iterator[list[object]]:
    problem = eed.Problem(CASE)
    ours = [timed(eed.NSGA2(population=POPULATION, generations=GENERATIONS).run, problem, seed=seed) for seed in SEEDS]
    theirs = [
        timed(minimize, Vectorised(), PymooNSGA2(pop_size=POPULATION), ("n_gen", GENERATIONS + 1), seed=seed)
        for seed in SEEDS
    ]
    _, *controls = np.split(np.pad(theirs[0][0].X, ((0, 0), (1, 0))), PARTS, axis=1)
    stated = dict(zip(("voltage", "tap", "shunt"), controls, strict=True))
    outputs = problem.repair(
        np.pad(theirs[0][0].X[:, : len(UNITS) - 1], ((0, 0), (1, 0))), slack_only=True, controls=stated
    )
    assert np.allclose(problem.evaluate(outputs, controls=stated).objectives, theirs[0][0].F, rtol=1e-6), (
        "another model"
    )
    yield [CASE.name, *compared(ours, theirs)]


if __name__ == "__main__":
    print_table(
        f"The front of {CASE.name}, in processor seconds",
        ["Front", "solve (s)", "Ipopt (s)", "Ratio", "Most by which our cost is higher"],
        exact_rows(),
    )
    print_table(
        f"NSGA-II, {POPULATION} × {GENERATIONS}, with the mean of {len(SEEDS)} seeds and its standard error",
        ["System", "eedsim (s)", "pymoo (s)", "Ratio", "eedsim's front", "pymoo's front"],
        search_rows(),
    )
