"""The statistics of simulated years, from the file in which their run stored its samples."""

import os

from eedsim.errors import InputError
from eedsim.io.hdf5.journal import read_totals
from eedsim.io.hdf5.problems import read_problem
from eedsim.io.hdf5.reader import reading
from eedsim.io.hdf5.uncertainty import read_uncertainty
from eedsim.problem import ScheduleProblem
from eedsim.simulation import Operating, SimulationResult


def load_simulation(path: str | os.PathLike[str]) -> SimulationResult:
    """Read back the result of `simulate(..., store=SampleFile(path))`."""
    with reading(path, "samples") as file:
        if not file.has_attribute("simulation") or file.text("simulation") != "Operations":
            raise InputError("these samples are not from simulate")
        problem = read_problem(file.child("problem"))
        assert isinstance(problem, ScheduleProblem)
        uncertainty = read_uncertainty(file.child("uncertainty"))
        operating = Operating(
            problem, uncertainty, file.integer("seed"), file.text("optimizer"), file.text("fast_start")
        )
        return SimulationResult(operating, file.integer("samples", 1), read_totals(file))
