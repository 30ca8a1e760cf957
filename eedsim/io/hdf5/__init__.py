"""HDF5 files that describe themselves. docs/hdf5.md gives the layouts."""

from eedsim.io.hdf5.results import load_result, save_result

__all__ = ["load_result", "save_result"]
