import json

import numpy as np
import pytest
from makers.studies import Scripted, lossless, quick
from scipy import stats

import eedsim as eed
from eedsim.cli import main

OPTIMIZERS = {"long": quick(population=20, generations=30), "short": quick(generations=0)}
SEEDS = range(1, 8)


@pytest.fixture(scope="module")
def fronts():
    return {
        name: [optimizer.run(lossless(), seed=seed).front.objectives for seed in SEEDS]
        for name, optimizer in OPTIMIZERS.items()
    }


@pytest.fixture(scope="module")
def comparison():
    (found,) = eed.compare({"p": lossless()}, OPTIMIZERS, seeds=SEEDS, workers=1)
    return found


def covered(points, by):
    return (by[:, None] <= points).all(axis=2).any(axis=0)


def elite_of(fronts):
    pool = np.unique(np.vstack([*fronts["long"], *fronts["short"]]), axis=0)
    return pool[(pool[:, None] <= pool).all(axis=2).sum(axis=0) == 1]


def summary(values):
    return pytest.approx(
        {"min": min(values), "mean": np.mean(values), "max": max(values), "sd": np.std(values, ddof=1)}
    )


def test_it_is_plain_data(comparison):
    assert json.loads(json.dumps(comparison, allow_nan=False)) == comparison
    assert (comparison["problem"], comparison["runs"], comparison["failures"]) == ("p", {"long": 7, "short": 7}, [])


def test_metrics_against_numpy(comparison, fronts):
    elite = elite_of(fronts)
    for name, runs in fronts.items():
        assert comparison["metrics"]["least_cost"][name] == summary([run[:, 0].min() for run in runs])
        gaps = [np.linalg.norm((run[:, None] - elite) / np.ptp(elite, axis=0), axis=2) for run in runs]
        assert comparison["metrics"]["igd"][name] == summary([gap.min(axis=0).mean() for gap in gaps])


def test_coverage_and_the_elite_set(comparison, fronts):
    assert len(comparison["coverage"]) == 2
    for entry in map(dict, comparison["coverage"]):
        first, second = fronts[entry.pop("first")], fronts[entry.pop("second")]
        assert entry == summary([covered(other, one).mean() for one, other in zip(first, second, strict=True)])
    elite = elite_of(fronts)
    assert comparison["elite"]["points"] == len(elite)
    assert comparison["elite"]["optimizers"]["long"]["points"] == covered(elite, np.vstack(fronts["long"])).sum()


def test_a_win_is_the_better_value(comparison, fronts):
    tests = {entry["metric"]: entry for entry in comparison["tests"]}
    for metric in ("igd", "hypervolume_ratio"):
        assert (tests[metric]["first"], tests[metric]["wins"], tests[metric]["sign_p"]) == ("long", 7, 2 / 2**7)
    least = [[run[:, 1].min() for run in runs] for runs in fronts.values()]
    assert tests["least_emission"]["wilcoxon_p"] == pytest.approx(stats.wilcoxon(*least).pvalue)


def test_a_given_reference(tmp_path):
    front = quick().run(lossless(), seed=1).front
    (found,) = eed.compare(lossless(), quick(), seeds=[1, 2], reference=front, folder=tmp_path, workers=1)
    assert found["metrics"]["igd"]["nsga2"]["min"] == 0 < found["metrics"]["igd"]["nsga2"]["max"]
    assert eed.load_study(tmp_path).compare(reference=front) == [found]
    with pytest.raises(eed.InputError, match="other objectives"):
        eed.compare(lossless(), quick(), reference=np.ones((2, 3)), workers=1)


def test_a_schedule_is_not_measured_against_the_front_of_one_period():
    hour = lossless()
    day = eed.ScheduleProblem(hour, [200, 280])
    for problem, other in ((hour, day), (day, hour)):
        with pytest.raises(eed.InputError, match="one is of a schedule, and the other of one period"):
            eed.compare(problem, quick(), reference=eed.solve(other, points=2), workers=1)


