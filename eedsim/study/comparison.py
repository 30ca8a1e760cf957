"""The figures by which optimizers are compared on one problem."""

import contextlib
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eedsim._checks import check_choice
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.optimizers import Result
from eedsim.pareto import Front, Points, metrics, objectives_of
from eedsim.problem import Problem

References: TypeAlias = Points | Result | Mapping[str, Points | Result]
_Figures: TypeAlias = Mapping[str, Mapping[int, Mapping[str, float]]]  # by optimizer, seed and metric

HIGHER_IS_BETTER = ("hypervolume_ratio", "extent")
_OF_A_FRONT = ("hypervolume_ratio", "generational_distance", "igd", "spacing", "diversity", "extent")
_UNTESTED = ("points", "evaluations", "seconds")


class SolvedRun(NamedTuple):
    """A run's front, and its stored facts such as "evaluations" and "seconds"."""

    front: Front
    facts: Mapping[str, Any]


def check_references(given: References | None, problems: Mapping[str, Problem], periods: int) -> dict[str, Floats]:
    """Return the objectives of the reference fronts by problem, after checking that they suit it."""
    if given is None:
        return {}
    if periods > 1 or (len(problems) > 1 and not isinstance(given, Mapping)):
        raise InputError("a reference front is for one problem at one demand; give a dict by problem, and no sweep")
    references = {}
    for name, each in (given if isinstance(given, Mapping) else dict.fromkeys(problems, given)).items():
        front = each.front if isinstance(each, Result) else each
        problem = problems[check_choice("a reference's problem", name, problems)]
        names = problem.objective_names
        references[name] = objectives_of("reference", front, names)
        if references[name].shape[1] != len(names) or getattr(front, "objective_names", names) != names:
            raise InputError(f"the reference for {name!r} has other objectives; allowed: {', '.join(names)}")
        for given_unit, unit in zip(getattr(front, "objective_units", ()), problem.objective_units, strict=False):
            if given_unit == f"{unit}/h" or unit == f"{given_unit}/h":
                raise InputError(
                    f"the reference for {name!r} is in {given_unit}, but the problem's objective is in {unit}: "
                    "one is of a schedule, and the other of one period"
                )
    return references


def metric_names(problem: Problem) -> list[str]:
    """Return the name of every metric that a comparison on this problem can have."""
    return [*(f"least_{name}" for name in problem.objective_names), *_OF_A_FRONT, *_UNTESTED]


def compare_runs(runs: Mapping[str, Mapping[int, SolvedRun]], reference: Floats | None) -> dict[str, Any]:
    """Return the metrics and tests of `compare`, from each optimizer's runs by seed.

    An optimizer with no run is left out.
    """
    runs = {name: by_seed for name, by_seed in runs.items() if by_seed}
    if not runs:
        empty: dict[str, Any] = {"runs": {}, "metrics": {}, "elite": {"points": 0, "optimizers": {}}}
        return empty | {"coverage": [], "tests": [], "ranks": [], "by_seed": []}
    elite = metrics.elite_set({name: [run.front for run in by_seed.values()] for name, by_seed in runs.items()})
    target = elite.objectives if reference is None else reference
    figures = {name: {seed: _figures(run, target) for seed, run in by_seed.items()} for name, by_seed in runs.items()}
    first_run = next(run for by_seed in figures.values() for run in by_seed.values())
    measured = list(first_run)
    tested = [metric for metric in measured if metric not in _UNTESTED]
    shared_seeds = {(one, other): [seed for seed in runs[one] if seed in runs[other]] for one in runs for other in runs}
    return {
        "runs": {name: len(by_seed) for name, by_seed in runs.items()},
        "metrics": {
            metric: {name: _summary([run[metric] for run in figures[name].values()]) for name in runs}
            for metric in measured
        },
        "coverage": [
            {"first": one, "second": other}
            | _summary([metrics.coverage(runs[one][seed].front, runs[other][seed].front) for seed in seeds])
            for (one, other), seeds in shared_seeds.items()
            if one != other and seeds
        ],
        "elite": {
            "points": len(elite.objectives),
            "optimizers": {
                name: {"points": count, "share": count / len(elite.objectives), "extent": elite.extents[name]}
                for name, count in elite.counts.items()
            },
        },
        "tests": [test for metric in tested for test in _pairs(figures, metric)],
        "ranks": [ranking for metric in tested for ranking in _ranks(figures, metric)],
        "by_seed": [{"optimizer": name, "seed": seed} | run for name in runs for seed, run in figures[name].items()],
    }


def _figures(run: SolvedRun, reference: Floats) -> dict[str, float]:
    points = run.front.objectives
    figures = {
        f"least_{name}": least for name, least in zip(run.front.objective_names, points.min(0).tolist(), strict=True)
    }
    if np.ptp(reference, axis=0).any():  # a single point gives no scale
        scaled = metrics.normalized(points, reference)
        target = metrics.normalized(reference, reference)
        with contextlib.suppress(InputError):  # too many objectives for it, but not for the rest
            figures["hypervolume_ratio"] = metrics.hypervolume_ratio(points, reference)
        figures |= {
            "generational_distance": metrics.generational_distance(scaled, target),
            "igd": metrics.igd(scaled, target),
            "spacing": metrics.spacing(scaled),
            "diversity": metrics.diversity(scaled, target),
            "extent": metrics.extent(points, reference),
        }
    return figures | {"points": len(points), "evaluations": run.facts["evaluations"], "seconds": run.facts["seconds"]}


def _summary(values: Any) -> dict[str, Any]:
    return metrics.summarize(values)._asdict()


def _paired(figures: _Figures, metric: str, optimizers: Iterable[str]) -> Floats:
    """Return a metric of shape (seeds, optimizers), over the seeds that all solved, signed so that lower is better."""
    runs = [figures[name] for name in optimizers]
    values = np.array([[one[seed][metric] for one in runs] for seed in runs[0] if all(seed in one for one in runs)])
    return -values if metric in HIGHER_IS_BETTER else values


def _pairs(figures: _Figures, metric: str) -> list[dict[str, Any]]:
    tests: list[dict[str, Any]] = []
    for one, other in itertools.combinations(figures, 2):
        if len(values := _paired(figures, metric, (one, other))):
            wins, losses, ties, sign_p = metrics.sign_test(*values.T)
            tests.append(
                {"metric": metric, "first": one, "second": other, "wins": wins, "losses": losses, "ties": ties}
                | {"sign_p": sign_p, "wilcoxon_p": metrics.wilcoxon(*values.T).p_value}
            )
    corrected = metrics.holm([test["wilcoxon_p"] for test in tests]).tolist()
    return [test | {"holm_p": p_value} for test, p_value in zip(tests, corrected, strict=True)]


def _ranks(figures: _Figures, metric: str) -> list[dict[str, Any]]:
    if len(figures) < 2 or not len(values := _paired(figures, metric, figures)):
        return []
    ranks, p_value = metrics.friedman(values)
    by_name = dict(zip(figures, ranks.tolist(), strict=True))
    return [{"metric": metric, "seeds": len(values), "optimizers": by_name, "friedman_p": p_value}]
