"""The checks that stand between a caller and the operators' kernels."""

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_floats, check_number
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.pareto._arrays import check_kind


def check_probability(value: float, name: str = "probability") -> float:
    return check_number(name, value, 0, 1)


def check_rng(rng: np.random.Generator) -> np.random.Generator:
    return check_kind("rng", rng, np.random.Generator, "numpy.random.default_rng(1)")


def kernel_arguments(
    dispatch: ArrayLike, lower: ArrayLike, upper: ArrayLike, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats, np.random.Generator]:
    """A copy of the dispatches for a kernel to change, the limits, and the generator."""
    rows = check_floats("dispatch", dispatch)
    low, high = check_floats("lower", lower), check_floats("upper", upper)
    if rows.ndim != 2 or not low.shape == high.shape == rows.shape[1:] or not len(low):
        raise InputError(
            f"dispatch, lower and upper have shapes {rows.shape}, {low.shape} and {high.shape}; "
            "allowed: (points, units), (units,) and (units,)"
        )
    return rows.copy(), low, high, check_rng(rng)
