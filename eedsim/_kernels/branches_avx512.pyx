"""The powers into branches and their derivatives, built for AVX-512."""

include "branch_parts/powers.pxi"
