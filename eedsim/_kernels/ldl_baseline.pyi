import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats

class Factor:
    fill: int
    def __init__(self, one: NDArray[np.intc], other: NDArray[np.intc], slot: NDArray[np.intc], late: Flags) -> None: ...
    def factorise(self, matrix: Floats) -> int: ...
    def solve(self, right_side: Floats, solution: Floats, accuracy: float = 0, refinements: int = 0) -> float: ...
