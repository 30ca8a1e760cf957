"""MATLAB's files, as far as case files use them. Both readers give variables by dotted name, such as "mpc.bus"."""

from eedsim.io.matlab.mat_file import read_mat
from eedsim.io.matlab.statements import read_script

__all__ = ["read_mat", "read_script"]
