"""Writes the files of the newest format: `PYTHONPATH=tests python tests/io/hdf5/make_fixtures.py NEW_FOLDER`.

The files of a released format are never written again. A new format gets a folder of its own.
"""

import json
import sys
from pathlib import Path

from makers.components import stack
from makers.stored import (
    Ceiling,
    component_runs,
    fullest_case,
    plain,
    plain_whole,
    plain_years,
    planned_period,
    planned_schedule,
    planned_study,
    write_years,
)

import eedsim as eed


def make(folder):
    """Write a file for each part that the folders of the earlier formats lack, and what each must be read as."""
    folder.mkdir()
    problems = {"schedule": planned_schedule(), "period": planned_period()}
    runs = {name: eed.solve(problem, points=2, seed=1) for name, problem in problems.items()} | component_runs()
    cases = {"case": fullest_case()}
    cases |= {
        name: runs[name].problem.case
        for name in ("cogeneration", "cascade", "expectedcosts", "sun", "own_taps", "areas", "rolled")
    }
    expected = {name: plain_years(result) for name, result in write_years(folder).items()}
    for name, case in cases.items():
        case.save(folder / f"{name}.toml")
        expected[f"{name}.toml"] = plain(case)
    for name, result in runs.items():
        result.save(folder / f"{name}.h5")
        expected[f"{name}.h5"] = plain_whole(result)
    eed.solve(planned_period(constraints=[eed.Constraint("stack", stack, upper=60)]), points=2, seed=1).save(
        folder / "own_constraint.h5"
    )
    eed.solve(planned_period(components=[Ceiling()]), points=2, seed=1).save(folder / "own_code.h5")
    study = planned_study([1]).run(folder / "study", workers=1)
    (folder / "study" / ".lock").unlink()
    expected["study"] = [plain_whole(result) for _, result in study.items()]
    (folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    make(Path(sys.argv[1]))
