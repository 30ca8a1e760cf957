"""Reads a TOML case file."""

import dataclasses
import inspect
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from eedsim._checks import check_choice, check_flag, check_integer
from eedsim.errors import InputError
from eedsim.io import limits, matpower
from eedsim.io.assembly import case_with_kron, case_with_table, case_with_units
from eedsim.io.emission_factors import with_emission_factors
from eedsim.io.files import as_path, check_base, located, quoted, read_bytes, read_text
from eedsim.io.unit_columns import (
    USUAL_COLUMNS,
    UnitColumns,
    curve_column,
    holds_pairs,
    is_column,
    split_column,
    to_megawatts,
)
from eedsim.model import Branches, Buses, Case, DcLines, Generators, Kron, Network

FORMAT = 1
NETWORK_TABLES = {"buses": Buses, "generators": Generators, "branches": Branches, "dc_lines": DcLines}

_KEYS = (
    "format",
    "name",
    "description",
    "demand",
    "base_mva",
    "network",
    "units",
    "columns",
    "curves",
    "kron",
    "emission_factors",
)
# tomllib needs time and memory that grow with the square of the number of parts in a dotted key.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.){{0,200}}+"|'[^'\n]{{0,200}}+')[ \t]*+){{{limits.NESTING.most}}}"""
)


def read_case_file(path: Path, demand: float | None) -> Case:
    """The demand, if given, stands in for a missing one."""
    with located(path):
        file = _parse(read_text(path, read_bytes(path)))
        if (version := check_integer("format", file.get("format", FORMAT), 1)) > FORMAT:
            raise InputError(f"its format is {version}, but this eedsim reads up to {FORMAT}; upgrade eedsim")
        _check_keys("a key", file, _KEYS)
        if "demand" in file:
            demand = _number("demand", file["demand"])
        case = _units_and_network(file, path, demand)
        if "emission_factors" in file:
            factors = _table("emission_factors", file["emission_factors"])
            case = with_emission_factors(case, {fuel: _number(quoted(fuel), factors[fuel]) for fuel in factors})
        case = _with_measures(case, _table("curves", file.get("curves", {})))
        name, description = (
            _text("name", file.get("name", path.stem)),
            _text("description", file.get("description", "")),
        )
        case = case.replace(name=name, description=description, demand=case.demand if demand is None else demand)
        return _with_kron(case, file["kron"], path) if "kron" in file else case


def _parse(text: str) -> dict[str, Any]:
    try:
        if _LONG_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"more than {limits.NESTING.most} {limits.NESTING.what}") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None


def _units_and_network(file: Mapping[str, Any], path: Path, demand: float | None) -> Case:
    units, network = file.get("units"), file.get("network")
    base_mva = check_base("base_mva", _number("base_mva", file["base_mva"]) if "base_mva" in file else None)
    if "columns" in file and not isinstance(units, str):
        raise InputError('columns applies only to a unit table, such as units = "units.csv"')
    case = None
    if isinstance(network, str):
        network_path = _beside(path, "network", network)
        check_choice("the network file's suffix", network_path.suffix.lower(), matpower.SUFFIXES)
        case, network = matpower.read_matpower(network_path), None
        if units is None:
            return case
    elif network is not None:
        network = _network(_table("network", network))
        demand = network.demand if demand is None else demand
    if isinstance(units, str):
        case = case_with_table(case, _beside(path, "units", units), file.get("columns"), base_mva, demand)
    else:
        columns = _unit_columns(units, base_mva or 1.0)
        columns.limits_known = base_mva is not None or network is not None
        case = case_with_units(case, columns, demand, path)
    return case if network is None else case.replace(network=network)


