import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats

_Pairs = NDArray[np.intc]

def solving_steps(ends: _Pairs, susceptance: Floats, free: Flags) -> tuple[_Pairs, Floats]: ...
def solve(steps: _Pairs, factors: Floats, injection: Floats) -> Floats: ...
def transfers(
    steps: _Pairs, factors: Floats, buses: int, sent: _Pairs, pairs: _Pairs, weights: Floats, out: Floats
) -> Floats: ...
