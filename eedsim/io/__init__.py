"""Reading and writing files."""

from eedsim.io.hdf5 import load_result
from eedsim.io.hdf5.samples import SampleFile
from eedsim.io.load import bundled_cases, load_case
from eedsim.io.tables.dispatch import load_dispatch
from eedsim.io.tables.series import load_series

__all__ = ["SampleFile", "bundled_cases", "load_case", "load_dispatch", "load_result", "load_series"]
