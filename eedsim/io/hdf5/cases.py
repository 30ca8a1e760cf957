"""A case in an HDF5 group."""

from collections.abc import Mapping
from typing import Any

from eedsim.io import limits
from eedsim.io.hdf5.reader import Node
from eedsim.io.hdf5.values import put_keywords, read_keywords
from eedsim.io.hdf5.writer import FORMAT_VERSION, Group, numbered_groups, put_array, put_attributes, put_pieces
from eedsim.io.records import keywords_in_use
from eedsim.model import (
    Branches,
    Buses,
    Case,
    Curve,
    DcLines,
    Fleet,
    FuelOptions,
    Generators,
    Kron,
    Network,
    OutputLimits,
)

# The columns of format 1 and their units; "*" stands for the curve's own. They are listed, not taken from the classes,
# so that a change to the model cannot change the format unnoticed. Those of format 2 follow.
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
SINCE_FORMAT_2: dict[type, dict[str, str]] = {
    Fleet: {"startup_cost": "", "min_up": "h", "min_down": "h", "outage_rate": ""},
    FuelOptions: {"unit": "", "p_min": "MW", "p_max": "MW"},
    OutputLimits: {"weights": "", "lower": "MW", "upper": "MW"},
    Buses: {"area": "", "zone": "", "base_kv": "kV"},
    Generators: {"capability": "MW, MW, MVAr, MVAr, MVAr, MVAr", "q_ratio": "MVAr/MW"},
    Branches: {
        "angle_min": "degrees",
        "angle_max": "degrees",
        "short_term_rating": "MVA",
        "emergency_rating": "MVA",
        "outage_rate": "",
    },
}
# Those of a fleet that a file may lack, which then have their defaults.
OF_COMMITMENT = {
    "hours_before": "h",
    "shutdown_cost": "",
    "startup_limit": "MW",
    "shutdown_limit": "MW",
    "startup_minimum": "MW",
    "shutdown_minimum": "MW",
    "must_run": "",
    "on_before": "",
}
# These are stored only where they are not 0 throughout.
_IF_IN_USE: dict[type, dict[str, str]] = {
    Buses: {"fixed_p": "MW", "fixed_q": "MVAr", "shunt_loss": "MW"},
    Fleet: {"repair_hours": "h"},
    Branches: {"repair_hours": "h", "current_rated": ""},
}
_PARTS = ("kron", "network", "series", "output_limits")
# Any other field of a case, such as its reserves, goes into the attribute `keywords`.
_LAID_OUT = ("fleet", "demand", "name", "description", *_PARTS)
TABLES = {"buses": Buses, "generators": Generators, "branches": Branches, "dc_lines": DcLines}


def write_case(group: Group, case: Case) -> None:
    """Write a case into an empty group."""
    parts = [name for name in _PARTS if getattr(case, name) is not None]
    parts += ["fuel_options"] * (case.fleet.fuel_options is not None)
    put_attributes(group, name=case.name, description=case.description, demand=case.demand, parts=parts)
    put_keywords(
        group, "keywords", {name: value for name, value in keywords_in_use(case).items() if name not in _LAID_OUT}
    )
    fleet = _write_columns(group.create_group("fleet"), Fleet, case.fleet)
    put_array(fleet, "names", case.fleet.names)
    put_array(fleet, "fuels", case.fleet.fuels)
    put_pieces(fleet, "prohibited_zones", case.fleet.prohibited_zones, unit="MW")
    put_pieces(fleet, "startup_steps", case.fleet.startup_steps, unit="h, cost")
    for column, unit in OF_COMMITMENT.items():
        put_array(fleet, column, getattr(case.fleet, column), **({"unit": unit} if unit else {}))
    _write_curves(fleet, case.fleet.curves)
    if (options := case.fleet.fuel_options) is not None:
        stored = _write_columns(fleet.create_group("fuel_options"), FuelOptions, options)
        put_array(stored, "fuels", options.fuels)
        _write_curves(stored, options.curves)
    if case.series is not None:
        put_array(group, "series", case.series, unit="MW")
    if case.output_limits is not None:
        _write_columns(group.create_group("output_limits"), OutputLimits, case.output_limits)
    if case.kron is not None:
        put_attributes(_write_columns(group.create_group("kron"), Kron, case.kron), const=case.kron.const)
    if case.network is not None:
        network = group.create_group("network")
        put_attributes(network, base_mva=case.network.base_mva)
        put_keywords(network, "keywords", {"unread": case.network.unread})
        for name, kind in TABLES.items():
            _write_columns(network.create_group(name), kind, getattr(case.network, name))


