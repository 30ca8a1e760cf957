"""Sparse substitution for many rows, built for AVX-512."""

include "substitution_parts/steps.pxi"