def test_failed_runs_are_left_out_of_the_pairs():
    optimizers = {"a": quick(), "b": Scripted(lambda seed: 1 / (seed - 2)), "c": Scripted(lambda seed: 1 / 0)}
    (found,) = eed.compare(lossless(), optimizers, seeds=[1, 2, 3], workers=1)
    assert (found["runs"], len(found["failures"])) == ({"a": 3, "b": 2}, 4)
    assert {(entry["wins"], entry["losses"], entry["ties"]) for entry in found["tests"]} == {(0, 0, 2)}
    assert eed.compare(lossless(), optimizers["c"], workers=1)[0]["metrics"] == {}


def test_one_objective_and_three():
    problems = {"one": lossless(objectives="cost"), "three": lossless(objectives=["cost", "emission", "security"])}
    one, three = eed.compare(problems, OPTIMIZERS, seeds=[1, 2], workers=1)
    assert list(one["metrics"]) == ["least_cost", "points", "evaluations", "seconds"]
    assert {"least_security", "hypervolume_ratio"} <= set(three["metrics"])


def test_each_period_of_a_sweep_is_compared(serial):
    assert [(entry["problem"], entry["demand"]) for entry in serial.compare()] == [
        (name, demand) for name in serial.problems for demand in (250, 283.4)
    ]


def test_a_result_serves_as_the_reference(tmp_path):
    exact = eed.solve(lossless(), points=5)
    results = eed.Study(lossless(), quick()).run(tmp_path, workers=1)
    assert results.compare(reference=exact) == results.compare(reference=exact.front)


def test_a_folder_remembers_its_reference(tmp_path, capsys):
    exact, arguments = eed.solve(lossless(), points=9).front, (lossless(), quick())
    options = {"seeds": [1, 2], "folder": tmp_path, "workers": 1}
    pooled = eed.compare(*arguments, **options)
    found = eed.compare(*arguments, reference=exact, **options)
    assert found != pooled
    assert eed.load_study(tmp_path).compare() == eed.compare(*arguments, **options) == found
    assert main(["compare", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == found
    assert eed.load_study(tmp_path).compare(reference={}) == eed.compare(*arguments, reference={}, **options) == pooled
    assert eed.load_study(tmp_path).compare() == found


def test_so_does_one_that_was_interrupted(tmp_path):
    def stop(seed):
        if seed == 2:
            raise KeyboardInterrupt

    exact, options = eed.solve(lossless(), points=9), {"seeds": [1, 2], "folder": tmp_path, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        eed.compare(lossless(), Scripted(stop), reference=exact, **options)
    assert eed.compare(lossless(), Scripted(), **options) == eed.load_study(tmp_path).compare(reference=exact)


@pytest.mark.parametrize(
    ("old", "new"), [("]]", ""), ("token", "other"), ('"token": "', '"token": "0'), ("[[", "[[1,")]
)
def test_a_damaged_reference_is_named(tmp_path, old, new):
    exact = eed.solve(lossless(), points=3)
    found = eed.compare(lossless(), quick(), seeds=[1], reference=exact, folder=tmp_path, workers=1)
    (path := tmp_path / "reference.json").write_text(path.read_text().replace(old, new))
    with pytest.raises(eed.InputError, match=r"reference\.json: cannot be used"):
        eed.load_study(tmp_path).compare()
    assert eed.load_study(tmp_path).compare(reference=exact) == found


def test_too_many_objectives_for_a_hypervolume_leave_the_other_metrics():
    more = [eed.Objective(f"unit {number}", lambda rows, unit=number % 6: rows[:, unit]) for number in range(31)]
    (found,) = eed.compare(lossless(objectives=["cost", *more]), quick(), seeds=[1, 2], workers=1)
    assert {"igd", "hypervolume_ratio"} & set(found["metrics"]) == {"igd"}
