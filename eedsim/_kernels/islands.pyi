import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats, Integers

def first_non_position(outage: Floats, branches: int) -> int: ...

class Graph:
    def __init__(
        self, buses: int, ends: NDArray[np.intc], closed: NDArray[np.uint8], bridges: NDArray[np.uint8]
    ) -> None: ...
    def open_rows(self, outage: Integers) -> tuple[NDArray[np.intc], Flags]: ...
