"""Numerical loops over whole batches. Private: callers pass validated, C-contiguous arrays."""
