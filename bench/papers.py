"""The five papers' experiments at their own settings: published, eedsim's, and the true optimum."""

import itertools
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.optimize import minimize

import eedsim as eed
from bench.timing import print_table
from eedsim import metrics, operators

SEEDS = range(1, 11)
MISHRA_SEEDS = range(1, 26)
MODELS = {
    "lossless": {"losses": "none"},
    "AC": {"losses": "ac", "security": "none"},
    "ratings": {"losses": "ac", "security": "ac"},
}
OPTIMIZERS = {
    "GA": eed.GA(points=2),
    "NSGA": eed.NSGA(),
    "NPGA": eed.NPGA(),
    "SPEA": eed.SPEA(),
    "NSGA2": eed.NSGA2(),
    "BSA": eed.BSA(points=2),
    "EpsilonGA": eed.EpsilonGA(),
}
MISHRA_OPTIMIZERS = {
    "NSGA2": eed.NSGA2(
        population=100,
        generations=300,
        crossover=operators.IntermediateCrossover(),
        mutation=operators.GaussianMutation(),
        constraints=operators.DistributedRepair(),
    ),
    "MOPSO": eed.MOPSO(),
    "MODE": eed.MODE(),
}
# Least cost and least emission by SLSQP, computed without eedsim.
OPTIMA = {
    "lossless": (600.11141, 0.1942029),
    "AC": (607.77762, 0.1941803),
    "ratings": (621.09521, 0.1941803),
    ("mishra14", 200): (515.3641, 222.2735),
    ("mishra14", 259): (715.4411, 322.9929),
    ("mishra14", 300): (867.0689, 412.0377),
    ("mishra30", 200): (518.2027, 232.2368),
    ("mishra30", 283.4): (801.6602, 364.0571),
    ("mishra30", 350): (1058.204, 518.033),
}
# Least cost and least emission, as printed.
PUBLISHED_ENDS = {
    "lossless": {
        "GA": ("600.11", "0.1942"),
        "NSGA": ("600.34", "0.1946"),
        "NPGA": ("600.31", "0.1943"),
        "SPEA": ("600.22", "0.1942"),
        "NSGA2": ("600.155", "0.19420"),
        "BSA": ("600.3654", "0.1945"),
    },
    "AC": {
        "GA": ("607.78", "0.1942"),
        "NSGA": ("607.98", "0.1947"),
        "NPGA": ("608.06", "0.1943"),
        "SPEA": ("607.86", "0.1943"),
        "NSGA2": ("607.801", "0.19419"),
        "EpsilonGA": ("606.4533", "0.1882"),
    },
    "ratings": {
        "GA": ("618.50", "0.2016"),
        "NSGA": ("620.87", "0.2048"),
        "NPGA": ("620.46", "0.2017"),
        "SPEA": ("619.60", "0.2019"),
    },
}
# Abido's best compromise (cost, emission), mean extent, and points in the elite set.
PUBLISHED_COMPARISON = {
    "lossless": {
        "NSGA": (606.03, 0.2041, 0.93757, 36),
        "NPGA": (608.90, 0.2015, 0.95001, 16),
        "SPEA": (610.30, 0.2004, 0.93809, 129),
    },
    "AC": {
        "NSGA": (617.80, 0.2002, 0.92211, 19),
        "NPGA": (617.79, 0.2004, 0.93747, 17),
        "SPEA": (617.57, 0.2001, 0.94509, 129),
    },
    "ratings": {
        "NSGA": (625.71, 0.2136, 0.85539, 1),
        "NPGA": (630.06, 0.2079, 0.81312, 35),
        "SPEA": (629.59, 0.2079, 0.85363, 81),
    },
}
# The dispatch that Mishra et al. choose, as (cost, emission), for each of MISHRA_OPTIMIZERS.
PUBLISHED_CHOICES = {
    ("mishra14", 200): ((518.569, 244.963), (518.6977, 241.1887), (518.399, 242.3576)),
    ("mishra14", 259): ((720.3, 360.0), (720.1619, 359.2373), (720.1591, 359.1248)),
    ("mishra14", 300): ((880.909, 440.116), (879.916, 440.862), (880.4091, 440.234)),
    ("mishra30", 200): ((524.966, 244.007), (523.9469, 244.0324), (523.725, 244.9227)),
    ("mishra30", 283.4): ((821.269, 380.213), (820.1034, 380.7899), (822.0048, 379.5462)),
    ("mishra30", 350): ((1111.24, 540.295), (1082.1, 539.9), (1081.3329, 539.1846)),
}


