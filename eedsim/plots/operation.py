"""Figures of a report's tables, or of any pandas tables like them."""

from __future__ import annotations

import calendar
import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from eedsim._checks import check_floats, check_integer, check_number
from eedsim._labels import is_labelled
from eedsim._typing import Floats
from eedsim.components import Horizon
from eedsim.errors import InputError
from eedsim.plots._axes import axes_or_new, finish, legend_beside, literal
from eedsim.plots._colours import ALERT, BLUE, DASHES, PALETTE, WINE, colours_of, pale
from eedsim.plots._time_axis import mark_time, period_width, periods_a_step

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AT_LIMIT = 1 - 1e-4  # of a rating: an interior point stops a little short of it
_ABOVE_LIMIT = 2 - AT_LIMIT  # as far above the rating as that is below it
_MOST_NAMES = 80  # of units, down an axis
_MOST_TICKS = 13
_LETTERS_ACROSS = 70  # that fit under an axis
_WIDTH_INCHES = 9.0  # of the heat map of commitment
_ROW_INCHES = 0.13
_SPIKES = 0.01  # the share of the time at either end of a duration curve that may run off the axes
_SPIKE_REACH = 3  # times the range of the rest, beyond which it does


def plot_duration(table: Any, *, label: str = "", ax: Axes | None = None) -> Axes:
    """Draw duration curves: each column's values from the highest to the lowest, against the share of the time.

    Spikes that would flatten the rest, such as the price of shedding, run off the axes, and a note gives their height.

    Args:
        table: A Series, or a DataFrame with a curve a column, such as `report.prices[[101, 313]]`.
        label: Of the values' axis.
        ax: Where to draw.
    """
    names, values = _columns("table", table)
    ax = axes_or_new(ax)
    styles = zip(itertools.cycle(PALETTE), itertools.cycle(DASHES))
    for name, column, (colour, dashes) in zip(names, values.T, styles, strict=False):
        ordered = -np.sort(-column[np.isfinite(column)])
        edges = np.linspace(0, 100, len(ordered) + 1)
        style: dict[str, Any] = {
            "color": colour,
            "linestyle": dashes,
            "label": literal(name) if len(names) > 1 else None,
        }
        ax.plot(edges, np.append(ordered, ordered[-1] if len(ordered) else np.nan), drawstyle="steps-post", **style)
    if len(finite := values[np.isfinite(values)]):
        low, high = np.quantile(finite, [_SPIKES, 1 - _SPIKES])
        if 0 < _SPIKE_REACH * (high - low) < max(finite.max() - high, low - finite.min()):
            room = (high - low) / 4
            ax.set_ylim(max(low - room, finite.min() - room / 5), high + room)
            ax.set_title(f"full range: {finite.min():z,.6g} to {finite.max():z,.6g}", loc="right", fontsize="small")
    ax.set(xlim=(0, 100), xlabel="share of the time (%)", ylabel=literal(label))
    return finish(ax)


