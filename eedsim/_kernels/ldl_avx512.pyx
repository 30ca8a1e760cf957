"""The sparse symmetric factor, built for AVX-512, whose registers hold two columns of a block."""

include "ldl_parts/factor.pxi"
