"""What a release stored opens, whole, in every later one. Never write the files in format1/ again."""

import json

import pytest
from hdf5.fuzz import FIXTURES
from hdf5.stored import plain, plain_study

import eedsim as eed
from eedsim.io.hdf5 import load_result

EXPECTED = json.loads((FIXTURES / "expected.json").read_text())


def assert_holds(found, expected, where=""):
    """A later release may add fields, but not lose or change one."""
    if isinstance(expected, dict):
        for name, item in expected.items():
            assert_holds(found[name], item, f"{where}/{name}")
    elif isinstance(expected, list):
        for place, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, f"{where}/{place}")
    else:
        assert found == expected, where


@pytest.mark.parametrize("name", ["run.h5", "stochastic.h5"])
def test_a_run(name):
    result = load_result(FIXTURES / name)
    assert_holds(plain(result), EXPECTED[name])
    assert result.problem.evaluate(result.front.dispatch).feasible.all()


def test_a_study():
    study = eed.load_study(FIXTURES / "study")
    assert_holds(plain_study(study), EXPECTED["study"])
    assert (len(study), len(study.failures)) == (8, 8)
