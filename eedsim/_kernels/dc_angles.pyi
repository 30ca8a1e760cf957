import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats

_Buses = NDArray[np.intc]

def solving_steps(
    ends: _Buses, susceptance: Floats, free: Flags, to_ground: Floats | None = None
) -> tuple[_Buses, Floats, _Buses, Floats]: ...
def solve(steps: _Buses, factors: Floats, work: Floats) -> None: ...
def transfers(
    steps: _Buses,
    factors: Floats,
    place: _Buses,
    to_angle: Floats,
    sent: _Buses,
    pairs: _Buses,
    weights: Floats,
    out: Floats,
) -> Floats: ...
