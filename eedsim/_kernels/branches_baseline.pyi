import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Floats

_Indices = NDArray[np.intc]

class Branches:
    def __init__(
        self,
        variables: _Indices,
        rows: _Indices,
        slope_at: _Indices,
        curvature_at: _Indices,
        shape: Floats,
        per_rating: Floats,
    ) -> None: ...
    def add_values(self, x: Floats, values: Floats, matrix: Floats) -> None: ...
    def add_curvature(self, weights: Floats, matrix: Floats) -> None: ...
