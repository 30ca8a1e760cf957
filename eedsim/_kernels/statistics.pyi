import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats, Integers

BINS: int

def bin_edges() -> Floats: ...
def accumulate(
    values: Floats,
    valid: Flags,
    centre: Floats,
    scale: Floats,
    sums: Floats,
    extremes: Floats,
    counts: NDArray[np.int64],
) -> None: ...
def count_outside(values: Floats, low: Floats, high: Floats, valid: Flags) -> tuple[Flags, Integers, Integers]: ...
def finite_rows(values: Floats) -> Flags: ...
def mean_and_sd(values: Floats, valid: Flags) -> tuple[Floats, Floats]: ...
def copy_with_extremes(values: Floats) -> tuple[Floats, Floats]: ...
