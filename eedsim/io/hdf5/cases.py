"""A case in an HDF5 group."""

from typing import Any

from eedsim.io import limits
from eedsim.io.hdf5.reader import Node
from eedsim.io.hdf5.writer import Group, put_array, put_attributes, put_pieces
from eedsim.model import Branches, Buses, Case, Curve, DcLines, Fleet, Generators, Kron, Network

# The columns of format 1 and their units; "*" stands for the curve's own. They are listed, not taken from the classes,
# so that a change to the model cannot change the format unnoticed.
COLUMNS: dict[type, dict[str, str]] = {
    Fleet: {"p_min": "MW", "p_max": "MW", "in_service": "", "p_previous": "MW", "ramp_up": "MW", "ramp_down": "MW"},
    Curve: {
        "polynomial": "* per MW^column",
        "valve_amplitude": "*",
        "valve_frequency": "rad/MW",
        "exp_scale": "*",
        "exp_rate": "1/MW",
    },
    Kron: {"quadratic": "1/MW", "linear": ""},
    Buses: {
        "number": "",
        "kind": "",
        "load_p": "MW",
        "load_q": "MVAr",
        "shunt_p": "MW",
        "shunt_q": "MVAr",
        "magnitude": "p.u.",
        "angle": "degrees",
        "v_min": "p.u.",
        "v_max": "p.u.",
    },
    Generators: {
        "bus": "",
        "p": "MW",
        "q": "MVAr",
        "q_min": "MVAr",
        "q_max": "MVAr",
        "voltage": "p.u.",
        "in_service": "",
    },
    Branches: {
        "from_bus": "",
        "to_bus": "",
        "resistance": "p.u.",
        "reactance": "p.u.",
        "charging": "p.u.",
        "rating": "MVA",
        "ratio": "",
        "shift": "degrees",
        "in_service": "",
    },
    DcLines: {
        "from_bus": "",
        "to_bus": "",
        "p_from": "MW",
        "p_to": "MW",
        "q_from": "MVAr",
        "q_to": "MVAr",
        "in_service": "",
    },
}
_TABLES = {"buses": Buses, "generators": Generators, "branches": Branches, "dc_lines": DcLines}


def write_case(group: Group, case: Case) -> None:
    """Fill an empty group."""
    parts = [name for name in ("kron", "network") if getattr(case, name) is not None]
    put_attributes(group, name=case.name, description=case.description, demand=case.demand, parts=parts)
    fleet = _write_columns(group, "fleet", Fleet, case.fleet)
    put_array(fleet, "names", case.fleet.names)
    put_array(fleet, "fuels", case.fleet.fuels)
    put_pieces(fleet, "prohibited_zones", case.fleet.prohibited_zones, unit="MW")
    curves = fleet.create_group("curves")
    put_attributes(curves, count=len(case.fleet.curves))
    for number, (name, curve) in enumerate(case.fleet.curves.items()):
        stored = _write_columns(curves, str(number), Curve, curve, curve.unit)
        put_attributes(stored, name=name, unit=curve.unit)
        put_pieces(stored, "breakpoints", curve.breakpoints, unit=f"MW, {curve.unit}")
    if case.kron is not None:
        put_attributes(_write_columns(group, "kron", Kron, case.kron), const=case.kron.const)
    if case.network is not None:
        network = group.create_group("network")
        put_attributes(network, base_mva=case.network.base_mva)
        for name, kind in _TABLES.items():
            _write_columns(network, name, kind, getattr(case.network, name))


def read_case(node: Node) -> Case:
    parts, kron, network = node.texts("parts"), None, None
    if "kron" in parts:
        stored = node.child("kron")
        kron = Kron(**_read_columns(stored, Kron), const=stored.number("const"))
    if "network" in parts:
        stored = node.child("network")
        tables = {name: kind(**_read_columns(stored.child(name), kind)) for name, kind in _TABLES.items()}
        limits.BUSES.check(len(tables["buses"]))
        network = Network(**tables, base_mva=stored.number("base_mva"))
    return Case(
        _read_fleet(node.child("fleet")),
        node.number("demand"),
        network=network,
        kron=kron,
        name=node.text("name"),
        description=node.text("description"),
    )


def _read_fleet(node: Node) -> Fleet:
    names = node.strings("names")
    curves = {
        stored.text("name"): Curve(
            **_read_columns(stored, Curve),
            breakpoints=stored.child("breakpoints").pieces(len(names)),
            unit=stored.text("unit"),
        )
        for stored in node.child("curves").numbered()
    }
    return Fleet(
        **_read_columns(node, Fleet),
        curves=curves,
        names=names,
        fuels=node.strings("fuels"),
        prohibited_zones=node.child("prohibited_zones").pieces(len(names)),
    )


def _write_columns(parent: Group, name: str, kind: type, record: object, own_unit: str = "") -> Group:
    group = parent.create_group(name)
    for column, unit in COLUMNS[kind].items():
        put_array(group, column, getattr(record, column), **({"unit": unit.replace("*", own_unit)} if unit else {}))
    return group


def _read_columns(node: Node, kind: type) -> dict[str, Any]:
    return {column: node.array(column) for column in COLUMNS[kind]}
