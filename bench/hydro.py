"""Reservoirs, and the expected costs of wind and sun: solve beside Ipopt, and NSGA2 beside pymoo's."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from lightsim2grid.lightsim2grid_cpp import InjectionSweepCPP
from pymoo.algorithms.moo.nsga2 import NSGA2 as PymooNSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize
from scipy.integrate import cumulative_trapezoid

import eedsim as eed
from bench.beside_pymoo import SEEDS, compared, timed
from bench.ipopt import COLD, Ipopt
from bench.lightsim import TOLERANCE, _set_up
from bench.timing import print_table
from eedsim.grid.admittance import branch_admittance, bus_admittance
from eedsim.grid.topology import Topology

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from judges.hydro import cost_with_renewables, curve_value, expected_cost, hydro_audit
from makers.hydro import rivers, with_three_units

POPULATION, GENERATIONS = 100, 200
QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}


def best_of(count: int, call: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    return min((timed(call, *arguments, **keywords) for _ in range(count)), key=lambda pair: pair[1])


def figures(case: eed.Case, field: str) -> np.ndarray:
    return np.array([getattr(one, field) for one in case.reservoirs]).T


def power_of(terms: Any, volume: Any, discharge: Any) -> Any:
    vv, qq, vq, v, q, constant = terms
    return volume * (vv * volume + vq * discharge + v) + discharge * (qq * discharge + q) + constant


def hydro_by_ipopt(case: eed.Case) -> tuple[float, float]:
    """Return the least cost of a case with one unit, and the time of the solve without building its model."""
    model = ca.Opti()
    periods = len(case.series)
    thermal = model.variable(periods)
    discharges = {one.name: model.variable(periods) for one in case.reservoirs}
    supply = thermal
    for one in case.reservoirs:
        discharge = discharges[one.name]
        volume = model.variable(periods)
        gained = one.inflow - discharge
        for above in (other for other in case.reservoirs if other.flows_into == one.name):
            gained += ca.vertcat(np.zeros(int(above.delay)), discharges[above.name])[:periods]
        power = power_of(one.power, volume, discharge)
        supply = supply + power
        model.subject_to([ca.diff(ca.vertcat(one.initial, volume)) == gained, volume[-1] == one.final])
        model.subject_to(model.bounded(one.p_min, power, one.p_max))
        for variable, least, most in (
            (volume, one.volume_min, one.volume_max),
            (discharge, one.discharge_min, one.discharge_max),
        ):
            model.subject_to(model.bounded(least, variable, most))
            model.set_initial(variable, (least + most) / 2)
    model.subject_to([supply == case.series, model.bounded(case.fleet.p_min[0], thermal, case.fleet.p_max[0])])
    constant, linear, square = case.fleet.curves["cost"].polynomial[0].tolist()
    model.minimize(ca.sum1(constant + thermal * (linear + square * thermal)))
    model.solver("ipopt", QUIET | {"expand": True, "detect_simple_bounds": True})
    model.solve()
    solution, seconds = best_of(2, model.solve)
    return solution.value(model.f), seconds


def tabulated_costs(case: eed.Case) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield each renewable's unit, some outputs and its expected cost at those, from a table of its distribution."""
    for renewable in case.renewables:
        unit = case.fleet.names.index(renewable.unit)
        p_max = case.fleet.p_max[unit]
        outputs = np.linspace(0, p_max, 301)
        available = np.sort(p_max * renewable.availability._at((np.arange(1e6) + 0.5) / 1e6))
        below = np.searchsorted(available, outputs.clip(1e-9, p_max - 1e-9)) / len(available)
        slope = (renewable.shortfall_cost + renewable.surplus_cost) * below - renewable.surplus_cost
        yield unit, outputs, expected_cost(renewable, p_max, 0) + cumulative_trapezoid(slope, outputs, initial=0)


