"""Format 2 opens, whole, in every later release. Never write the files in format2/ again."""

import dataclasses
import functools
import json
import shutil
from pathlib import Path

import pytest
from makers.stored import (
    assert_holds,
    assert_same_samples,
    budgeted_study,
    layout,
    plain,
    plain_study,
    plain_whole,
    write_failing_samples,
    write_free_samples,
    write_redispatch_samples,
)

import eedsim as eed

FIXTURES = Path(__file__).parent / "format2"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())
REMAINING = FIXTURES / "remaining"
EXPECTED_REMAINING = json.loads((REMAINING / "expected.json").read_text())


@pytest.mark.parametrize("name", ["run.h5", "stochastic.h5"])
def test_a_run(name):
    result = eed.load_result(FIXTURES / name)
    assert_holds(plain(result), EXPECTED[name])
    assert list(result.front.controls) == ["voltage", "reactive"]
    assert result.problem.evaluate(result.front.dispatch, controls=result.front.controls).feasible.all()


def test_outages_a_proof_and_wind():
    runs = {name: eed.load_result(FIXTURES / name) for name in ("secure.h5", "windy.h5")}
    assert_holds(plain(runs), json.loads((FIXTURES / "expected_risks.json").read_text()))
    assert (runs["secure.h5"].proof.gap > 0).all()
    assert runs["windy.h5"].problem.uncertainty.availability["G3"] == eed.Wind(2, 9, exponent=1)


def test_a_schedule(tmp_path):
    result = eed.load_result(FIXTURES / "schedule.h5")
    result.save(tmp_path / "again.h5")
    for each in (result, eed.load_result(tmp_path / "again.h5")):
        assert_holds(plain(each), json.loads((FIXTURES / "expected_schedule.json").read_text()))
    assert (result.front.controls["on"].dtype, result.front.controls["storage"].shape) == (bool, (2, 3, 2))
    assert result.problem.evaluate(result.front.dispatch, controls=result.front.controls).feasible.all()
    with pytest.raises(eed.InputError, match="each point of the front has shape"):
        dataclasses.replace(result, problem=result.problem.problem).save(tmp_path / "misfit.h5")


@pytest.mark.filterwarnings("ignore:.* was started with eedsim")
def test_a_study_opens_and_resumes(tmp_path):
    study = eed.load_study(FIXTURES / "study")
    assert_holds(plain_study(study), EXPECTED["study"])
    folder = shutil.copytree(FIXTURES / "study", tmp_path / "study")
    (folder / "runs" / "000001.h5").unlink()
    again = eed.Study(study.problems, eed.NSGA2(population=8, generations=8), seeds=study.seeds, demands=study.demands)
    assert list(again.run(folder, workers=1)) == list(study)
    assert (len(study), len(study.failures)) == (4, 4)


@pytest.mark.filterwarnings("ignore:.* was started with eedsim")
def test_a_study_that_has_grown_under_a_budget(tmp_path):
    expected = json.loads((FIXTURES / "expected_grown.json").read_text())
    study = eed.load_study(folder := shutil.copytree(FIXTURES / "grown_study", tmp_path / "study"))
    runs = [[key, vars(result) | {"problem": result.problem.load}] for key, result in study.items()]
    assert_holds(plain(runs), expected["runs"])
    assert study.result(seed=2).settings["run_budget"] == {"evaluations": 20, "seconds": 600}
    (report,) = budgeted_study([1, 2, 3]).run(folder, workers=1).compare()  # against the reference that it kept
    assert [run["igd"] for run in report["by_seed"]][:-1] == pytest.approx(expected["igd"])


def test_a_saved_case():
    assert_holds(plain(eed.load_case(FIXTURES / "case.toml")), EXPECTED["case.toml"])


def test_samples_are_written_in_the_stored_layout(tmp_path):
    write_free_samples(tmp_path / "samples.h5")
    assert_same_samples(tmp_path / "samples.h5", FIXTURES / "samples.h5")
    expected = layout(FIXTURES / "samples.h5")
    assert expected["controls/voltage"] == expected["controls/reactive"] == ("float64", (2, 6))


def test_the_samples_of_a_redispatch(tmp_path):
    write_redispatch_samples(tmp_path / "samples.h5")
    # An optimum's outputs are known to about the root of its tolerance, and the cost is nearly flat in these.
    assert_same_samples(tmp_path / "samples.h5", FIXTURES / "redispatch.h5", 1e-2, but=("gen_q", "shed"))
    datasets = ("gen_p", "shed", "surplus", "voltage", "gen_q", "binding", "available", "failed", "branch_failed")
    assert {f"samples/{name}" for name in datasets} < layout(FIXTURES / "redispatch.h5").keys()


@pytest.mark.parametrize("name", ["started.h5", "limited.h5", "own_samples.h5", "sobol.h5"])
def test_runs_with_the_remaining_fields_open_whole_and_are_stored_again(tmp_path, name):
    result = eed.load_result(REMAINING / name)
    result.save(tmp_path / name)
    for each in (result, eed.load_result(tmp_path / name)):
        assert_holds(plain_whole(each), EXPECTED_REMAINING[name])


def test_the_state_before_a_schedule():
    result = eed.load_result(REMAINING / "started.h5")
    case = eed.load_case(REMAINING / "case.toml")
    assert_holds(plain(case), EXPECTED_REMAINING["case.toml"])
    assert case == result.problem.case
    assert case.fleet.hours_before[:2].tolist() == [1, 0.5]
    assert result.problem.storage[0].initial == 7.5
    assert result.problem.evaluate(result.front.dispatch, controls=result.front.controls).feasible.all()


def test_a_run_of_a_users_own_problem_and_objective():
    with pytest.warns(eed.EedsimWarning, match="was a 'Tuned'"):
        result = eed.load_result(REMAINING / "own_code.h5")
    expected = EXPECTED_REMAINING["own_code.h5"]
    assert_holds(plain_whole(result), expected | {"problem": expected["problem"] | {"type": "Problem"}})


@pytest.mark.filterwarnings("ignore:.* was started with eedsim")
@pytest.mark.parametrize("name", ["schedule_study", "bus_study"])
def test_studies_of_the_exact_method_open_and_grow(tmp_path, name):
    study = eed.load_study(folder := shutil.copytree(REMAINING / name, tmp_path / name))
    assert_holds([plain_whole(result) for _, result in study.items()], EXPECTED_REMAINING[name])
    grown = eed.Study(study.problems, functools.partial(eed.solve, points=2), seeds=[1, 2], demands=study.demands)
    assert len(grown.run(folder, workers=1)) == 2 * len(study) > 0


def test_the_samples_of_a_dispatch_under_failures(tmp_path):
    write_failing_samples(tmp_path / "samples.h5")
    assert_same_samples(tmp_path / "samples.h5", REMAINING / "samples.h5")
    datasets = ("within_all", "available", "failed", "branch_failed")
    assert {f"samples/{name}" for name in datasets} < layout(REMAINING / "samples.h5").keys()
