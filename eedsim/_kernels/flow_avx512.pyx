"""The load-flow kernel, built for AVX-512."""

include "flow/solver.pxi"
