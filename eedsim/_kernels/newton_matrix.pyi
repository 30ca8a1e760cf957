import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats

_Indices = NDArray[np.intc]

class NewtonMatrix:
    matrix: Floats
    values: Floats
    one: _Indices
    other: _Indices
    places: _Indices
    first_slope: int
    def __init__(
        self,
        size: int,
        constants: Floats,
        coefficients: Floats,
        rows: _Indices,
        variables: _Indices,
        first: _Indices,
        second: _Indices,
    ) -> None: ...
    def set_linear(self, x: Floats) -> None: ...
    def transposed_times(self, y: Floats) -> Floats: ...
    def pivots(self, blocks: list[tuple[_Indices, _Indices, bool]], has_room: Flags) -> tuple[_Indices, Flags]: ...
