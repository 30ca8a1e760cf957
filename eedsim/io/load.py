"""load_case: one entry for every kind of case."""

import csv
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eedsim.errors import InputError
from eedsim.io.matpower import case_from_matpower
from eedsim.model import Case, Curve, Fleet, Kron

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package once installed, and beside it in a checkout.
_DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"
_POWERS = ("const", "linear", "quadratic")


def bundled_cases() -> tuple[str, ...]:
    """The names of the cases that come with eedsim, each of which `load_case` accepts."""
    return tuple(sorted(path.stem for path in _DATA.glob("*.toml")))


def load_case(
    source: str | os.PathLike[str],
    *,
    demand: float | None = None,
    units: str | os.PathLike[str] | None = None,
    emission_factors: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
) -> Case:
    """Read a bundled case, a .toml case file, a MATPOWER .m file or a .csv unit table. The demand is in MW."""
    path = _DATA / f"{source}.toml" if source in bundled_cases() else Path(source)
    if not path.is_file():
        raise InputError(f"{path} is neither a file nor a bundled case: {', '.join(bundled_cases())}")
    if path.suffix == ".m":
        case = _read_m(path)
    elif path.suffix == ".toml":
        case = _read_toml(path)
    else:
        case = Case(_fleet(_read_csv(path, columns), {}, None), demand, name=path.stem)
    if units is not None:
        case = case.replace(fleet=_fleet(_read_csv(Path(units), columns), {}, case.fleet))
    if emission_factors is not None:
        emission = Curve([[0, emission_factors.get(fuel, 0)] for fuel in case.fleet.fuels], unit="t/h")
        case = case.replace(fleet=case.fleet.replace(curves={**case.fleet.curves, "emission": emission}))
    return case if demand is None else case.with_demand(demand)


def _read_m(path: Path) -> Case:
    text = re.sub(r"%.*", "", path.read_text(encoding="latin-1"))
    mpc: dict[str, Any] = {}
    pattern = r"function.*|mpc\.(\w+)\s*=\s*(\[[^\]]*\]|\{[^}]*\}|[^;\n]*);?|(\S)"
    for match in re.finditer(pattern, text):
        field, value, other = match.groups()
        if other:
            raise InputError(f"{path}, line {text.count(chr(10), 0, match.start()) + 1}: unknown statement")
        if field and value[0] in "{'":
            mpc[field] = [re.findall("'(.*?)'", line) for line in value.splitlines() if "'" in line]
        elif field:
            rows = [row.split() for row in re.split("[;\n]", value.strip("[]")) if row.strip()]
            mpc[field] = np.array(rows, dtype=float)
    return case_from_matpower(mpc, path.stem)


def _read_toml(path: Path) -> Case:
    file = tomllib.loads(path.read_text(encoding="utf-8"))
    base = _read_m(path.parent / file["network"]) if "network" in file else None
    return Case(
        _fleet(file["units"], file.get("curves", {}), base.fleet if base else None),
        file.get("demand"),
        network=base.network if base else None,
        kron=Kron(**file["kron"]) if "kron" in file else None,
        name=path.stem,
        description=file.get("description", ""),
    )


def _read_csv(path: Path, columns: Mapping[str, str] | None) -> list[dict[str, Any]]:
    rows = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
    renamed = columns or {}
    return [{renamed.get(k, k): v if k == "name" else float(v) for k, v in row.items()} for row in rows]


def _fleet(rows: list[dict[str, Any]], measures: Mapping[str, str], base: Fleet | None) -> Fleet:
    def column(key: str, default: Any = 0.0) -> list[Any]:
        return [row.get(key, default) for row in rows]

    keys = dict.fromkeys(key for row in rows for key in row)
    curves = dict(base.curves) if base else {}
    for name in sorted((key[:-7] for key in keys if key.endswith("_linear")), key=lambda name: name != "cost"):
        curves[name] = Curve(
            np.transpose([column(f"{name}_{power}") for power in _POWERS]),
            valve_amplitude=column("valve_amplitude") if name == "cost" else 0,
            valve_frequency=column("valve_frequency") if name == "cost" else 0,
            exp_scale=column(f"{name}_exp_scale"),
            exp_rate=column(f"{name}_exp_rate"),
            unit=measures.get(name, "$/h" if name == "cost" else ""),
        )
    plain = ("p_min", "p_max", "p_previous", "ramp_up", "ramp_down", "prohibited_zones")
    fields = {key: column(key, None) for key in plain if key in keys}
    if "name" in keys:
        fields["names"] = column("name")
    return base.replace(curves=curves, **fields) if base else Fleet(curves=curves, **fields)
