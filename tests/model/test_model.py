import dataclasses
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import eedsim as eed

BUSES = eed.Buses(number=[7, 2, 5], kind=[3, 1, 4], load_p=[10, 40, 99], load_q=[0, 8, 9])
GENERATORS = eed.Generators(bus=[7, 5])
BRANCHES = eed.Branches(from_bus=[7, 2, 2], to_bus=[2, 7, 5], resistance=0.01, reactance=0.1)
NETWORK = eed.Network(buses=BUSES, generators=GENERATORS, branches=BRANCHES)
CURVE = eed.Curve([[1, 2, 3], [0, 0, 0]], breakpoints=[None, [[0, 0], [5, 9]]], unit="$/h")
FLEET = eed.Fleet(p_min=0, p_max=[80, 20], curves={"cost": CURVE}, prohibited_zones=[[[5, 9]], None])
KRON = eed.Kron(np.eye(2) * 1e-4)
CASE = eed.Case(FLEET, network=NETWORK, kron=KRON, name="small")
RECORDS = [BUSES, GENERATORS, BRANCHES, eed.DcLines(), NETWORK, CURVE, FLEET, KRON, CASE]


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: type(record).__name__)
def test_records_stay_as_they_are_even_through_pickle(record):
    copy = pickle.loads(pickle.dumps(record))
    assert copy == record == record.replace()
    for field in dataclasses.fields(copy):
        value = getattr(copy, field.name)
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(copy, field.name, value)
        arrays = [part for part in (value if isinstance(value, tuple) else [value]) if isinstance(part, np.ndarray)]
        assert not any(array.flags.writeable for array in arrays)


def test_inputs_are_copied_and_left_writeable():
    p_max, matrix = np.array([80.0, 20.0]), np.eye(2)
    fleet, curve, kron = eed.Fleet(p_min=0, p_max=p_max), eed.Curve(matrix), eed.Kron(matrix)
    p_max[0] = matrix[0, 0] = 5
    assert (fleet.p_max[0], curve.polynomial[0, 0], kron.quadratic[0, 0]) == (80, 1, 1)


def test_equality_is_by_value():
    assert eed.Curve([[1, 2]]) == eed.Curve([[1, 2, 0, 0]]) != eed.Curve([[1, 2, 0, 1]])
    assert FLEET.replace(p_previous=[np.nan, 3]) != FLEET
    assert CASE.replace(kron=None) != CASE
    two = FLEET.replace(curves={"cost": CURVE, "nox": CURVE})
    assert two != FLEET.replace(curves={"nox": CURVE, "cost": CURVE})


def test_records_differ_where_a_field_takes_another_form():
    wind = eed.Wind(2, 9)
    load = pd.Series([1.0, 2.0])
    reservoir = eed.Reservoir("H", [0] * 6, volume_max=9, discharge_max=1, initial=1, flows_into="L", delay=2)
    renewable = eed.Renewable("W", wind, shortfall_cost=1, surplus_cost=1)
    for record, field, values in [
        (reservoir, "released_before", [1, [1, 2]]),
        (renewable, "availability", [wind, [wind, wind], [1.0, 2.0]]),
        (eed.Uncertainty(), "outages", [True, 1.0]),
        (eed.Uncertainty(), "years", [[{"load": own}] for own in (load, 2 * load, np.ones(2))]),
    ]:
        for (first, one), (second, other) in itertools.product(enumerate(values), repeat=2):
            assert (record.replace(**{field: one}) == record.replace(**{field: other})) == (first == second)


def test_whatever_touches_an_isolated_bus_is_out_of_service():
    assert NETWORK.demand == CASE.demand == 50
    assert NETWORK.branches.in_service.tolist() == [True, True, False]
    assert CASE.fleet.in_service.tolist() == [True, False]
    stopped = eed.Case(FLEET.replace(in_service=False), network=NETWORK)
    assert not stopped.network.generators.in_service.any()


def test_buses_and_branches_go_by_the_users_numbers():
    assert NETWORK.bus_index([5, 7, 2]).tolist() == [2, 0, 1]
    assert BRANCHES.names == ("7-2", "2-7#2", "2-5")


def test_demand_scales_loads_at_constant_power_factor():
    buses = CASE.with_demand(75).network.buses
    assert (buses.load_p[1], buses.load_q[1]) == (60, 12)
    assert CASE.with_demand(75).replace(network=NETWORK).demand == 50


