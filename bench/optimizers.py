"""The optimizers' speed on ieee30 against pymoo and pygmo, and its growth with the population."""

import math
from functools import partial

import numpy as np
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2 as PymooNSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize

import eedsim as eed
from bench.timing import best_times, print_table

POPULATION, GENERATIONS = 100, 200
EVALUATIONS = 20_000
OPTIMIZERS = (eed.NSGA2, eed.NSGA, eed.NPGA, eed.SPEA, eed.EpsilonGA, eed.MODE, eed.MOPSO, eed.GA, eed.BSA)


class Lossless:
    """The lossless problem in NumPy for the peers. The widest unit closes the balance, and is not a variable."""

    def __init__(self, case: eed.Case) -> None:
        fleet, cost, emission = case.fleet, case.fleet.curves["cost"], case.fleet.curves["emission"]
        order = np.argsort(fleet.p_max - fleet.p_min, kind="stable")
        self.demand, self.lower, self.upper = case.demand, fleet.p_min[order], fleet.p_max[order]
        self.const, self.linear, self.quadratic = np.stack([cost.polynomial[order], emission.polynomial[order]]).T
        self.const = self.const.sum(axis=0)
        self.scale, self.rate = emission.exp_scale[order], emission.exp_rate[order]

    def evaluate(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objectives, and the MW by which the last unit is outside its limits."""
        last = self.demand - free.sum(axis=1)
        dispatch = np.column_stack([free, last])
        objectives = self.const + dispatch @ self.linear + dispatch**2 @ self.quadratic
        objectives[:, 1] += np.exp(dispatch * self.rate) @ self.scale
        return objectives, np.maximum(self.lower[-1] - last, last - self.upper[-1])


class ForPymoo(PymooProblem):
    def __init__(self, model: Lossless) -> None:
        super().__init__(n_var=len(model.lower) - 1, n_obj=2, n_ieq_constr=1, xl=model.lower[:-1], xu=model.upper[:-1])
        self.model = model

    def _evaluate(self, free: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        out["F"], out["G"] = self.model.evaluate(free)


class ForPygmo:
    """pygmo's NSGA-II takes no constraints, so the last unit's limits become a penalty."""

    def __init__(self, model: Lossless) -> None:
        self.model = model
        self.terms = np.column_stack([model.linear, model.quadratic, model.scale, model.rate]).tolist()
        self.const, self.limits = model.const.tolist(), (float(model.lower[-1]), float(model.upper[-1]))

    def batch_fitness(self, flat: np.ndarray) -> np.ndarray:
        objectives, outside = self.model.evaluate(flat.reshape(-1, len(self.model.lower) - 1))
        return (objectives + np.maximum(outside, 0)[:, np.newaxis]).ravel()

    def fitness(self, free: np.ndarray) -> tuple[float, float]:
        """In plain Python, which for one dispatch is several times quicker than NumPy."""
        dispatch = free.tolist()
        dispatch.append(last := self.model.demand - sum(dispatch))
        cost, emission = self.const
        for p, (cost_1, emission_1, cost_2, emission_2, scale, rate) in zip(dispatch, self.terms, strict=True):
            cost += (cost_1 + cost_2 * p) * p
            emission += (emission_1 + emission_2 * p) * p + scale * math.exp(rate * p)
        outside = max(self.limits[0] - last, last - self.limits[1], 0)
        return cost + outside, emission + outside

    def get_nobj(self) -> int:
        return 2

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.model.lower[:-1], self.model.upper[:-1]


def run_pymoo(model: Lossless, *, eliminate_duplicates: bool) -> np.ndarray:
    algorithm = PymooNSGA2(pop_size=POPULATION, eliminate_duplicates=eliminate_duplicates)
    return minimize(ForPymoo(model), algorithm, ("n_gen", GENERATIONS + 1), seed=1).F


def run_pygmo(model: Lossless, *, in_batches: bool) -> np.ndarray:
    algorithm = pygmo.nsga2(gen=GENERATIONS, m=0.2, eta_m=20, seed=1)
    if in_batches:
        algorithm.set_bfe(pygmo.bfe(pygmo.member_bfe()))
    return pygmo.algorithm(algorithm).evolve(pygmo.population(ForPygmo(model), POPULATION, seed=1)).get_f()


def run_eedsim(optimizer: eed.Optimizer, problem: eed.Problem, evaluations: float = np.inf) -> np.ndarray:
    result = optimizer.run(problem, seed=1, progress=False, callback=lambda run: run.evaluations >= evaluations)
    return result.front.objectives


def one_search(kind: type, **settings: int) -> eed.Optimizer:
    return kind(**settings, objective="cost") if kind in (eed.GA, eed.BSA) else kind(**settings)


def against_peers(case: eed.Case) -> None:
    model, nsga2 = Lossless(case), eed.NSGA2(population=POPULATION, generations=GENERATIONS)
    lossless = eed.Problem(case, losses="none")
    pymoo = {
        "pymoo, as shipped": partial(run_pymoo, model, eliminate_duplicates=True),
        "pymoo, keeping duplicates": partial(run_pymoo, model, eliminate_duplicates=False),
    }
    peers = pymoo | {
        "pygmo, one by one": partial(run_pygmo, model, in_batches=False),
        "pygmo, in batches": partial(run_pygmo, model, in_batches=True),
    }
    contenders = peers | {
        "eedsim, lossless": partial(run_eedsim, nsga2, lossless),
        "eedsim, AC losses": partial(run_eedsim, nsga2, eed.Problem(case, losses="ac", security="none")),
        "eedsim, AC losses and ratings": partial(run_eedsim, nsga2, eed.Problem(case, losses="ac", security="ac")),
    }
    each = {
        kind.__name__: partial(run_eedsim, one_search(kind, generations=1000), lossless, EVALUATIONS)
        for kind in OPTIMIZERS
    }
    seconds = best_times(contenders | each, repeats=15)
    print_table(
        f"NSGA-II, {POPULATION} × {GENERATIONS}; the peers are lossless",
        ["Run", "ms", *(f"× {peer}" for peer in peers), "Least cost", "Least emission"],
        (
            [
                name,
                1e3 * seconds[name],
                *(seconds[peer] / seconds[name] for peer in peers),
                *(f"{end:.7g}" for end in contender().min(axis=0)),
            ]
            for name, contender in contenders.items()
        ),
    )
    print_table(
        f"{EVALUATIONS:,} lossless evaluations with each optimizer's default population and operators",
        ["Optimizer", "ms", *(f"× {peer}" for peer in pymoo)],
        ([name, 1e3 * seconds[name], *(seconds[peer] / seconds[name] for peer in pymoo)] for name in each),
    )


def growth(case: eed.Case) -> None:
    problem, sizes, generations = eed.Problem(case, losses="none"), (100, 1_000, 10_000), 10

    def row(kind: type) -> list[object]:
        optimizers = {str(size): one_search(kind, population=size, generations=generations) for size in sizes}
        seconds = best_times({size: partial(run_eedsim, each, problem) for size, each in optimizers.items()}, repeats=2)
        small, medium, large = (1e3 * value / (generations + 1) for value in seconds.values())
        return [kind.__name__, small, medium, large, medium / small, large / medium]

    header = ["Optimizer", *(f"{size:,}" for size in sizes), "First growth", "Second growth"]
    print_table("ms a generation, by population", header, map(row, OPTIMIZERS))


def run() -> None:
    case = eed.load_case("ieee30")
    against_peers(case)
    growth(case)


if __name__ == "__main__":
    run()
