"""Reports the reserves, links, limits, stores and shedding of a chosen point, and shadow prices."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from eedsim._typing import Floats
from eedsim.cli import output
from eedsim.cli.output import say
from eedsim.components import Horizon, Limits, Schedules, System, Trace
from eedsim.problem import Problem, parts_of

_BUSES_SHOWN = 30
_DECIMALS = 6  # any further ones are a solver's tolerance
_PRICED = {
    "load": "1 MWh more load",
    "reserve": "1 MW more required for an hour",
    "limit": "bounds that are 1 higher",
    "constraint": "limits that are 1 higher",
    "link": "1 MW more room for an hour",
    "heat": "1 MWh more heat",
    "storage": "1 MWh more in the store",
    "water": "1 more volume in the reservoir",
}


def summary(point: Schedules) -> list[dict[str, Any]]:
    """Return a row for each trace: its range, the total in MWh of a schedule's MW, and where it is nearest a limit."""
    horizon = point.system.horizon
    rows = []
    for trace in point.traces():
        values = trace.values[0]
        sums = trace.measure == "MW" and horizon.is_schedule
        row = {"kind": trace.kind, "name": trace.name, "unit": trace.measure, "least": values.min()}
        row |= {"most": values.max(), "total": values @ horizon.weighted_hours if sums else np.nan}
        rows.append(row | _nearest_limit(trace) | {"values": values})
    return rows


def _nearest_limit(trace: Trace) -> dict[str, Any]:
    """Return the value that leaves the least room, its limit, and the first period of its block."""
    values = trace.values[0]
    lower, upper = (np.broadcast_to(limit, values.shape) for limit in (trace.lower, trace.upper))
    room = np.array([upper - values, values - lower]).round(_DECIMALS)
    side, block = np.unravel_index(room.argmin(), room.shape)
    if np.isinf(room[side, block]):
        return {"nearest": None}
    limit = {"side": ("upper", "lower")[side], "limit": (upper, lower)[side][block]}
    return {"nearest": {"value": values[block], **limit, "period": int(trace.edges[block])}}


def print_summary(point: Schedules) -> None:
    if not (rows := summary(point)):
        return
    is_schedule = point.system.horizon.is_schedule
    headings = {"least": "least", "most": "most", "total": "total (MWh)"} if is_schedule else {"most": "value"}
    columns = [("", [output.heading(row["name"], row["unit"]) for row in rows])]
    columns += [(heading, [_figure(row[key]) for row in rows]) for key, heading in headings.items()]
    limits = [_limit_in_words(row["nearest"], point.system.horizon) for row in rows]
    if any(limits):
        columns.append(("nearest to a limit", limits))
    say()
    output.print_table(columns)


def _limit_in_words(nearest: dict[str, Any] | None, horizon: Horizon) -> str:
    if nearest is None:
        return ""
    value = nearest["value"]
    limit = nearest["limit"]
    share = f" ({100 * value / limit:z.1f} %)" if limit else ""
    side = "most" if nearest["side"] == "upper" else "least"
    when = f", {horizon.name_of(nearest['period'])}" if horizon.is_schedule else ""
    return f"{_figure(value)} of at {side} {_figure(limit)}{share}{when}"


def _figure(value: float) -> str:
    return "-" if np.isnan(value) else f"{round(value, _DECIMALS):z.7g}"


def price_columns(problem: Problem, prices: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return a row for each price. A limit's are numbered by its blocks, and the others by their periods."""
    each = list(_each_price(problem, prices))
    rows = [(kind, name, *pair) for kind, name, values in each for pair in enumerate(values)]
    columns = list(zip(("kind", "name", "period or block", "price"), zip(*rows, strict=True), strict=True))
    if times := parts_of(problem).horizon.time_texts:
        starts = (times if len(values) == len(times) else [""] * len(values) for _, _, values in each)
        columns.append(("time", tuple(time for own in starts for time in own)))
    return columns


def print_prices(problem: Problem, prices: dict[str, Any], everything: bool) -> None:
    system = parts_of(problem).system
    rows = list(_each_price(problem, prices))
    if len(buses := [values for kind, _, values in rows if kind == "load"]) > _BUSES_SHOWN and not everything:
        rows[: len(buses)] = [("load", f"{len(buses):,} buses (--all lists each)", np.array(buses))]
    means = [_mean_price(system, *row) for row in rows]
    series = [values for _, _, values in rows]
    figures = {"price": means}
    if any(values.size > 1 for values in series):
        figures = {"least": list(map(np.min, series)), "mean": means, "most": list(map(np.max, series))}
    say()
    say("Shadow prices at the least cost:")
    output.print_table(
        [
            ("", [f"{kind}: {name}" for kind, name, _ in rows]),
            *((title, list(map(_figure, column))) for title, column in figures.items()),
            ("for", [_PRICED.get(kind, "") for kind, _, _ in rows]),
        ]
    )


def _mean_price(system: System, kind: str, name: str, values: Floats) -> float:
    """Return the mean over time, by the periods' weights. A block's price counts in each of its periods."""
    if kind == "limit" and (limits := system.find(Limits)) is not None and name in limits.names:
        values = values[limits.held[limits.names.index(name)].block]
    hours = system.horizon.weighted_hours
    return float(np.average(values, axis=-1, weights=hours if values.shape[-1] == len(hours) else None).mean())


def _each_price(problem: Problem, prices: dict[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Yield the kind, the name and the series of each price, but for isolated buses."""
    network = problem.case.network
    buses = ["system"] if network is None else [f"bus {number}" for number in network.buses.number.tolist()]
    by_bus = dict(zip(buses, np.atleast_2d(prices["load"]).T, strict=True))
    for kind, by_name in (prices | {"load": by_bus}).items():
        for name, values in by_name.items():
            if not np.isnan(values).all():
                yield kind, name, np.atleast_1d(values)
