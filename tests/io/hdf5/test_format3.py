"""Format 3 opens, whole, in every later release. Never write the files in format3/ again."""

import json
import shutil
from pathlib import Path

import pytest
from makers.stored import assert_holds, plain, plain_whole, plain_years, planned_study

import eedsim as eed

FIXTURES = Path(__file__).parent / "format3"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())
YEARS = {"adequacy.h5": eed.load_adequacy, "simulate.h5": eed.load_simulation}
RUNS = [name for name in EXPECTED if name.endswith(".h5") and name not in YEARS]


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole_and_is_stored_again(tmp_path, name):
    result = eed.load_result(FIXTURES / name)
    result.save(tmp_path / name)
    for each in (result, eed.load_result(tmp_path / name)):
        assert_holds(plain_whole(each), EXPECTED[name])
    assert result.problem.evaluate(result.front.dispatch, controls=result.front.controls).feasible.all()


def test_a_run_with_a_users_component():
    result = eed.load_result(FIXTURES / "own_code.h5")
    assert result.front.dispatch[:, 3] == pytest.approx(40, abs=1e-4)
    with pytest.raises(eed.InputError, match="'ceiling' cannot be applied"):
        result.problem.evaluate(result.front.dispatch)


def test_a_run_with_a_users_constraint():
    result = eed.load_result(FIXTURES / "own_constraint.h5")
    (constraint,) = result.problem.options["constraints"]
    assert (constraint.name, constraint.upper) == ("stack", 60)
    with pytest.raises(eed.InputError, match="stack"):
        result.problem.evaluate(result.front.dispatch, controls=result.front.controls)


@pytest.mark.parametrize("name", YEARS)
def test_a_run_over_many_years(name):
    assert_holds(plain_years(YEARS[name](FIXTURES / name)), EXPECTED[name])


@pytest.mark.filterwarnings("ignore:.* was started with eedsim")
def test_a_study_opens_and_grows(tmp_path):
    study = eed.load_study(folder := shutil.copytree(FIXTURES / "study", tmp_path / "study"))
    assert_holds([plain_whole(result) for _, result in study.items()], EXPECTED["study"])
    assert len(planned_study([1, 2]).run(folder, workers=1)) == 2 * len(study) == 4


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.endswith(".toml")])
def test_a_saved_case(name):
    assert_holds(plain(eed.load_case(FIXTURES / name)), EXPECTED[name])
