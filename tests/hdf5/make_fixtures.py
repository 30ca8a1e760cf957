"""Writes the files that test_format1.py reads: `PYTHONPATH=tests python -m hdf5.make_fixtures NEW_FOLDER`.

The files of a released format are never written again. A new format gets a folder of its own.
"""

import json
import sys
from pathlib import Path

import numpy as np
from hdf5.stored import full_run, plain, plain_study, small_run, write_samples

import eedsim as eed


def make(folder):
    folder.mkdir()
    case = eed.load_case("gaing6")
    noise = eed.Uncertainty(generation=np.linspace(0.01, 0.06, 6), load_p=[1250, 1263, 1270], participation="range")
    noisy = eed.StochasticProblem(eed.Problem(case), noise, samples=8, validation_samples=32, seed=5)
    runs = {"run.h5": full_run(), "stochastic.h5": small_run(noisy)}
    for name, result in runs.items():
        result.save(folder / name)
    write_samples(folder / "samples.h5")
    small = eed.load_case("mishra14").replace(network=None)
    water = eed.Objective("water", lambda dispatch: dispatch[:, 0], "m³/h")
    problems = {
        "own/objective": eed.Problem(small, objectives=["cost", water]),
        "noisy": eed.StochasticProblem(
            eed.Problem(small), eed.Uncertainty(load=0.01), samples=8, validation_samples=32
        ),
    }
    optimizers = {"a": eed.NSGA2(population=4, generations=1), "b": eed.MODE(population=6, generations=2)}
    study = eed.Study(problems, optimizers, seeds=[7, 3], demands=[200, 9000]).run(folder / "study", workers=1)
    (folder / "study" / ".lock").unlink()
    expected = {name: plain(result) for name, result in runs.items()} | {"study": plain_study(study)}
    (folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    make(Path(sys.argv[1]))
