"""A schedule's costs by kind, and the totals of its units over groups of them and spans of time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from eedsim._checks import check_choice, check_integer
from eedsim._typing import Floats, Integers
from eedsim.components import Horizon, Schedules
from eedsim.errors import InputError
from eedsim.model import Case
from eedsim.problem import Problem, curtailment_of, parts_of

_UNIT_COSTS = "fuel", "starts", "carbon"
_ALWAYS_SHOWN = *_UNIT_COSTS, "penalties"
_FREQUENCIES = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_HOURS = {"day": 24, "week": 168}
_ROUNDING = 1e-9  # of a span, by which a period may miss its start


def amounts_of(point: Schedules, curve: str) -> Floats:
    """Return what each unit adds to a curve's total in each period, such as the tonnes that it emits."""
    return point.curve_values(curve)[0] * point.system.horizon.hours


def by_period(total: Floats, periods: int) -> Floats:
    """Return what a component adds to one schedule's total, of which a single value is spread evenly."""
    return total.reshape(periods, -1).sum(axis=1) if total.ndim > 1 else np.full(periods, total[0] / periods)


def total_of(point: Schedules, curve: str) -> Floats:
    """Return what the units and all other components add to a curve's total in each period."""
    periods = len(point.system.horizon)
    return amounts_of(point, curve).sum(axis=1) + sum(by_period(total, periods) for total in _added_to(point, curve))


def costs_by_kind(problem: Problem, point: Schedules) -> dict[str, Floats]:
    """Return each period's cost by kind. The kinds besides the first four are there only if they cost something."""
    if "cost" not in problem.case.fleet.curves:
        raise InputError(f"case {problem.case.name!r} has no cost curve")
    periods = len(point.system.horizon)
    costs = {kind: np.zeros(periods) for kind in _ALWAYS_SHOWN}
    for kind, total in _costs(problem, point):
        if np.any(total):
            costs[kind] = costs.get(kind, 0) + by_period(total, periods)
    return costs


def _costs(problem: Problem, point: Schedules) -> Iterator[tuple[str, Floats]]:
    """Yield each part of the objective "cost" with its kind, in a shape that `Component.costs` may give."""
    yield "fuel", amounts_of(point, "cost")[np.newaxis]
    for curve, price in parts_of(problem).objectives.prices.items():
        yield "carbon", price * amounts_of(point, curve)[np.newaxis]
        yield from (("carbon", price * total) for total in _added_to(point, curve))
    for component in point.system:
        yield from component.costs(point).items()


def _added_to(point: Schedules, curve: str) -> Iterator[Floats]:
    return (totals[curve] for component in point.system if curve in (totals := component.totals(point)))


def summary_of(problem: Problem, point: Schedules, by: str, every: str | int | None) -> Any:
    """Return the DataFrame of `Report.summary`."""
    import pandas
    from scipy.sparse import csr_array

    group, names = _groups(problem.case, check_choice("by", by, ("unit", "fuel", "area")))
    system = point.system
    fleet = problem.case.fleet
    span, starts = spans_of(system.horizon, every)
    hours = system.horizon.weighted_hours
    in_group = csr_array((np.ones(len(group)), (np.arange(len(group)), group)))

    def summed(values: Any, weights: Floats | float = 1.0, units: Integers | slice = slice(None)) -> Floats:
        """Return the sum over each span and group, from values by period for these units."""
        in_span = csr_array((weights * np.ones(len(span)), (span, np.arange(len(span)))))
        return (in_span @ values @ in_group[units]).ravel()

    running = np.broadcast_to(point.running, point.outputs.shape)[0]
    energy = summed(point.outputs[0], hours)
    capacity = summed(np.broadcast_to(np.where(fleet.in_service, fleet.p_max, 0), running.shape), hours)
    started = np.zeros(len(energy))
    if (commitment := system.commitment) is not None:
        started = summed(commitment.changes(running[:, commitment.units]) > 0, units=commitment.units)
    columns = {
        "energy": energy,
        "capacity_factor": energy / np.where((capacity > 0) & (capacity < np.inf), capacity, np.nan),
        "curtailed": summed(curtailment_of(problem, point)[1], hours),
        "hours_on": summed(running, hours),
        "starts": started.astype(int),
    }
    if "cost" in fleet.curves:
        costs = {kind: np.zeros(len(energy)) for kind in _UNIT_COSTS}
        for kind, total in _costs(problem, point):
            if total.ndim == 3:  # it falls on the units
                costs[kind] = costs.get(kind, 0) + summed(total[0])
        columns["cost"] = np.sum(list(costs.values()), axis=0)
        columns |= {f"{'start' if kind == 'starts' else kind}_cost": total for kind, total in costs.items()}
    columns |= {curve: summed(amounts_of(point, curve)) for curve in fleet.curves if curve != "cost"}
    names = pandas.Index(names, name=by)
    return pandas.DataFrame(columns, names if every is None else pandas.MultiIndex.from_product([starts, names]))


def spans_of(horizon: Horizon, every: str | int | None) -> tuple[Integers, Any]:
    """Return the number of each period's span of time, and an index with a label for each span."""
    import pandas

    period = np.arange(len(horizon))
    if every is None:
        return np.zeros_like(period), None
    if not isinstance(every, str):
        length = check_integer("every", every, 1)
        return period // length, period_index(horizon)[::length]
    check_choice("every", every, _FREQUENCIES)
    if horizon.times is not None:
        labels = horizon.times.tz_localize(None).to_period(_FREQUENCIES[every])
    elif every in _HOURS:
        labels = pandas.Index((period * horizon.hours / _HOURS[every] + _ROUNDING).astype(int))
    else:
        raise InputError(
            f"every is {every!r}, but the problem has no times: give the load time stamps, or give ScheduleProblem "
            'times=; allowed without them: "day", "week", or a number of periods'
        )
    span, distinct = labels.factorize(sort=True)
    return span, distinct.rename(every)


def mean_over_time(table: Any, horizon: Horizon) -> Any:
    """Return the mean of each column of a table by period, by the periods' weights and without any NaN."""
    hours = horizon.hours_for("output")
    return (table * hours).sum() / (table.notna() * hours).sum()


def period_index(horizon: Horizon) -> Any:
    import pandas

    return pandas.RangeIndex(len(horizon), name="period") if horizon.times is None else horizon.times


def _groups(case: Case, by: str) -> tuple[Integers, list[Any]]:
    """Return the number of each unit's group, and the groups' names."""
    if by == "unit":
        return np.arange(len(case.fleet)), list(case.fleet.names)
    if by == "fuel":
        labels: list[Any] = [fuel or "other" for fuel in case.fleet.fuels]
        names = list(dict.fromkeys(labels))
    elif (network := case.network) is None:
        raise InputError(f'by is "area", which needs a network, and case {case.name!r} has none')
    else:
        labels = network.buses.area[network.bus_index(network.generators.bus)].tolist()
        names = sorted(set(labels))
    return np.array([names.index(label) for label in labels]), names
