"""The vector arithmetic of the interior-point method, built for AVX-512."""

include "barrier_parts/steps.pxi"
include "barrier_parts/newton.pxi"
