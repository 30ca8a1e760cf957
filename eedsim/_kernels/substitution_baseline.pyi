import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats, Integers

_Pairs = NDArray[np.intc]

def interleaved(steps: _Pairs, factors: Floats, size: int) -> tuple[_Pairs, Floats]: ...

class Substitution:
    def __init__(self, given: Flags, steps: _Pairs, factors: Floats, pairs: _Pairs, weights: Floats) -> None: ...
    def results(self, leading: Floats, following: Floats) -> Floats: ...
    def outside(
        self, leading: Floats, following: Floats, low: Floats, high: Floats
    ) -> tuple[Integers, Integers, Floats]: ...
