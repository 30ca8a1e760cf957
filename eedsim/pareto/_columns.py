"""The columns in which a front or one of its points becomes a table, headed as in the command line's CSV."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Floats
from eedsim._views import Columns, heading, worth_showing

Arrays = Mapping[str, NDArray[Any]]

_OF_UNITS = {"voltage": "voltage (p.u.)", "reactive": "reactive (MVAr)", "on": "on", "heat": "heat (MWth)"}
_ALWAYS_WHOLE = "storage", *_OF_UNITS  # programs count on the places of their columns


class Names(NamedTuple):
    """Empty for a front that no run made."""

    units: tuple[str, ...] = ()
    controls: Mapping[str, Sequence[str]] = {}  # the titles of the columns of each
    objectives: tuple[str, ...] = ()  # with their units of measure, for a Choice
    times: Any = None  # of a schedule's periods
    # Each period's part of a front's objectives, or what computes that from its dispatches and controls.
    by_period: Columns | Callable[[Floats, Arrays], Columns] = ()


class Named:
    """Holds Names in a slot. They are the problem's, so they stay out of `vars`, which is stored and printed."""

    __slots__ = ("_given_names",)

    @property
    def _names(self) -> Names:
        return getattr(self, "_given_names", Names())

    def _name(self, names: Names) -> None:
        object.__setattr__(self, "_given_names", names)

    def _period_labels(self, periods: int) -> Any:
        times = self._names.times
        return times if times is not None and len(times) == periods else range(periods)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_given_names": self._names}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


def objective_columns(objectives: Floats, names: Sequence[str], units: Sequence[str]) -> Columns:
    return list(zip(map(heading, names, units), objectives.T, strict=True))


def decision_columns(dispatch: Floats, controls: Arrays, names: Names) -> Columns:
    """Return the columns of the outputs and controls. The leading axes, of points and periods, become the rows."""
    *leading, count = dispatch.shape
    rows = int(np.prod(leading))
    units = labels_for(names.units, count, "unit")
    columns = _spread([f"{unit} (MW)" for unit in units], dispatch, rows)
    for name, values in controls.items():
        if values.shape[: len(leading)] != tuple(leading):  # a user's own, with one value for all periods
            values = np.repeat(values[:, np.newaxis], leading[-1], 1) if len(leading) > 1 else np.tile(values, rows)
        width = values.size // rows
        if len(names.controls.get(name, ())) == width:
            titles = list(names.controls[name])
            if name not in _ALWAYS_WHOLE:
                columns += worth_showing(titles, values.reshape(rows, width))
                continue
        elif name == "storage":
            titles = [f"store {number} given out (MW)" for number in range(1, width + 1)]
        elif name in _OF_UNITS and width == count:
            titles = [f"{unit} {_OF_UNITS[name]}" for unit in units]
        else:
            titles = _numbered(name, width)
        columns += _spread(titles, values, rows)
    return columns


def unit_columns(dispatch: Floats, controls: Arrays, names: Names) -> Columns:
    """Return one dispatch with a row a unit, and those of its controls that go by unit."""
    units = labels_for(names.units, len(dispatch), "unit")
    columns = [("unit", units), ("output (MW)", dispatch)]
    for name, own in controls.items():
        titles = names.controls.get(name, ())
        if own.shape == dispatch.shape and (name in _OF_UNITS or not titles):
            columns.append((_OF_UNITS.get(name, name), own))
        elif own.shape[1:] == dispatch.shape and titles:  # a row for each reserve, with titles "A held by G1 (MW)"
            firsts = titles[:: len(units)]
            columns += [
                ("".join(title.rsplit(f" by {units[0]}", 1)), row) for title, row in zip(firsts, own, strict=True)
            ]
    return columns


def detail_columns(details: Arrays, objective_names: Sequence[str]) -> Columns:
    columns = []
    for name, values in details.items():
        by_objective = values.shape[1:] == (len(objective_names),)
        titles = [f"{name} {one}" for one in objective_names] if by_objective else _numbered(name, values[0].size)
        columns += _spread(titles, values, len(values))
    return columns


def _spread(titles: Sequence[str], values: NDArray[Any], rows: int) -> list[tuple[str, Any]]:
    return list(zip(titles, values.reshape(rows, len(titles)).T, strict=True))


def labels_for(names: Sequence[str], count: int, kind: str) -> Sequence[str]:
    return names if len(names) == count else [f"{kind} {number + 1}" for number in range(count)]


def _numbered(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name} {number}" for number in range(count)]
