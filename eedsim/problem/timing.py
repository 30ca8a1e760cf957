"""Matches the series within stores, reserves, links and limits to a schedule's periods."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from eedsim._times import Clock, Sampling
from eedsim.model import Case, Limit, Record, Renewable

_Record = TypeVar("_Record", bound=Record)
CASE_RECORDS = "reserves", "links", "limits"  # which a problem may add to
CASE_SERIES = *CASE_RECORDS, "reservoirs", "renewables"  # all of a case's lists whose figures may be series
_MEANS = (
    *("available", "cost_factors", "cost_adders", "prices", "shed_cost", "inflow", "cost", "demand"),
    *Renewable.SERIES,
)


def sampling_of(argument: str) -> Sampling:
    """Return what may be done with an argument's series if it has another resolution than the load."""
    return "mean" if argument in _MEANS else "bound"


def own_load(case: Case) -> Any:
    """Return a case's series as it was given, with any times; or None."""
    return case._labelled.get("series", case.series)


def records_on(clock: Clock, keyword: str, records: Iterable[_Record]) -> tuple[_Record, ...]:
    """Return the records with their series in the order of the periods. One that needs no change stays itself."""
    found = []
    for number, record in enumerate(records):
        is_amount = isinstance(record, Limit) and record.lines is None
        every = getattr(record, "every", None) if is_amount else 1
        changes: dict[str, Any] = {}
        for field, given in record._arguments().items():
            if every and field != "availability" and (field in record._labelled or isinstance(given, np.ndarray)):
                sampling = "amount" if is_amount else sampling_of(field)
                placed = clock.placed(f"{keyword}[{number}].{field}", given, sampling, every)
                if placed is not None:
                    changes[field] = np.asarray(placed)
        found.append(record.replace(**changes) if changes else record)
    return tuple(found)


def case_on(clock: Clock, case: Case) -> Case:
    """Return the case with the series of its own records in the order of the periods."""
    records = {keyword: records_on(clock, f"case.{keyword}", getattr(case, keyword)) for keyword in CASE_SERIES}
    changed = any(new is not old for key in records for new, old in zip(records[key], getattr(case, key), strict=True))
    if case.heat is not None and (heat := records_on(clock, "case.heat", [case.heat])[0]) is not case.heat:
        case = case.replace(heat=heat)
    return case.replace(**records) if changed else case