class WindIpopt(Ipopt):
    """With splines for the expected costs, and each valve-point ripple as a variable above both of its signs."""

    def _curve(self, problem: eed.Problem, name: str, p: ca.SX) -> ca.SX:
        total = super()._curve(problem, name, p)
        fleet = problem.case.fleet
        curve = fleet.curves[name]
        for unit in np.flatnonzero(curve.valve_amplitude):
            angle = float(curve.valve_frequency[unit]) * (p[unit] - fleet.p_min[unit])
            ripple = self._variable(0, np.inf, curve.valve_amplitude[[unit]])
            self._rows += [(ripple + sign * curve.valve_amplitude[unit] * ca.sin(angle), 0, np.inf) for sign in (1, -1)]
            total += ripple
        for unit, outputs, costs in tabulated_costs(problem.case) if name == "cost" else ():
            total += ca.interpolant("cost", "bspline", [outputs], costs)(p[unit])
        return total


def exact_rows() -> Iterator[list[object]]:
    hydro4 = eed.load_case("hydro4")
    cases = {
        "hydro4": hydro4,
        "16 reservoirs, 3 days": rivers(hydro4, 4, 3),
        "40 reservoirs, 7 days": rivers(hydro4, 10, 7),
    }
    for name, case in cases.items():
        result, solving = best_of(2, lambda case=case: eed.solve(eed.ScheduleProblem(case)))
        front = result.front
        (cost,), breach = hydro_audit(case, case.series, front.dispatch[0], front.controls["discharge"][0])
        theirs, seconds = hydro_by_ipopt(case)
        gap = eed.prove(result, seconds=5).gap[0]
        yield [name, f"{cost:,.2f}", solving, f"{theirs:,.2f}", seconds, f"{breach:.0e}", f"{gap:.1e}"]
    problem = eed.Problem(eed.load_case("ieee30_wind_solar"), setpoints="free", objectives=["cost", "emission"])
    result, solving = best_of(3, eed.solve, problem, points=1, seed=0)
    rated = problem.case.network.branches.rating > 0
    ipopt = WindIpopt(problem, rated, ~rated)
    answer, seconds = best_of(3, ipopt.solve, ipopt.solver(COLD["adaptive"]))
    ours, theirs = (cost_with_renewables(problem.case, own) for own in (result.front.dispatch[0], answer.dispatch))
    yield ["ieee30_wind_solar", f"{ours:.4f}", solving, f"{theirs:.4f}", seconds, "", f"{eed.prove(result).gap[0]:.1e}"]


def totals(case: eed.Case, outputs: np.ndarray) -> np.ndarray:
    values = [curve_value(curve, case.fleet.p_min, outputs) for curve in case.fleet.curves.values()]
    return np.column_stack([own.reshape(len(outputs), -1).sum(axis=1) for own in values])


def outside(values: np.ndarray, least: Any, most: Any) -> np.ndarray:
    return abs(values - values.clip(least, most)).reshape(len(values), -1).sum(axis=1)


class VectorisedHydro(PymooProblem):
    """Each reservoir's discharges are shifted alike to meet its final volume, and the last unit closes the balance."""

    def __init__(self, problem: eed.ScheduleProblem) -> None:
        self.case = case = problem.case
        fields = "power", "inflow", "initial", "final", "p_min", "p_max", "volume_min", "volume_max"
        self.own = {field: figures(case, field) for field in (*fields, "discharge_min", "discharge_max")}
        lower = np.tile([*self.own["discharge_min"], *case.fleet.p_min[:-1]], problem.periods)
        upper = np.tile([*self.own["discharge_max"], *case.fleet.p_max[:-1]], problem.periods)
        super().__init__(n_var=len(lower), n_obj=len(case.fleet.curves), n_ieq_constr=1, xl=lower, xu=upper)

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        case = self.case
        own = self.own
        names = [one.name for one in case.reservoirs]
        discharge, thermal = np.split(x.reshape(len(x), len(case.series), -1).copy(), [len(names)], axis=2)
        inflow = np.tile(own["inflow"], (len(x), 1, 1))
        for number, one in enumerate(case.reservoirs):  # which are listed from the top down
            flow = discharge[..., number]
            over = one.initial - one.final + (inflow[..., number] - flow).sum(axis=1, keepdims=True)
            room = np.where(over > 0, one.discharge_max - flow, flow - one.discharge_min)
            flow += over * room / room.sum(axis=1, keepdims=True)
            if one.flows_into:
                inflow[:, int(one.delay) :, names.index(one.flows_into)] += flow[:, : -int(one.delay)]
        volume = own["initial"] + (inflow - discharge).cumsum(axis=1)
        power = power_of(own["power"], volume, discharge)
        outputs = np.dstack([thermal, case.series - power.sum(axis=2) - thermal.sum(axis=2)])
        limited = {"volume": volume, "discharge": discharge, "p": power}
        breach = sum(outside(values, own[f"{name}_min"], own[f"{name}_max"]) for name, values in limited.items())
        out["F"] = totals(case, outputs)
        out["G"] = breach + outside(outputs, case.fleet.p_min, case.fleet.p_max) - 1e-6


