"""The vector arithmetic of the interior-point method, built for any processor."""

include "barrier_parts/steps.pxi"
include "barrier_parts/newton.pxi"
