"""A schedule's series, checked and matched to its case."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import abridged, check_choice, check_finite, check_flag, check_floats, check_number, read_only
from eedsim._labels import aligned, is_labelled, labels_of, place_of
from eedsim._times import Clock
from eedsim._typing import Floats
from eedsim.components import by_unit, spread
from eedsim.errors import InputError
from eedsim.model import Case, Figure, check_figure
from eedsim.problem.timing import sampling_of

_WEIGHED = "cost", "output", "storage"


def checked_load(case: Case, load: ArrayLike | None) -> Floats:
    """Return MW of shape (periods,) or (periods, buses). With no load given, they are the case's own series."""
    if load is None and case.series is None:
        raise InputError(f"a schedule needs a load for each period, and case {case.name!r} has no series of its own")
    given: Any = case.series if load is None else load
    buses = None if case.network is None else case.network.buses
    if buses is not None and getattr(given, "ndim", 0) == 2 and given.shape[1] > 1:
        given = aligned("load", given, buses.number.tolist(), "bus")
    array = check_floats("load", given)
    array = array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array
    if not array.size or not (array.ndim == 1 or (buses is not None and array.shape[1:] == (len(buses),))):
        by_bus = "" if buses is None else f", or (periods, {len(buses)}) with a column for each bus"
        raise InputError(f"load has shape {array.shape}; allowed: (periods,) with one or more periods{by_bus}")
    check_figure("load", check_finite("load", array).ravel())
    return read_only(array.copy())


def checked_by_unit(name: str, case: Case, given: Any, periods: int, *, signed: bool = False) -> Floats | None:
    """Return MW of shape (periods, units), with NaN for none.

    They come as such an array; or as a DataFrame, a dict or a named Series that has a column for some units by name.
    Unless they are `signed`, they are below 0 only as far as a unit's p_min is.
    """
    if given is None:
        return None
    names = case.fleet.names
    if (columns := named_columns(name, given)) is None:
        array = check_floats(name, given).copy()
    else:
        places = [place_of(label, names) for label in columns]
        if unknown := [repr(label) for label, place in zip(columns, places, strict=True) if place is None]:
            raise InputError(f"{name} names {abridged(unknown)}, which is no one unit; the units are {abridged(names)}")
        for place in np.flatnonzero(np.bincount(np.array(places, int)) > 1)[:1]:
            raise InputError(f"{name} names unit {names[place]} twice")
        array = np.full((periods, len(names)), np.nan)
        for (label, values), place in zip(columns.items(), places, strict=True):
            if (column := check_floats(f"{name}[{label!r}]", values)).shape not in ((periods,), ()):
                raise InputError(f"{name}[{label!r}] has shape {column.shape}, but the load has {periods} periods")
            array[:, place] = column
    _require_shape(name, array, periods, len(names))
    least = np.minimum(case.fleet.p_min, -np.inf if signed else 0)
    for period, unit in np.argwhere(array < least)[:1]:
        found = f"{name} is {array[period, unit]:g} MW for unit {names[unit]} in period {period}"
        raise InputError(f"{found}; allowed: {least[unit]:g} or more")
    return read_only(array)


def checked_cost_adders(case: Case, given: Any, periods: int) -> Floats | None:
    """Return prices of shape (periods, units), with 0 for none."""
    if (adders := checked_by_unit("cost_adders", case, given, periods, signed=True)) is None:
        return None
    if "cost" not in case.fleet.curves:
        raise InputError(f"cost_adders add to the cost curves, and case {case.name!r} has none")
    adders = np.where(np.isnan(adders), 0, adders)
    check_figure("cost_adders", adders.ravel())
    return read_only(adders)


def checked_weights(clock: Clock, given: Any, periods: int) -> dict[str, Floats] | None:
    """Return a series for each of the kinds that are weighed. Labels that name those kinds stand for a dict's keys."""
    if given is None:
        return None
    if is_labelled(given) and any(label in _WEIGHED for label in given.axes[-1]):
        given = _by_label("weights", given, list(given.axes[-1]))
    given = clock.fitted("weights", given, "amount")
    weights = {}
    by_kind = isinstance(given, Mapping)
    for kind, own in (given if by_kind else {"cost": given, "output": given}).items():
        check_choice("a key of weights", kind, _WEIGHED)
        name = f"weights[{kind!r}]" if by_kind else "weights"
        weights[kind] = read_only(spread(name, check_figure(name, own), periods))
        check_number(name, weights[kind].min(), 0, open_low=True)
    return weights


