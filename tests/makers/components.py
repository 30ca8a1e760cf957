"""For each component, a small problem in which it binds."""

import numpy as np

import eedsim as eed
from eedsim import components

LOAD = [170.0, 110, 230, 190]
DC = {"losses": "none", "security": "ggdf"}


def triangle(*, tie=True, rating=0.0, **columns):
    """Three meshed buses with straight curves, and a fourth that is an island unless it has its tie."""
    curves = {
        "cost": eed.Curve([[30, 10], [20, 20], [10, 35], [0, 50]], unit="$/h"),
        "emission": eed.Curve([[1, 1.0], [1, 0.6], [0, 0.4], [0, 0.2]], unit="t/h"),
    }
    fleet = eed.Fleet(**{"p_min": [20, 10, 5, 0], "p_max": [130, 90, 80, 60], "curves": curves} | columns)
    branches = eed.Branches(
        from_bus=[1, 1, 2, 3],
        to_bus=[2, 3, 3, 4],
        resistance=0.01,
        reactance=[0.1, 0.12, 0.15, 0.1],
        rating=[rating, rating, 0, 0],
        in_service=[True, True, True, tie],
    )
    buses = eed.Buses(number=[1, 2, 3, 4], kind=[3, 2, 2, 2 if tie else 3], load_p=[10, 50, 100, 20], load_q=5)
    network = eed.Network(buses=buses, generators=eed.Generators(bus=[1, 2, 3, 4]), branches=branches)
    return eed.Case(fleet, network=network)


def _period(case, **options):
    return eed.Problem(case, **{"losses": "none"} | options)


def _day(case, **options):
    return eed.ScheduleProblem(case, LOAD, **{"losses": "none"} | options)


def _both(case, **options):
    return [_period(case, **options), _day(case, **options)]


def _stores():
    plain = eed.Storage(bus=3, power=20, energy=30, efficiency=0.9, initial=10)
    lake = eed.Storage(
        bus=2,
        power=25,
        charge_power=5,
        energy=40,
        initial=20,
        final=25,
        inflow=[30, 45, 0, 5],
        standing_loss=0.02,
        cost=1,
    )
    tank = eed.Storage(
        bus=3,
        power=[20, 10, 25, 25],
        energy=40,
        efficiency=[0.9, 0.8, 0.95, 1],
        initial=10,
        level_min=[0, 5, 12, -4],
        level_max=[30, 35, 40, 40],
        cost=[1, 0, 2, -1],
        charge_cost=0.5,
        holding_cost=0.2,
        cost_steps=[(6, 3)],
        emission=0.1,
    )
    weighed = _day(triangle(), storage=[tank], weights={"cost": [1, 2, 1, 3], "storage": [1, 2, 0.5, 1]})
    return [_day(triangle(), storage=[plain]), _day(triangle(), storage=[lake]), weighed]


def _links():
    pump = eed.Link(1, 4, 12, efficiency=[1.5, 2, 0.8, 1], cost=[1, -1, 0, 2], signed=True, other_ends=[(2, 0.3)])
    plain = _both(triangle(tie=False), links=[eed.Link(1, 4, 12, efficiency=0.95, cost=1)])
    return [*plain, _day(triangle(tie=False, rating=55), links=[pump], **DC)]


def _limits():
    limits = [
        eed.Limit("energy", units=["G2"], every=3, lower=45, upper=170),
        eed.Limit("emission", units=["G1", "G3"], every=2, upper=[205, 250]),
    ]
    flow = eed.Limit("flow", lines=["1-3", "2-3"], upper=85)
    one = [eed.Limit("energy", units=["G2"], lower=55), eed.Limit("emission", units=["G1"], upper=100), flow]
    return [_period(triangle(), limits=one), _day(triangle(), limits=[*limits, flow])]


def _reserves():
    reserves = [
        eed.Reserve(40, units=["G1", "G2"], minutes=30, cost={"G2": 1}),
        eed.Reserve(20, units=["G1"]),
        eed.Reserve(25, units=["G3", "G4"], direction="down"),
    ]
    return _both(triangle(ramp_up=70), reserves=reserves)


def _heat():
    regions = {
        "G2": [(10, 0), (30, 25), (15, 60), (70, 80), (90, 0)],
        "G3": [(5, 0), (80, 50)],
        "G4": [(0, 0), (0, 40)],
    }
    curves = {"cost": {"G2": (3, 0, 0), "G4": (12, 0, 0)}, "emission": {"G2": (0.2, 0, 0)}}
    case = triangle(p_max=[130, 90, 80, 0])
    return [
        _period(case.replace(heat=eed.Heat(70, regions, curves))),
        _day(case.replace(heat=eed.Heat([70, 20, 110, 50], regions, curves))),
    ]


def _reservoirs():
    """Their power is linear here, as the contract's comparison of rows and checks needs."""
    upper = eed.Reservoir(
        "upper",
        (0, 0, 0, 0.1, 2, -1),
        volume_max=30,
        discharge_max=9,
        initial=20,
        final=15,
        inflow=[6, 2, 9, 1],
        flows_into="lower",
        delay=1.5,
        released_before=(3, 5),
        p_max=17,
        bus=2,
    )
    lower = eed.Reservoir("lower", (0, 0, 0, 0, 3, 0), volume_max=12, discharge_max=6, initial=8, spillage_max=2, bus=3)
    return [
        _day(triangle(rating=60).replace(reservoirs=[lower, upper]), **DC),
        _day(triangle().replace(reservoirs=[lower, upper])),
    ]