@cache
def ieee30_fronts(model: str, name: str) -> list[eed.Front]:
    problem = eed.Problem(eed.load_case("ieee30"), **MODELS[model])
    return [OPTIMIZERS[name].run(problem, seed=seed).front for seed in SEEDS]


def mishra_problem(system: str, demand: float) -> eed.Problem:
    return eed.Problem(eed.load_case(system, demand=demand), losses="kron")


@cache
def mishra_front(system: str, demand: float, name: str, seed: int) -> eed.Front:
    return MISHRA_OPTIMIZERS[name].run(mishra_problem(system, demand), seed=seed).front


def best_ends(fronts: list[eed.Front]) -> np.ndarray:
    return np.vstack([front.objectives for front in fronts]).min(axis=0)


def least_cost_under(problem: eed.Problem, cap: float) -> float:
    """By SLSQP, which shares only the evaluation with the optimizers."""
    solution = minimize(
        lambda p: problem.evaluate(p).objectives[0, 0],
        problem.repair(problem.upper)[0],
        method="SLSQP",
        bounds=np.column_stack([problem.lower, problem.upper]),
        constraints=[
            {"type": "eq", "fun": lambda p: problem.evaluate(p).mismatch},
            {"type": "ineq", "fun": lambda p: cap - problem.evaluate(p).objectives[0, 1]},
        ],
        options={"ftol": 1e-8, "maxiter": 500},
    )
    return solution.fun if solution.success else np.nan


def ends_rows() -> Iterator[list[object]]:
    for model, published in PUBLISHED_ENDS.items():
        for name, (cost, emission) in published.items():
            ours, true = best_ends(ieee30_fronts(model, name)), OPTIMA[model]
            yield [model, name, cost, f"{ours[0]:.4f}", f"{true[0]:.4f}", emission, f"{ours[1]:.6f}", f"{true[1]:.6f}"]


def comparison_rows() -> Iterator[list[object]]:
    for model, published in PUBLISHED_COMPARISON.items():
        fronts = {name: ieee30_fronts(model, name) for name in published}
        elite = metrics.elite_set(fronts)
        for name, (cost, emission, extent, count) in published.items():
            best_run = max(fronts[name], key=lambda front: metrics.hypervolume_ratio(front, elite.objectives))
            choice = eed.FuzzyCompromise().choose(best_run).objectives
            our_extent = np.mean([metrics.extent(front, elite.objectives) for front in fronts[name]])
            rivals = [runs for rival, runs in fronts.items() if rival != name]
            covers = np.mean([list(map(metrics.coverage, fronts[name], runs)) for runs in rivals])
            compromises = f"{cost:.2f}, {emission:.4f}", f"{choice[0]:.2f}, {choice[1]:.4f}"
            yield [model, name, *compromises, f"{extent:.3f}", f"{our_extent:.3f}", count, elite.counts[name], covers]


def topsis_rows() -> Iterator[list[object]]:
    yield ["published", "627.29", "0.1891"]
    for normalization in ("range", "vector"):
        choice = eed.Topsis(weights=(0.2, 0.8), normalization=normalization).choose(ieee30_fronts("AC", "EpsilonGA")[0])
        yield [f"eedsim, {normalization}", f"{choice.objectives[0]:.2f}", f"{choice.objectives[1]:.4f}"]


def mishra_rows() -> Iterator[list[object]]:
    for (system, demand), choices in PUBLISHED_CHOICES.items():
        for name, (cost, cap) in zip(MISHRA_OPTIMIZERS, choices, strict=True):
            fronts = [mishra_front(system, demand, name, seed) for seed in SEEDS]
            ours = min(eed.EmissionCap(cap).choose(front).objectives[0] for front in fronts)
            costs = (f"{value:.2f}" for value in (cost, ours, least_cost_under(mishra_problem(system, demand), cap)))
            gaps = np.maximum(100 * (best_ends(fronts) / OPTIMA[system, demand] - 1), 0)
            yield [system, f"{demand:g}", name, f"{cap:.2f}", *costs, *(f"{gap:.4f}" for gap in gaps)]


