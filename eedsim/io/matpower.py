"""From MATPOWER's matrices, whichever file or dictionary held them, to a Case."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eedsim._checks import check_floats
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.model import Branches, Buses, Case, Curve, DcLines, Fleet, Generators, Network

# Each field's column in MATPOWER's matrix, counted from 0.
_BUS = {"number": 0, "kind": 1, "load_p": 2, "load_q": 3, "shunt_p": 4, "shunt_q": 5, "magnitude": 7, "angle": 8}
_BUS |= {"v_max": 11, "v_min": 12}
_GEN = {"bus": 0, "p": 1, "q": 2, "q_max": 3, "q_min": 4, "voltage": 5, "in_service": 7, "p_max": 8, "p_min": 9}
_BRANCH = {"from_bus": 0, "to_bus": 1, "resistance": 2, "reactance": 3, "charging": 4, "rating": 5}
_BRANCH |= {"ratio": 8, "shift": 9, "in_service": 10}
_DC_LINE = {"from_bus": 0, "to_bus": 1, "in_service": 2, "p_from": 3, "p_to": 4, "q_from": 5, "q_to": 6}


def case_from_matpower(mpc: Mapping[str, Any], name: str) -> Case:
    units = _columns(mpc, "gen", _GEN)
    p_min, p_max = units.pop("p_min"), units.pop("p_max")
    network = Network(
        buses=Buses(**_columns(mpc, "bus", _BUS)),
        generators=Generators(**units),
        branches=Branches(**_columns(mpc, "branch", _BRANCH)),
        dc_lines=DcLines(**_columns(mpc, "dcline", _DC_LINE)) if "dcline" in mpc else None,
        base_mva=float(np.ravel(mpc["baseMVA"])[0]),
    )
    fleet = Fleet(
        p_min=p_min,
        p_max=p_max,
        curves={"cost": _cost(mpc["gencost"][: len(p_max)])} if "gencost" in mpc else None,
        names=[row[0] for row in mpc["gen_name"]] if "gen_name" in mpc else None,
        fuels=[row[0] for row in mpc["genfuel"]] if "genfuel" in mpc else None,
        in_service=network.generators.in_service,
    )
    return Case(fleet, network=network, name=name)


def _columns(mpc: Mapping[str, Any], field: str, places: Mapping[str, int]) -> dict[str, Any]:
    if field not in mpc:
        raise InputError(f"mpc.{field} is missing")
    matrix = check_floats(f"mpc.{field}", mpc[field])
    columns = {name: matrix[:, place] for name, place in places.items()}
    return {name: column > 0 if name == "in_service" else column for name, column in columns.items()}


def _cost(gencost: Floats) -> Curve:
    polynomial = np.zeros((len(gencost), gencost.shape[1]))
    breakpoints: list[Floats | None] = [None] * len(gencost)
    for unit, row in enumerate(gencost):
        count = int(row[3])
        if row[0] == 2:
            polynomial[unit, :count] = row[4 : 4 + count][::-1]
            continue
        points = row[4 : 4 + 2 * count].reshape(-1, 2)
        points = points[np.diff(points[:, 0], prepend=-np.inf) != 0]
        if len(points) == 1:
            polynomial[unit, 0] = points[0, 1]
        else:
            breakpoints[unit] = points
    return Curve(polynomial, breakpoints=breakpoints, unit="$/h")
