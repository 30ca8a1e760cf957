"""The trade-off between objectives that a run returns."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eedsim._checks import check_finite, check_floats, counted
from eedsim._typing import Floats
from eedsim._views import Columns, data_frame, html_view
from eedsim.errors import InputError
from eedsim.pareto._arrays import check_details, check_table
from eedsim.pareto._by_objective import by_label, in_order
from eedsim.pareto._columns import Named, decision_columns, detail_columns, objective_columns


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Front(Named):
    """One or more dispatches and their objectives, sorted by the first objective. It cannot be changed.

    Args:
        objectives: (points, objectives), all minimised.
        dispatch: (points, units) in MW, or (points, periods, units) for schedules.
        objective_names: Such as "cost" and "emission".
        objective_units: Such as "$/h" and "t/h"; empty by default.
        details: Further figures by name, each with one row a point, such as the marginal cost of abatement.
        controls: Any decisions besides the outputs, likewise, such as "voltage" and "reactive".
    """

    objectives: Floats
    dispatch: Floats
    objective_names: tuple[str, ...]
    objective_units: tuple[str, ...]
    details: Mapping[str, NDArray[Any]]
    controls: Mapping[str, NDArray[Any]]

    def __init__(
        self,
        objectives: ArrayLike,
        dispatch: ArrayLike,
        *,
        objective_names: Sequence[str],
        objective_units: Sequence[str] | None = None,
        details: Mapping[str, ArrayLike] | None = None,
        controls: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        if (labelled := by_label("objectives", objectives)) and isinstance(objective_names, list | tuple):
            objectives = np.column_stack(in_order("objectives", labelled, list(map(str, objective_names))))
        values = check_finite("objectives", check_table("objectives", objectives))
        points, columns = values.shape
        if not points:
            raise InputError(f"objectives has shape {values.shape}; allowed: at least one point")
        order = np.lexsort(values.T[::-1])

        def stored(array: NDArray[Any]) -> NDArray[Any]:
            ordered = array.take(order, 0)
            ordered.flags.writeable = False
            return ordered

        def by_name(arrays: dict[str, NDArray[Any]]) -> Mapping[str, NDArray[Any]]:
            return MappingProxyType({name: stored(value) for name, value in arrays.items()})

        outputs = check_floats("dispatch", dispatch)
        if outputs.ndim != 3 or len(outputs) != points:
            outputs = check_table("dispatch", outputs, points, least_columns=0)
        units = ("",) * columns if objective_units is None else objective_units
        vars(self).update(
            objectives=stored(values),
            dispatch=stored(check_finite("dispatch", outputs)),
            objective_names=_labels("objective_names", objective_names, columns),
            objective_units=_labels("objective_units", units, columns),
            details=by_name(check_details(details, points)),
            controls=by_name(check_details(controls, points, "controls")),
        )

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row a point: objectives, outputs, controls and details.

        A front of schedules has a row for each point and period, with the period's time in place of its number if it
        has one. The columns "total ..." and the details are the whole schedule's, and repeat in each of its rows. The
        last columns, such as "cost in the period ($)", add up to those totals.
        Of shedding, reserves and other wide controls, the columns that are all zero are left out.
        """
        if self.dispatch.ndim == 2:
            return data_frame({"point": range(len(self))}, self._columns())
        periods = self.dispatch.shape[1]
        totals = [(f"total {title}", cells) for title, cells in self._objective_columns()]
        first, last = ([(title, cells.repeat(periods)) for title, cells in own] for own in (totals, self._details()))
        by_period = decision_columns(self.dispatch, self.controls, self._names)
        columns = [*first, *by_period, *last, *self._period_objectives()]
        return data_frame({"point": range(len(self)), "period": self._period_labels(periods)}, columns)

    def __len__(self) -> int:
        return len(self.objectives)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Front)
            and (self.objective_names, self.objective_units) == (other.objective_names, other.objective_units)
            and np.array_equal(self.objectives, other.objectives)
            and np.array_equal(self.dispatch, other.dispatch)
            and _same_arrays(self.details, other.details)
            and _same_arrays(self.controls, other.controls)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because pickle would bring the arrays back writeable.
        arguments: dict[str, Any] = vars(self) | {"details": dict(self.details), "controls": dict(self.controls)}
        names = self._names._replace(by_period=self._period_objectives())  # so that the problem stays behind
        return functools.partial(Front, **arguments), (), {"_given_names": names}

    def __repr__(self) -> str:
        ranges = [
            f"{name} {column.min():.7g}{f' to {column.max():.7g}' if len(self) > 1 else ''} {unit}".rstrip()
            for name, unit, column in zip(self.objective_names, self.objective_units, self.objectives.T, strict=True)
        ]
        return f"<Front of {len(self)} point{'s' * (len(self) > 1)}: {', '.join(ranges)}>"

    def _repr_html_(self) -> str:
        title = f"Front of {counted(len(self), 'point')}"
        columns = self._objective_columns()
        if self.dispatch.ndim == 3:
            title += f", each a schedule of {counted(self.dispatch.shape[1], 'period')}"
        else:
            columns = [*columns, *decision_columns(self.dispatch, {}, self._names)]
        further = ", ".join([*self.controls, *self.details])
        return html_view(title, [("point", range(len(self))), *columns], further and f"Also in to_frame(): {further}")

    def _objective_columns(self) -> Columns:
        return objective_columns(self.objectives, self.objective_names, self.objective_units)

    def _period_objectives(self) -> Columns:
        by_period = self._names.by_period
        return by_period(self.dispatch, self.controls) if callable(by_period) else by_period

    def _details(self) -> Columns:
        return detail_columns(self.details, self.objective_names)

    def _columns(self) -> Columns:
        decisions = decision_columns(self.dispatch, self.controls, self._names)
        return [*self._objective_columns(), *decisions, *self._details()]


def _same_arrays(one: Mapping[str, NDArray[Any]], other: Mapping[str, NDArray[Any]]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[name], other[name], equal_nan=True) for name in one)


def _labels(name: str, labels: Sequence[str], columns: int) -> tuple[str, ...]:
    listed = isinstance(labels, Sequence | np.ndarray) and not isinstance(labels, str)
    if not listed or len(labels) != columns or not all(isinstance(label, str) for label in labels):
        raise InputError(f"{name} is {labels!r}; allowed: a list of {columns} texts, one for each objective")
    return tuple(map(str, labels))