def mishra_metric_rows() -> Iterator[list[object]]:
    for system, demand in (("mishra14", 259), ("mishra30", 283.4)):
        fronts = {
            name: [mishra_front(system, demand, name, seed) for seed in MISHRA_SEEDS] for name in MISHRA_OPTIMIZERS
        }
        best = metrics.elite_set(fronts).objectives
        measures = {
            "GD": metrics.generational_distance,
            "spacing": lambda front, _: metrics.spacing(front),
            "Δ": metrics.diversity,
        }
        for label, measure in measures.items():
            values = {name: list(map(measure, runs, itertools.repeat(best))) for name, runs in fronts.items()}
            tests = (metrics.sign_test(values["MODE"], values[rival]) for rival in ("NSGA2", "MOPSO"))
            verdicts = (f"{test.wins}–{test.losses}, p = {test.p_value:.2g}" for test in tests)
            yield [system, label, *(metrics.summarize(runs).mean for runs in values.values()), *verdicts]


def stochastic_rows() -> Iterator[list[object]]:
    problem, s1 = eed.Problem(eed.load_case("ieee30"), **MODELS["AC"]), eed.Uncertainty(generation=0.1)
    scenarios = {"S1": s1, "S2": s1.replace(load=0.1), "S3": s1.replace(load=0.1, coefficients=0.1)}
    experiments = [("S1", "band", None), *((name, "limits", None) for name in scenarios)]
    for name, reading, participation in [*experiments, ("S2", "limits", "range"), ("S3", "limits", "range")]:
        noise = scenarios[name].replace(participation=participation)
        labels = [name, reading, "all units" if participation else "slack"]
        try:
            front = (
                eed.NSGA2().run(eed.StochasticProblem(problem, noise, reliability=0.956, reading=reading), seed=1).front
            )
        except eed.InfeasibleError as error:
            stats = eed.monte_carlo(problem, error.dispatch, noise, samples=100_000, seed=1)
            most = stats.band_reliability if reading == "band" else stats.reliability
            yield [*labels, f"at most {most:.3f}", "no front", "", "", ""]
        else:
            costs = front.objectives[0, 0], front.details["mean"][0, 0], front.details["sd"][0, 0]
            least = f"at least {front.details['reliability'].min():.3f}"
            yield [*labels, least, *(f"{cost:.2f}" for cost in costs), f"{front.objectives[-1, 1]:.4f}"]


def run() -> None:
    print_table(
        "Least cost ($/h) and least emission (t/h) of ieee30, best of ten seeds",
        ["Model", "Method", "Published cost", "eedsim", "Optimum", "Published emission", "eedsim", "Optimum"],
        ends_rows(),
    )
    print_table(
        "Abido's comparison",
        [
            "Model",
            "Method",
            "Published compromise",
            "eedsim",
            "Published extent",
            "eedsim",
            "Published elite",
            "eedsim",
            "Rivals' points covered",
        ],
        comparison_rows(),
    )
    print_table("Mousa and El-Desoky's TOPSIS choice, weights 0.2 and 0.8", ["", "$/h", "t/h"], topsis_rows())
    print_table(
        "Mishra et al.: cost ($/h) at the published emission (lb/h), and the ends' gaps, best of ten seeds",
        ["Case", "MW", "Method", "Emission", "Published", "eedsim", "Optimum", "Cost gap, %", "Emission gap, %"],
        mishra_rows(),
    )
    print_table(
        "Mishra et al.: means of 25 runs against their elite set, and sign tests",
        ["Case", "Metric", *MISHRA_OPTIMIZERS, "MODE against NSGA2", "MODE against MOPSO"],
        mishra_metric_rows(),
    )
    print_table(
        "Ah King et al.: stochastic dispatch at a reliability of 0.956, seed 1",
        [
            "Case",
            "Reading",
            "Balanced by",
            "Reliability",
            "Least cost + 2σ",
            "Its mean",
            "Its σ",
            "Least emission + 2σ",
        ],
        stochastic_rows(),
    )


if __name__ == "__main__":
    run()