def read_case(node: Node) -> Case:
    parts = node.texts("parts")
    kron = None
    network = None
    output_limits = None
    if "output_limits" in parts:
        output_limits = OutputLimits(**_read_columns(node.child("output_limits"), OutputLimits))
    if "kron" in parts:
        stored = node.child("kron")
        kron = Kron(**_read_columns(stored, Kron), const=stored.number("const"))
    if "network" in parts:
        stored = node.child("network")
        tables = {name: kind(**_read_columns(stored.child(name), kind)) for name, kind in TABLES.items()}
        limits.BUSES.check(len(tables["buses"]))
        keywords = read_keywords(stored, "keywords") if stored.has_attribute("keywords") else {}
        network = Network(**tables, **keywords, base_mva=stored.number("base_mva"))
    return Case(
        _read_fleet(node.child("fleet"), "fuel_options" in parts),
        node.number("demand"),
        network=network,
        kron=kron,
        name=node.text("name"),
        description=node.text("description"),
        series=node.array("series") if "series" in parts else None,
        output_limits=output_limits,
        **(read_keywords(node, "keywords") if node.version >= 3 else {}),
    )


def _read_fleet(node: Node, has_fuel_options: bool) -> Fleet:
    names = node.strings("names")
    options = None
    if has_fuel_options:
        stored = node.child("fuel_options")
        fuels = stored.strings("fuels")
        options = FuelOptions(
            **_read_columns(stored, FuelOptions), curves=_read_curves(stored, len(fuels)), fuels=fuels
        )
    return Fleet(
        **_read_columns(node, Fleet),
        curves=_read_curves(node, len(names)),
        names=names,
        fuels=node.strings("fuels"),
        prohibited_zones=node.child("prohibited_zones").pieces(len(names)),
        startup_steps=node.child("startup_steps").pieces(len(names)) if "startup_steps" in node else None,
        **{column: node.array(column) for column in OF_COMMITMENT if column in node},
        fuel_options=options,
    )


def _write_curves(parent: Group, curves: Mapping[str, Curve]) -> None:
    for stored, (name, curve) in numbered_groups(parent, "curves", curves.items()):
        _write_columns(stored, Curve, curve, curve.unit)
        put_attributes(stored, name=name, unit=curve.unit)
        put_pieces(stored, "breakpoints", curve.breakpoints, unit=f"MW, {curve.unit}")


def _read_curves(parent: Node, rows: int) -> dict[str, Curve]:
    return {
        stored.text("name"): Curve(
            **_read_columns(stored, Curve),
            breakpoints=stored.child("breakpoints").pieces(rows),
            unit=stored.text("unit"),
        )
        for stored in parent.child("curves").numbered()
    }


def _columns(kind: type, version: int) -> dict[str, str]:
    return COLUMNS.get(kind, {}) | (SINCE_FORMAT_2.get(kind, {}) if version >= 2 else {})


def _write_columns(group: Group, kind: type, record: object, own_unit: str = "") -> Group:
    for column, unit in _columns(kind, FORMAT_VERSION).items():
        put_array(group, column, getattr(record, column), **({"unit": unit.replace("*", own_unit)} if unit else {}))
    for column, unit in _IF_IN_USE.get(kind, {}).items():
        if getattr(record, column).any():
            put_array(group, column, getattr(record, column), unit=unit)
    return group


def _read_columns(node: Node, kind: type) -> dict[str, Any]:
    in_use = [column for column in _IF_IN_USE.get(kind, {}) if column in node]
    return {column: node.array(column) for column in (*_columns(kind, node.version), *in_use)}