def plot_commitment(status: Any, *, hours: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw which units are on over time, as a heat map with those that run most at the bottom.

    More than 1,000 periods are shown as the share of each day that a unit is on.

    Args:
        status: Such as `report.status`, with a row a period and a column a unit.
        hours: The length of a period; by default the usual step of the table's times, or else 1.
        ax: Where to draw.
    """
    from matplotlib.colors import LinearSegmentedColormap

    names, on = _columns("status", status)
    times = status.index if status.index.dtype.kind == "M" else None
    hours = _usual_hours(times) if hours is None else hours
    horizon = Horizon(np.zeros(len(on)), None, None, check_number("hours", hours, 0, open_low=True), times=times)
    step = periods_a_step(horizon)
    firsts = np.arange(0, len(on), step)
    order = np.argsort(-on.sum(axis=0), kind="stable")
    shares = np.add.reduceat(on[:, order], firsts).T / np.diff(firsts, append=len(on))
    ax = axes_or_new(ax, (_WIDTH_INCHES, commitment_inches(len(names))))
    shades = LinearSegmentedColormap.from_list("on", ["white", BLUE])
    extent = 0, len(firsts) * step * period_width(horizon), -0.5, len(names) - 0.5
    image = ax.imshow(100 * shares, shades, vmin=0, vmax=100, aspect="auto", origin="lower", extent=extent)
    image.set_interpolation("none")
    ax.grid(False)
    mark_time(ax, horizon)
    if len(names) <= _MOST_NAMES:
        size = "medium" if len(names) <= _MOST_TICKS else "x-small"
        ax.set_yticks(range(len(names)), [literal(names[unit]) for unit in order], fontsize=size)
        ax.tick_params(axis="y", length=0)
    ax.set_ylabel("unit, shaded while on")
    if step > 1:
        ax.figure.colorbar(image, ax=ax, label=f"time on in each {step * hours:g} h (%)", aspect=50)
    return ax


def _usual_hours(times: Any) -> float:
    """Return the median step of the times in hours, or 1 if there is no step."""
    if times is None or len(times) < 2:
        return 1.0
    return float(np.median(np.diff(times.values)) / np.timedelta64(1, "h"))


def commitment_inches(units: int) -> float:
    """Return the height that the heat map of so many units needs."""
    return max(3, 1 + _ROW_INCHES * min(units, _MOST_NAMES))


def plot_calendar(series: Any, *, label: str = "", ax: Axes | None = None) -> Axes:
    """Draw the mean of a series by the hour of the day and the month; by the day if it has three months or fewer.

    Args:
        series: With times as its index, such as `report.emission.sum(axis=1)`.
        label: Of the colour bar.
        ax: Where to draw.
    """
    means = by_hour_and_month(series)
    ax = axes_or_new(ax)
    ax.grid(False)
    image = ax.imshow(means.to_numpy(), "YlOrBr", aspect="auto", interpolation="none")
    _name_ticks(ax.set_yticks, means.index)
    _name_ticks(ax.set_xticks, means.columns)
    ax.set_xlabel("hour of the day")
    ax.figure.colorbar(image, ax=ax, label=literal(label))
    return ax


def by_hour_and_month(series: Any) -> Any:
    """Return the means that `plot_calendar` draws, with a column an hour."""
    import pandas

    names, values = _columns("series", series)
    if len(names) != 1 or series.index.dtype.kind != "M":
        raise InputError("series has no times, or several columns; allowed: a pandas Series with a DatetimeIndex")
    times = series.index.tz_localize(None)
    months = times.to_period("M")
    rows = months if months.nunique() > 3 else times.to_period("D")
    means = pandas.Series(values[:, 0]).groupby([rows, times.hour.rename("hour")]).mean().unstack()
    labels = [f"{calendar.month_abbr[row.month]} {row.year if rows is months else row.day}" for row in means.index]
    return means.set_axis(labels).rename_axis("month" if rows is months else "day")


def plot_totals(table: Any, *, label: str = "", ax: Axes | None = None) -> Axes:
    """Draw a stacked bar for each row, in the usual colours of fuels. Of more than ten columns the smallest are summed.

    Args:
        table: Such as `report.summary("fuel", "month")["energy"].unstack()`. An empty cell adds nothing.
        label: Of the values' axis.
        ax: Where to draw.
    """
    names, values = _columns("table", table)
    values = np.where(np.isnan(values), 0, values)
    order = np.argsort(-abs(values).sum(axis=0), kind="stable")[: np.count_nonzero(values.any(axis=0))]
    parts = [(str(names[column]), values[:, column]) for column in order]
    if len(parts) > len(PALETTE):
        rest = order[len(PALETTE) - 1 :]
        parts[len(PALETTE) - 1 :] = [(f"{len(rest)} others", values[:, rest].sum(axis=1))]
    keyed = list(map(str, names)) if len(names) <= len(PALETTE) else [name for name, _ in parts]
    colours = dict(zip(keyed, colours_of(keyed), strict=True))  # so that tables with the same columns agree
    ax = axes_or_new(ax)
    ax.use_sticky_edges = False  # or a bar of no height would pin the axis to the top of its stack
    below = np.zeros(len(values))
    above = np.zeros(len(values))
    for name, part in parts:
        starts = np.where(part < 0, below, above)
        ax.bar(range(len(part)), part, bottom=starts, color=colours[name], label=literal(name))
        below += part.clip(max=0)
        above += part.clip(min=0)
    _name_ticks(ax.set_xticks, table.index, _LETTERS_ACROSS // (2 + max(len(str(row)) for row in table.index)))
    ax.yaxis.set_major_formatter("{x:z,.10g}")
    ax.grid(False, axis="x")
    ax.set_ylim(bottom=None if below.any() else 0)
    ax.set(xlabel=literal(table.index.name or ""), ylabel=literal(label))
    if parts:
        legend_beside(ax, reverse=True)
    return finish(ax)


def plot_congestion(loading: Any, *, lines: int = 10, ax: Axes | None = None) -> Axes:
    """Draw for the most congested lines how much of the time each is near its rating, at it, and above it.

    Args:
        loading: Such as `report.loading`: each line's flow as a fraction of its rating, with a row a period.
        lines: How many to show.
        ax: Where to draw.
    """
    names, values = _columns("loading", loading)
    values = np.where(np.isnan(values), 0, values)  # an unknown flow counts in no band
    bands = {
        "above its rating": (_ABOVE_LIMIT, math.inf, WINE),
        "at its rating": (AT_LIMIT, _ABOVE_LIMIT, ALERT),
        "90 to 100 %": (0.9, AT_LIMIT, BLUE),
        "70 to 90 %": (0.7, 0.9, pale(BLUE)),
    }
    periods_at_limit = (values >= AT_LIMIT).sum(axis=0)
    order = np.lexsort((values.mean(axis=0), periods_at_limit))[-check_integer("lines", lines, 1) :]
    ax = axes_or_new(ax)
    left = np.zeros(len(order))
    for name, (low, high, colour) in bands.items():
        if (share := 100 * ((values[:, order] >= low) & (values[:, order] < high)).mean(axis=0)).any():
            ax.barh(range(len(order)), share, left=left, color=colour, label=name)
            left = left + share
    ax.set_yticks(range(len(order)), [literal(names[line]) for line in order])
    ax.grid(False, axis="y")
    ax.set(xlabel="share of the time (%)", ylabel="line", xlim=(0, 1.05 * left.max() or 100))
    if left.any():
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False, ncols=len(bands))
    return finish(ax)


def _columns(name: str, table: Any) -> tuple[list[Any], Floats]:
    """Return the names of a DataFrame's columns, or the name of a Series, and the values with a column each."""
    if not is_labelled(table):
        raise InputError(f"{name} is a {type(table).__name__}; allowed: a pandas DataFrame or Series")
    if not table.size:
        raise InputError(f"there is nothing to plot: {name} is empty")
    values = check_floats(name, table).reshape(len(table), -1)
    return list(table.columns) if table.ndim == 2 else [table.name], values


def _name_ticks(set_ticks: Any, labels: Any, most: int = _MOST_TICKS) -> None:
    step = math.ceil(len(labels) / max(most, 1))
    set_ticks(range(0, len(labels), step), [literal(label) for label in labels[::step]])
