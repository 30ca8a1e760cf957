"""Combined heat and power, and areas: solve and prove beside HiGHS, and NSGA2 beside pymoo's on a NumPy model."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2 as PymooNSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize

import eedsim as eed
from bench.beside_pymoo import SEEDS, compared, timed
from bench.timing import print_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from judges.heat import least_cost, units_of
from makers.heat import AREA_DEMAND, AREAS, copies, four_area_ties, four_areas

POPULATION, GENERATIONS = 100, 200
GAP = 1e-5
HIGHS_SECONDS = 15


def exact_rows() -> Iterator[list[object]]:
    cases = {name: eed.load_case(name) for name in ("chp4", "chp5", "chp7", "chp24")}
    cases |= {f"chp24 × {count}": copies(cases["chp24"], count) for count in (2, 4)}
    problems = {name: eed.Problem(case, objectives="cost") for name, case in cases.items()}
    problems["sinha40 in four areas"] = four_areas(objectives="cost")
    eed.prove(eed.solve(problems["chp7"], seed=0))  # which imports what the others need
    for name, problem in problems.items():
        case = problem.case
        result, solving = timed(eed.solve, problem, seed=0)
        proof, proving = timed(eed.prove, result)
        ours = [name, f"{result.front.objectives[0, 0]:,.3f}", solving, f"{proof.gap[0]:.1e}", proving]
        if case.kron is not None:  # the mixed-integer model has no losses
            yield [*ours, "", "", ""]
            continue
        model = (case.demand, case.heat.demand) if case.heat else (AREA_DEMAND,)
        areas = {} if case.heat else {"areas": AREAS, "ties": four_area_ties()}
        (bound, cost), seconds = timed(least_cost, units_of(case), *model, **areas, gap=GAP, seconds=HIGHS_SECONDS)
        yield [*ours, f"{cost:,.3f}", f"{max(1 - bound / cost, 0):.1e}", seconds]


class Vectorised(PymooProblem):
    """The model as papers state it for a search: one unit closes each balance, and the rest is constraints."""

    def __init__(self, problem: eed.Problem) -> None:
        self.case = case = problem.case
        fleet = case.fleet
        self.curves = [fleet.curves[name] for name in problem.objective_names]
        count = len(fleet)
        lower = [fleet.p_min]
        upper = [fleet.p_max]
        if case.heat:
            self.regions = {fleet.names.index(name): corners for name, corners in case.heat.regions.items()}
            self.terms = [
                np.array([unit["heat"] for unit in units_of(case, name)]).T for name in problem.objective_names
            ]
            lower.append(np.zeros(count))
            upper.append([self.regions[unit][:, 1].max() if unit in self.regions else 0 for unit in range(count)])
            self.groups = [np.arange(count), count + np.arange(count)]
        else:
            ties = np.array(four_area_ties())
            self.incidence = (ties[:, :1] == list(AREA_DEMAND)) * 1.0 - (ties[:, 1:2] == list(AREA_DEMAND))
            lower.append(-ties[:, 2])
            upper.append(ties[:, 2])
            self.groups = [np.flatnonzero(area == AREAS) for area in AREA_DEMAND]
        self.lower, self.upper = np.concatenate(lower), np.concatenate(upper)
        self.slacks = [group[np.argmax((self.upper - self.lower)[group])] for group in self.groups]
        self.free = np.setdiff1d(np.flatnonzero(self.upper > self.lower), self.slacks)
        bounds = {"xl": self.lower[self.free], "xu": self.upper[self.free]}
        super().__init__(n_var=len(self.free), n_obj=len(self.curves), n_ieq_constr=1, **bounds)

    def _evaluate(self, free: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        case = self.case
        x = np.tile(self.lower, (len(free), 1))
        x[:, self.free] = free
        power, rest = np.split(x, [len(case.fleet)], axis=1)
        needs = [case.demand, case.heat.demand] if case.heat else (list(AREA_DEMAND.values()) + rest @ self.incidence).T
        for group, slack, need in zip(self.groups, self.slacks, needs, strict=True):
            x[:, slack] += need - x[:, group].sum(axis=1)
        for _ in range(0 if case.kron is None else 5):
            x[:, self.slacks[0]] += (
                case.demand + ((power @ case.kron.quadratic) * power).sum(axis=1) - power.sum(axis=1)
            )
        violation = np.maximum(np.maximum(self.lower - x, x - self.upper), 0).sum(axis=1)
        values = []
        for number, curve in enumerate(self.curves):
            value = np.polynomial.polynomial.polyval(power, curve.polynomial.T, tensor=False)
            value += abs(curve.valve_amplitude * np.sin(curve.valve_frequency * (case.fleet.p_min - power)))
            value += curve.exp_scale * np.exp(curve.exp_rate * power)
            if case.heat:
                linear, square, product = self.terms[number]
                value += rest * (linear + square * rest + product * power)
            values.append(value.sum(axis=1))
        for unit, corners in self.regions.items() if case.heat else ():
            violation += outside(corners, power[:, unit], rest[:, unit]) if len(corners) > 2 else 0
        out["F"], out["G"] = np.column_stack(values), violation


def outside(corners: np.ndarray, power: np.ndarray, heat: np.ndarray) -> np.ndarray:
    """Return each point's distance from a polygon, or 0 within it."""
    ends = corners @ [1, 1j]
    edges = np.roll(ends, -1) - ends
    away = (power + 1j * heat)[:, np.newaxis] - ends
    winding = np.angle(np.roll(away, -1, axis=1) * away.conj()).sum(axis=1)
    return abs(away - (away / edges).real.clip(0, 1) * edges).min(axis=1) * (abs(winding) < np.pi)


def search_rows() -> Iterator[list[object]]:
    problems = {name: eed.Problem(eed.load_case(name)) for name in ("chp4", "chp5", "chp7", "chp24")}
    for name, problem in (problems | {"sinha40 in four areas": four_areas()}).items():
        ours = [
            timed(eed.NSGA2(population=POPULATION, generations=GENERATIONS).run, problem, seed=seed) for seed in SEEDS
        ]
        theirs = [
            timed(minimize, Vectorised(problem), PymooNSGA2(pop_size=POPULATION), ("n_gen", GENERATIONS + 1), seed=seed)
            for seed in SEEDS
        ]
        yield [name, *compared(ours, theirs)]


if __name__ == "__main__":
    print_table(
        "The least cost with heat or areas, in processor seconds",
        ["System", "Cost", "solve (s)", "Gap", "prove (s)", "HiGHS's cost", "Its gap", "HiGHS (s)"],
        exact_rows(),
    )
    print_table(
        f"NSGA-II, {POPULATION} × {GENERATIONS}, with the mean of {len(SEEDS)} seeds and its standard error",
        ["System", "eedsim (s)", "pymoo (s)", "Ratio", "eedsim's front", "pymoo's front"],
        search_rows(),
    )
