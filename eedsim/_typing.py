"""Short names for the array types used throughout."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]


class _Points(Protocol):
    @property
    def dispatch(self) -> Floats: ...


class _Result(Protocol):
    @property
    def front(self) -> _Points: ...


HasDispatch = _Points | _Result  # for the floors below those of Choice, Front and Result
