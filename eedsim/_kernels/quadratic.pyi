from eedsim._typing import Floats, Integers

def solve_quadratic(
    dense: Floats,
    diagonal: Floats,
    segments: Floats,
    spans: Integers,
    cost: Floats,
    bent: Floats,
    rows: Floats,
    values: Floats,
    prices: Floats,
    softness: float,
    x: Floats,
    multipliers: Floats,
) -> float: ...