class VectorisedWind(PymooProblem):
    """The outputs but the slack's and all voltages, with one call of lightsim2grid for a generation."""

    def __init__(self, problem: eed.Problem) -> None:
        self.case = case = problem.case
        network = case.network
        self.topology = topology = Topology(network)
        self.admittance = bus_admittance(topology).toarray()
        self.branches = branch_admittance(network.branches)
        self.tables = list(tabulated_costs(case))
        self.grid, self.solver = _set_up(InjectionSweepCPP, network, "decoupled XB")
        self.start = eed.PowerFlow(network).solve().voltage[0]
        lower = np.append(case.fleet.p_min[1:], network.buses.v_min[topology.unit_bus])
        upper = np.append(case.fleet.p_max[1:], network.buses.v_max[topology.unit_bus])
        super().__init__(n_var=len(lower), n_obj=2, n_ieq_constr=1, xl=lower, xu=upper)

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        fleet = self.case.fleet
        network = self.case.network
        buses = network.buses
        base = network.base_mva
        outputs = np.insert(x[:, : len(fleet) - 1], 0, 0, axis=1)
        if len(x) != len(self.solver.get_voltages()):
            self.solver.clear()
        self.solver.modify_gen_p(outputs)
        self.solver.modify_gen_v(x[:, len(fleet) - 1 :].copy())
        self.solver.compute(self.start, 100, TOLERANCE * base)
        voltage = self.solver.get_voltages()
        given = base * voltage * (voltage @ self.admittance.T).conj() + buses.load_p + 1j * buses.load_q
        given = given[:, self.topology.unit_bus]
        outputs[:, 0] = given[:, 0].real
        start, end = voltage[:, self.topology.from_bus], voltage[:, self.topology.to_bus]
        y = self.branches.T
        flow = np.maximum(abs(start * (y[0] * start + y[1] * end)), abs(end * (y[2] * start + y[3] * end)))
        breach = outside(outputs, fleet.p_min, fleet.p_max) + outside(base * flow, 0, network.branches.rating)
        breach += outside(given.imag, network.generators.q_min, network.generators.q_max)
        out["G"] = breach / base + outside(abs(voltage), buses.v_min, buses.v_max) - 1e-9
        out["F"] = totals(self.case, outputs)
        out["F"][:, 0] += sum(np.interp(outputs[:, unit], *table) for unit, *table in self.tables)


def search_rows() -> Iterator[list[object]]:
    problems = {
        "hydro4": (eed.load_schedule("hydro4"), VectorisedHydro),
        "hydro4 with three units": (eed.ScheduleProblem(with_three_units(valve_points=True)), VectorisedHydro),
        "ieee30_wind_solar": (eed.Problem(eed.load_case("ieee30_wind_solar"), setpoints="free"), VectorisedWind),
    }
    for name, (problem, kind) in problems.items():
        model = kind(problem)
        ours = []
        theirs = []
        for seed in SEEDS:
            ours.append(best_of(2, eed.NSGA2(population=POPULATION, generations=GENERATIONS).run, problem, seed=seed))
            algorithm = PymooNSGA2(pop_size=POPULATION)
            theirs.append(
                timed(minimize, model, algorithm, ("n_gen", GENERATIONS + 1), seed=seed, copy_algorithm=False)
            )
        yield [name, *compared(ours, theirs)]


if __name__ == "__main__":
    print_table(
        "The least cost with reservoirs, or with wind and sun, in processor seconds",
        ["System", "Cost", "solve (s)", "Ipopt's cost", "Ipopt (s)", "Worst breach", "Proven gap"],
        exact_rows(),
    )
    print_table(
        f"NSGA-II, {POPULATION} × {GENERATIONS}, with the mean of {len(SEEDS)} seeds and its standard error",
        ["System", "eedsim (s)", "pymoo (s)", "Ratio", "eedsim's front", "pymoo's front"],
        search_rows(),
    )