def _unit_columns(units: object, megawatts: float) -> UnitColumns:
    if not isinstance(units, list) or not units:
        found = "there are no units" if not units else f"units is {quoted(units)}"
        raise InputError(f"{found}; allowed: a [[units]] table for each, or the path of a unit table")
    values: dict[str, list[Any]] = {}
    for unit, entries in enumerate(units):
        with located(f"unit {unit + 1}"):
            for key, value in _table("it", entries).items():
                if not is_column(key):
                    check_choice("a key", key, USUAL_COLUMNS)
                column = curve_column(*split_column(key)) if split_column(key)[0] else key
                if column not in values:
                    limits.TABLE_CELLS.check((len(values) + 1) * len(units))
                    values[column] = [None] * len(units)
                values[column][unit] = _unit_value(column, value)
    return UnitColumns(len(units), {column: to_megawatts(column, given, megawatts) for column, given in values.items()})


def _unit_value(column: str, value: Any) -> Any:
    if column in ("name", "fuel"):
        return _text(column, str(value) if type(value) is int else value)
    if column == "in_service":
        return check_flag(column, value)
    if not holds_pairs(column):
        return _number(column, value)
    if not isinstance(value, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        raise InputError(f"{column} is {quoted(value)}; allowed: a list of pairs, such as [[210, 240], [350, 380]]")
    return [[_number(column, number) for number in pair] for pair in value]


def _network(given: Mapping[str, Any]) -> Network:
    _check_keys("a key of [network]", given, ("base_mva", *NETWORK_TABLES))
    parts: dict[str, Any] = {}
    for name, kind in NETWORK_TABLES.items():
        with located(f"[network.{name}]"):
            columns = _table("it", given.get(name, {}))
            _check_keys("a key", columns, [field.name for field in dataclasses.fields(kind)])
            for key, parameter in inspect.signature(kind).parameters.items():
                if parameter.default is parameter.empty and key not in columns:
                    raise InputError(f"{key} is missing")
            parts[name] = kind(**columns)
    limits.BUSES.check(len(parts["buses"]))
    return Network(**parts, base_mva=_number("base_mva", given.get("base_mva", 100)))


def _with_measures(case: Case, measures: Mapping[str, Any]) -> Case:
    """[curves] gives units of measure, and the curves' order if it lists them all."""
    curves = dict(case.fleet.curves)
    for name, measure in measures.items():
        if name not in curves:
            raise InputError(f"[curves] lists {quoted(name)}, but no unit has a key such as {quoted(name + '_linear')}")
        curves[name] = curves[name].replace(unit=_text(f"the unit of {quoted(name)}", measure))
    order = measures if len(measures) == len(curves) else curves
    return case.replace(fleet=case.fleet.replace(curves={name: curves[name] for name in order}))


def _with_kron(case: Case, given: object, path: Path) -> Case:
    entries: dict[str, Any] = dict({"file": given} if isinstance(given, str) else _table("kron", given))
    _check_keys("a key of [kron]", entries, ("quadratic", "linear", "const", "base_mva", "file"))
    base_mva = check_base("base_mva", _number("base_mva", entries.pop("base_mva")) if "base_mva" in entries else None)
    if set(entries) == {"file"}:
        return case_with_kron(case, _beside(path, "kron", entries["file"]), base_mva)
    if "quadratic" not in entries or "file" in entries:
        raise InputError("[kron] needs either quadratic, with linear and const if there are any, or file")
    entries["const"] = _number("const", entries.get("const", 0))
    return case_with_kron(case, Kron(**entries), base_mva, source=path)


def _beside(path: Path, key: str, name: object) -> Path:
    """A file that the case file names, relative to its own folder."""
    target = path.parent / as_path(key, name)
    if not os.path.isfile(target):
        raise InputError(f"{key} is {quoted(name)}, but there is no file {target}")
    return target


def _check_keys(what: str, table: Mapping[str, Any], allowed: Collection[str]) -> None:
    for key in table:
        check_choice(what, key, allowed)


def _table(name: str, value: object) -> Mapping[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} is {quoted(value)}; allowed: a table of keys and values")
    return value


def _text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} is {quoted(value)}; allowed: text in quotation marks")
    return value


def _number(name: str, value: object) -> float:
    if isinstance(value, float) or (type(value) is int and abs(value) < 1e308):
        return float(value)
    raise InputError(f"{name} is {quoted(value)}; allowed: a number, without quotation marks")
