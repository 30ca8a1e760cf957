"""The powers into branches and their derivatives, built for AVX2."""

include "branch_parts/powers.pxi"
