"""Reads wind and solar plants with their distributions and their costs, as papers print them."""

from typing import Any

import numpy as np

from eedsim._checks import abridged, printable
from eedsim.errors import InputError, notify
from eedsim.io.files import located
from eedsim.io.tables.plants.entries import Vocabulary, read_entries, require_measure, several
from eedsim.io.tables.sheet import Column
from eedsim.io.tables.sources import source_name
from eedsim.model import Case, Curve, Fleet, Renewable, Solar, Wind

_SPEED = "(wind)?(speed)?"
_COST = "(cost)?(coefficient|coeff?)?"
_HEADINGS = {
    "name": "name|unit|plant|(wind|solar)?(farm|plant)",
    "p_max": "pmax|ratedpower|p[ws]?r|capacity",
    "direct_cost": f"direct{_COST}|[dgh]",
    "shortfall_cost": f"(shortfall|reserve|overestimation){_COST}|kr[ws]?",
    "surplus_cost": f"(surplus|penalty|underestimation){_COST}|kp[ws]?",
    "shape": "(weibull)?(shape|k)(factor|parameter)?",
    "scale": "(weibull)?(scale|c)(factor|parameter)?",
    "cut_in": f"cutin{_SPEED}|vi|vin|vci",
    "rated": f"rated{_SPEED}|vr",
    "cut_out": f"cutout{_SPEED}|vo|vout|vco",
    "exponent": "exponent",
    "log_mean": "logmean|mu|μ",
    "log_sd": "logsd|sigma|σ",
    "standard": "standard(irradiance)?|gstd",
    "knee": "knee(irradiance)?|rc",
    "capped": "capped",
}
_COSTS = "shortfall_cost", "surplus_cost"
_OF_WIND = "shape", "scale", "cut_in", "rated", "cut_out"
_OF_SUN = "log_mean", "log_sd", "standard", "knee"
_MEASURES = {
    ("p_max",): ("mw", "MW"),
    ("direct_cost", *_COSTS): (r"[^/0-9k]+/mwh?", "a price for each MWh"),
    _OF_WIND[1:]: ("m/s", "m/s"),
    _OF_SUN[2:]: ("w/m2", "W/m²"),
}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def case_with_renewables(case: Case, tables: Any) -> Case:
    """Return the case with the renewables of these tables in place of its own. One that is no unit yet is added."""
    if isinstance(tables, list | tuple) and all(isinstance(one, Renewable) for one in tables):
        return case.replace(renewables=tables)
    renewables = []
    for table in several(tables):
        entries = read_entries(table, Vocabulary(_HEADINGS, ("name", "capped"), _check_measure))
        for number, cells in enumerate(entries, 1):
            given = {field: value for field, value in cells.items() if value is not None}
            with located(f"{source_name(table)}, plant {given.get('name', number)}"):
                _require(given, "name", *_COSTS, *cells.keys() & {"direct_cost"})
                case = _with_unit(case, given)
                renewables.append(Renewable(given["name"], _site(given), **{cost: given[cost] for cost in _COSTS}))
    return case.replace(renewables=renewables)


def _check_measure(meaning: str, measure: str, column: Column) -> None:
    allowed = next((own for meanings, own in _MEASURES.items() if meaning in meanings), ("", "none"))
    require_measure(column, measure, *allowed)


def _require(given: dict[str, Any], *fields: str) -> None:
    if missing := [field for field in fields if field not in given]:
        raise InputError(f"it lacks {abridged(missing)}")


def _site(given: dict[str, Any]) -> Wind | Solar:
    is_wind, is_solar = (not given.keys().isdisjoint(fields) for fields in (_OF_WIND, _OF_SUN))
    if is_wind == is_solar:
        raise InputError(f"it needs either {abridged(_OF_WIND)} for wind, or {abridged(_OF_SUN)} for sun")
    if is_wind:
        _require(given, *_OF_WIND)
        if "exponent" not in given:
            notify(
                printable(
                    f"the power of {given['name']} is taken to rise in a straight line; a column exponent changes that"
                )
            )
        return Wind(**{field: given[field] for field in _OF_WIND}, exponent=given.get("exponent", 1))
    _require(given, *_OF_SUN)
    if "capped" not in given:
        notify(printable(f"the power of {given['name']} is taken to stop at its p_max; a column capped changes that"))
    capped = given.get("capped", "yes")
    flag: Any = _FLAGS.get(capped.lower().removesuffix(".0"), capped)
    return Solar(**{field: given[field] for field in _OF_SUN}, capped=flag)


def _with_unit(case: Case, given: dict[str, Any]) -> Case:
    """Return the case with the plant among its units, at its rated power and its direct cost."""
    fleet = case.fleet
    if "cost" not in fleet.curves:
        raise InputError("its costs add to the cost curves, and the case has none")
    if given["name"] not in fleet.names:
        if case.network is not None or case.kron is not None or case.output_limits is not None:
            raise InputError(f"it is none of the units, {abridged(fleet.names)}, which the network or the losses need")
        _require(given, "p_max")
        if "direct_cost" not in given:
            notify(
                printable(f"{given['name']} is added as a unit with no direct cost; a column direct_cost gives it one")
            )
        fleet = _one_more(fleet, given["name"], given["p_max"])
    unit = fleet.names.index(given["name"])
    if given.get("p_max", fleet.p_max[unit]) != fleet.p_max[unit]:
        raise InputError(f"p_max is {given['p_max']:g} MW, but that of the unit is {fleet.p_max[unit]:g} MW")
    cost = fleet.curves["cost"]
    polynomial = cost.polynomial.copy()
    polynomial[unit, 1] = given.get("direct_cost", polynomial[unit, 1])
    if cost.polynomial[unit, 1] not in (0, polynomial[unit, 1]):
        raise InputError(f"direct_cost is {polynomial[unit, 1]:g}, but the unit's own is {cost.polynomial[unit, 1]:g}")
    return case.replace(fleet=fleet.replace(curves={**fleet.curves, "cost": cost.replace(polynomial=polynomial)}))


def _one_more(fleet: Fleet, name: str, p_max: float) -> Fleet:
    """Return the fleet with a further unit, whose curves are 0."""

    def joined(first: Fleet | Curve, second: Fleet | Curve) -> dict[str, Any]:
        fields = {field: own for field, own in first._fields().items() if isinstance(own, tuple | np.ndarray)}
        return {field: [*own, *getattr(second, field)] for field, own in fields.items()}

    curves = {}
    for title, curve in fleet.curves.items():
        columns = joined(curve, Curve([[0]]))
        curves[title] = curve.replace(**columns | {"polynomial": np.pad(curve.polynomial, ((0, 1), (0, 0)))})
    return fleet.replace(**joined(fleet, Fleet(p_min=0, p_max=[p_max], names=[name])), curves=curves)
