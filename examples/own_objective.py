"""An objective of your own beside cost and emission: the output lost if the most loaded unit trips."""

import eedsim as eed


def largest_infeed(dispatch):
    """One value for each row of a (points, units) array in MW. Lower is better."""
    return dispatch.max(axis=1)


infeed = eed.Objective("infeed", largest_infeed, unit="MW")
problem = eed.Problem(eed.load_case("ieee30"), losses="kron", objectives=["cost", "emission", infeed])
result = eed.NSGA2(population=100, generations=1000).run(problem, seed=1)
choice = eed.EmissionCap({"emission": 0.21, "infeed": 70}).choose(result.front)
print(result.front)
print(choice)
