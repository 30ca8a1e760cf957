"""One period of a schedule as a solved case."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from eedsim.components import Schedules
from eedsim.errors import InfeasibleError, InputError, quietly
from eedsim.model import Case, Fleet

if TYPE_CHECKING:
    from eedsim.problem.problem import Problem

_SETPOINTS = "voltage", "reactive"


def case_in_period(schedules: Schedules, period: int, problem: type[Problem]) -> Case:
    """Return the case in one period, under an AC load flow in which other sources are negative loads.

    A unit that is idle in that period is out of service.
    """
    system = schedules.system
    case = system.case
    if (network := case.network) is None:
        raise InputError(f"an operating point needs a network, and case {case.name!r} has none")
    load_p, load_q = (loads[period] for loads in schedules.net_loads())
    network = network.replace(buses=network.buses.replace(load_p=load_p, load_q=load_q))
    if (devices := system.grid.devices) is not None and (settings := schedules.settings) is not None:
        network = devices.applied(network, settings[period])
    fleet = case.fleet
    if schedules.idle is not None and (idle := schedules.idle[period]).any():
        fleet = fleet.replace(in_service=fleet.in_service & ~idle)
        network = network.replace(generators=network.generators.replace(in_service=fleet.in_service))
    unlimited = Fleet(p_min=-np.inf, p_max=np.full(len(fleet), np.inf), names=fleet.names)
    alone = quietly(lambda: problem(Case(unlimited, network=network), losses="ac", security="none", objectives="loss"))
    held = [name for name in _SETPOINTS if name in schedules.stated]
    if not held and "setpoints" in schedules.stated:  # a row of a search states both in one control
        held = list(_SETPOINTS)
    controls = {name: schedules[name][0, period] for name in held}
    if any(np.isnan(values).any() for values in controls.values()):
        raise InfeasibleError("the load flow does not converge at this dispatch", schedules.outputs[0, period])
    solved = alone.operating_point(schedules.outputs[0, period], controls=controls)
    demand = None if system.horizon.is_schedule or system.injecting else case.demand
    return case.replace(
        fleet=fleet, network=solved.network, demand=demand, series=case.series if demand else None, links=()
    )