def checked_commitment(case: Case, given: Any, periods: int) -> bool | Floats:
    """Return True or False; or statuses of shape (periods, units), with NaN for one that is to be chosen."""
    if (named_columns("commitment", given) is None and not hasattr(given, "__len__")) or isinstance(given, str):
        return check_flag("commitment", given)
    statuses = checked_by_unit("commitment", case, given, periods)
    assert statuses is not None
    for period, unit in np.argwhere(~np.isin(statuses, (0, 1)) & ~np.isnan(statuses))[:1]:
        raise InputError(
            f"commitment is {statuses[period, unit]:g} for unit {case.fleet.names[unit]} in period {period}; "
            "allowed: True for on, False for off, or NaN to leave it free"
        )
    return statuses


def checked_cost_factors(case: Case, given: Any, periods: int) -> Floats | None:
    """Return factors of shape (periods, units), from such an array or from figures by the names of units and fuels."""
    if given is None:
        return None
    fleet = case.fleet
    if "cost" not in fleet.curves:
        raise InputError(f"cost_factors scale the cost curves, and case {case.name!r} has none")
    if (columns := named_columns("cost_factors", given)) is None:
        factors = check_floats("cost_factors", given).copy()
        _require_shape("cost_factors", factors, periods, len(fleet))
        check_figure("cost_factors", factors.ravel(), 0)
    else:
        labels = {name: f"cost_factors[{name!r}]" for name in columns}
        series = {name: spread(label, check_figure(label, columns[name], 0), periods) for name, label in labels.items()}
        factors = by_unit("cost_factors", fleet, series, np.ones((periods, len(fleet))))
    return read_only(factors)


def checked_prices(given: Any, periods: int) -> dict[str, Figure]:
    """Return each pollutant's price: one number, or one a period."""
    if (columns := named_columns("prices", given)) is None:
        raise InputError(f"prices is {reprlib.repr(given)}; allowed: a price by curve, such as {{'emission': 30}}")
    prices = {curve: check_figure(f"the price of {curve}", price, 0) for curve, price in columns.items()}
    for curve, price in prices.items():
        spread(f"the price of {curve}", price, periods)
    return prices


def in_periods(clock: Clock, name: str, given: Any) -> Any:
    """Return an argument that goes by the names of units, fuels or curves, with each series matched to the periods."""
    if name in ("available", "minimum"):
        refuse_missing(name, given)
    return given if _is_by_name(given) else clock.fitted(name, given, sampling_of(name))


def refuse_missing(name: str, given: Any) -> None:
    """Refuse pandas's NA within a unit's series. It marks a value as missing, where NaN stands for the unit's limit."""
    for label, column in (named_columns(name, given) or {}).items():
        is_nullable = str(getattr(getattr(column, "dtype", None), "na_value", "")) == "<NA>"
        if is_nullable and hasattr(column, "idxmax") and 0 < column.isna().sum() < len(column):
            raise InputError(f"{name}[{label!r}] is missing at {column.isna().idxmax()}; allowed: a number")


def _is_by_name(given: Any) -> bool:
    """Return whether this is a pandas Series that stands for a dict: it has no name, and its index is text."""
    return hasattr(given, "to_frame") and given.name is None and all(isinstance(label, str) for label in given.index)


def named_columns(name: str, given: Any) -> dict[Any, Any] | None:
    """Return the entries of a dict, the labelled columns of a DataFrame or a Series by name; otherwise None."""
    if isinstance(given, Mapping):
        return dict(given)
    if hasattr(given, "to_frame") and given.name is not None:
        return {given.name: given}
    if _is_by_name(given):
        return _by_label(name, given, list(given.index))
    labels = labels_of(given, 1) if hasattr(given, "columns") else None
    return None if labels is None else _by_label(name, given, labels)


def _by_label(name: str, given: Any, labels: list[Any]) -> dict[Any, Any]:
    if len(set(labels)) < len(labels):
        raise InputError(f"{name} names {max(labels, key=labels.count)} twice")
    return {label: given[label] for label in labels}


def _require_shape(name: str, array: Floats, periods: int, units: int) -> None:
    if array.shape != (periods, units):
        raise InputError(
            f"{name} has shape {array.shape}; allowed: ({periods}, {units}), "
            "for the load's periods and the fleet's units"
        )
