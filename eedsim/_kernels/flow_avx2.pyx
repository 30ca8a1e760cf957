"""The load-flow kernel, built for AVX2 with FMA."""

include "flow/solver.pxi"