def _renewables():
    wind = eed.Renewable("G3", eed.Wind(2, 9), shortfall_cost=20, surplus_cost=30)
    sun = eed.Renewable("G4", [0, 10, 10, 35, 70], shortfall_cost=15, surplus_cost=40)
    by_period = wind.replace(availability=[eed.Wind(2, scale) for scale in (5, 9, 7, 12)], surplus_cost=[30, 0, 9, 40])
    return [*_both(triangle().replace(renewables=[wind, sun])), _day(triangle().replace(renewables=[by_period, sun]))]


def _taps():
    devices = {"taps": {"1-3": (0.95, 1.05)}, "phase_shifters": {"1-2": (-1, 1)}, "shunts": {3: (0, 20)}}
    return _both(triangle(rating=55), losses="ac", **devices)


def _voltage_indices():
    case = triangle(in_service=[True, True, False, True])
    return [
        _period(case, losses="ac", objectives=["cost", "l_index"]),
        _day(case, losses="ac", objectives=["cost", "voltage_deviation"]),
    ]


def stack(dispatch):
    return np.hypot(dispatch[:, 0], dispatch[:, 1])


def spread_of_g1(dispatch):
    return dispatch[..., 0].var(axis=1)


def reactive_in_line(dispatch, flow):
    return flow.flow_from[:, 1].imag + flow.flow_from[:, 1].real


def sent_squared(dispatch, controls):
    return controls["link"][:, 0] ** 2


def _constraints():
    tie = {"links": [eed.Link(1, 4, 12, cost=1)], "constraints": [eed.Constraint("tie", sent_squared, upper=36)]}
    return [
        *_both(triangle(), constraints=[eed.Constraint("stack", stack, upper=120)]),
        _day(triangle(), constraints=[eed.Constraint("spread", spread_of_g1, upper=30, all_periods=True)]),
        _period(triangle(), losses="ac", constraints=[eed.Constraint("line", reactive_in_line, upper=50)]),
        _period(triangle(tie=False), **tie),
    ]


# By the class of the component, a function that makes its problems.
PROBLEMS = {
    components.Units: lambda: [_period(triangle()), _day(triangle(), available={"G1": [90, 60, 130, 40]})],
    components.Balance: lambda: _both(triangle()),
    components.IslandBalance: lambda: _both(triangle(tie=False)),
    components.Ramps: lambda: _both(triangle(ramp_up=35, ramp_down=30, p_previous=[80, 40, 30, 10])),
    components.YieldingRamps: lambda: [
        _day(
            triangle(ramp_up=35, ramp_down=30, p_previous=[80, 40, 30, 10]),
            available={"G1": [130, 130, 60, 130]},
            unforeseen=True,
        )
    ],
    components.Commitment: lambda: [_day(triangle(min_up=2, min_down=2, startup_cost=40), commitment=True)],
    components.StartStopLimits: lambda: [
        _day(
            triangle(
                startup_limit=[45, 30, 20, 5], shutdown_limit=[30, 20, 10, 5], ramp_up=80, p_previous=[90, 0, 0, 0]
            ),
            commitment=True,
        )
    ],
    components.CostSeries: lambda: [
        _day(triangle(), cost_factors={"G1": [1, 3, 0.5, 4]}, prices={"emission": [0, 10, 90, 5]})
    ],
    components.Stores: _stores,
    components.Links: _links,
    components.CostAdders: lambda: [_day(triangle(), cost_adders={"G1": [0, 30, -15, 45]}, weights=[1, 2, 1, 3])],
    components.StartStopMinima: lambda: [
        _day(triangle(startup_minimum=[0, 40, 50, 0], shutdown_minimum=45, p_previous=[90, 30, 0, 0]), commitment=True)
    ],
    components.Cogeneration: _heat,
    components.Cascade: _reservoirs,
    components.ExpectedCosts: _renewables,
    components.Shedding: lambda: _both(triangle(p_max=[70, 40, 30, 30]), shed_cost=500),
    components.Reserves: _reserves,
    components.Limits: _limits,
    components.OutputSums: lambda: _both(
        triangle().replace(output_limits=eed.OutputLimits([[1, 1, 0, 0]], lower=60, upper=135))
    ),
    components.DcNetwork: lambda: _both(triangle(rating=55), **DC),
    components.Security: lambda: _both(triangle(rating=85), contingencies=["1-2", "1-3"], **DC),
    components.TapsAndShunts: _taps,
    components.VoltageIndices: _voltage_indices,
    components.OwnConstraint: _constraints,
    components.OwnObjective: lambda: _both(triangle(), objectives=["cost", eed.Objective("stack", stack, smooth=True)]),
    components.AcNetwork: lambda: _both(triangle(rating=55), losses="ac"),
}


def own_problems(component):
    committed = _day(triangle(startup_cost=40), commitment=True, components=[component])
    return [*_both(triangle(), components=[component]), committed]


def point(front, number):
    """The keywords of `check` for one point."""
    return {
        "dispatch": front.dispatch[number],
        "controls": {name: np.array(own[number]) for name, own in front.controls.items()},
    }
