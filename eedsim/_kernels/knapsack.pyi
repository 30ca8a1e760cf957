from eedsim._typing import Floats, Integers

def cheapest_choices(
    amounts: Floats, costs: Floats, counts: Integers, low: float, high: float, budget: float, buckets: int, most: int
) -> Integers: ...