def test_per_unit_kron_coefficients_give_the_same_loss():
    quadratic, linear, output = np.array([[0.02, 0.01], [0.01, 0.03]]), np.array([0.001, 0.002]), np.array([0.6, 0.3])
    kron, megawatts = eed.Kron.from_per_unit(quadratic, linear, 0.004, base_mva=50), 50 * output
    expected = 50 * (output @ quadratic @ output + linear @ output + 0.004)
    assert megawatts @ kron.quadratic @ megawatts + kron.linear @ megawatts + kron.const == pytest.approx(expected)


def test_control_characters_become_spaces():
    fleet = FLEET.replace(names=["a\x1bb", "é\n"], fuels=["\0", "\u202e"], curves={"x\ty": CURVE.replace(unit="\a")})
    assert (fleet.names, fleet.fuels, fleet.curves["x y"].unit) == (("a b", "é "), (" ", " "), " ")
    case = eed.Case(fleet, 1, name="a\nb", description="a\nb\x07")
    assert (case.name, case.description) == ("a b", "a\nb ")


def test_summaries():
    assert repr(CASE) == "<Case 'small': 2 units, 50 MW, 3 buses, Kron coefficients; curves: cost>"
    assert repr(CURVE) == "<Curve of 2 units in $/h: polynomial + piecewise linear>"


@pytest.mark.parametrize(
    ("record", "changes", "message"),
    [
        (FLEET, {"p_min": 30}, "unit G2: p_min is 30 MW, above p_max, 20 MW"),
        (FLEET, {"p_min": [0, np.nan]}, "unit G2: p_min is nan"),
        (FLEET, {"p_min": [0, 1, 2]}, r"p_min has shape \(3,\)"),
        (FLEET, {"p_min": "low"}, "allowed: real numbers"),
        (FLEET, {"p_min": np.inf, "p_max": [np.inf] * 2}, "unit G1: p_min is inf"),
        (FLEET, {"p_max": []}, "at least one unit"),
        (FLEET, {"pmax": 1}, "did you mean 'p_max'"),
        (FLEET, {"names": "ab"}, "one entry for each unit"),
        (FLEET, {"in_service": 2}, "True or False"),
        (FLEET, {"ramp_up": -1}, "0 MW or more"),
        (FLEET, {"prohibited_zones": [[[9, 5]], None]}, "must start below its end"),
        (FLEET, {"curves": {"loss": CURVE}}, "any text but loss"),
        (FLEET, {"curves": {"cost": eed.Curve([[1]])}}, "has 1 units, but the fleet has 2"),
        (CURVE, {"polynomial": [1, 2]}, "one row a unit"),
        (CURVE, {"polynomial": [[1, np.inf], [1, 1]]}, r"unit 1: the coefficient of P\^1 is inf"),
        (CURVE, {"breakpoints": [None, [[5, 1], [5, 2]]]}, "two or more, rising"),
        (CURVE, {"polynomial": None, "breakpoints": 5}, "one entry for each unit"),
        (KRON, {"quadratic": [[1, 2]]}, "a square matrix"),
        (BUSES, {"number": [7, 2, 7]}, "bus 7 is listed 2 times"),
        (BUSES, {"number": [7, 2, 5.5]}, "a whole number"),
        (BUSES, {"kind": [3, 1, 0]}, "bus 5: kind is 0"),
        (BRANCHES, {"resistance": 0, "reactance": 0}, "branch 1: the impedance is 0"),
        (BRANCHES, {"rating": -1}, "0 for no limit"),
        (NETWORK, {"generators": eed.Generators(bus=[7, 9])}, "unit 2 is connected to bus 9"),
        (NETWORK, {"base_mva": 0}, "base_mva is 0"),
        (CASE, {"demand": -5}, "cannot be scaled"),
        (CASE, {"demand": None, "network": None}, "needs a demand"),
        (CASE, {"kron": eed.Kron([[1]])}, "for 1 units"),
        (CASE, {"fleet": "units.csv"}, "allowed: a Fleet"),
    ],
)
def test_bad_values_are_named(record, changes, message):
    with pytest.raises(eed.InputError, match=message):
        record.replace(**changes)


def test_tables_show_their_columns_and_not_every_value():
    assert (
        repr(eed.Generators(bus=[1]))
        == "<Generators of 1 row: bus, p, q, q_min, q_max, voltage, in_service and 2 more>"
    )
    assert all(len(repr(record)) < 120 for record in RECORDS)


def test_a_usual_mix_up_shows_what_to_pass():
    with pytest.raises(eed.InputError, match=r"is a Case; allowed: a Network, such as case\.network"):
        eed.PowerFlow(CASE)
    with pytest.raises(eed.InputError, match="is an int; allowed: a Fleet"):
        eed.Case(3, 50)
