from eedsim._typing import Floats, Integers

class Rivers:
    def __init__(
        self,
        plants: Floats,
        order: Integers,
        below: Integers,
        lag: Integers,
        inflow: Floats,
        limits: Floats,
        allowed: Floats,
        hours: float,
    ) -> None: ...
    def run(
        self, rows: Floats, first: int, spills: bool, repairs: bool, gently: bool = False
    ) -> tuple[Floats, Floats]: ...
