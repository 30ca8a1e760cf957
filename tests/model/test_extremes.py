"""Numbers near the ends of the floating-point range, whose sums and ratios would overflow."""

import numpy as np
import pytest

import eedsim as eed

FLEET = eed.Fleet(p_min=0, p_max=[100, 1e308], curves={"cost": eed.Curve([[0, 1], [0, 2]])})
NETWORK = eed.load_case("ieee30").network
TOO_LARGE = {
    "load_p": lambda: NETWORK.buses.replace(load_p=-1e308),
    "demand": lambda: eed.Case(FLEET, -1e308),
    "series": lambda: eed.Case(FLEET, 100, series=[1, 1e308]),
    "base_mva": lambda: NETWORK.replace(base_mva=1e308),
    "Kron B": lambda: eed.Kron([[1e308]]),
    "breakpoints": lambda: eed.Curve(breakpoints=[[(-1e308, 0), (1e308, 1)]]),
    "coefficient of P": lambda: eed.Curve([[0, 1e308]]),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_number_that_would_overflow_is_refused_by_name(name):
    with pytest.raises(eed.InputError, match=rf"{name}.*1e\+308.*1e\+100"):
        TOO_LARGE[name]()


def test_such_a_limit_is_no_limit():
    assert FLEET.p_max.tolist() == [100, np.inf]


def test_a_number_too_small_to_divide_by_is_zero():
    case = eed.load_case("ieee30").with_demand(1e-320)
    case = case.replace(fleet=case.fleet.replace(p_min=0))
    assert case.demand == 0
    with pytest.raises(eed.InputError, match="sum to 0 MW"):
        eed.ScheduleProblem(eed.Problem(case, losses="none"), [200, 220])
