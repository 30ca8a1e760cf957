"""Figures of simulated years: their spread month by month, and around each point of a front."""

from __future__ import annotations

import calendar
from typing import TYPE_CHECKING

import numpy as np

from eedsim._checks import check_choice, check_integer, require_type
from eedsim.errors import InputError
from eedsim.plots._axes import axes_or_new, axis_label, finish
from eedsim.plots._colours import next_colour, pale
from eedsim.simulation import SimulationResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_months(
    stats: SimulationResult, quantity: str = "cost", *, index: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each month's mean of one total, within the bands that hold half and nine tenths of the years.

    Args:
        stats: From simulate.
        quantity: The total's name.
        index: Which point, if `stats` has several.
        ax: Where to draw.
    """
    require_type("stats", stats, SimulationResult)
    quantity = check_choice("quantity", quantity, stats.quantity_units)
    shape = np.shape(stats.diverged)
    row = check_integer("index", index, 0, shape[0] - 1) if shape else ()
    months = list(stats.by_month.values())
    places = np.arange(len(months))
    ax = axes_or_new(ax)
    colour = next_colour(ax)
    for level, fill, width in ((0.05, pale(colour), 0.7), (0.25, colour, 0.4)):
        low, high = (
            np.array([np.asarray(own.quantile(side)[quantity])[row] for own in months]) for side in (level, 1 - level)
        )
        ax.bar(places, high - low, width, low, color=fill, label=f"{100 * level:g} % to {100 * (1 - level):g} %")
    ax.plot(places, [np.asarray(own.mean[quantity])[row] for own in months], "o", color="black", ms=4, label="mean")
    ax.use_sticky_edges = False
    ax.set_xticks(places, [calendar.month_abbr[month] for month in stats.by_month])
    ax.set_ylabel(axis_label(quantity, stats.quantity_units[quantity]))
    return finish(ax)


def plot_simulated_front(
    stats: SimulationResult, x: str | None = None, y: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw each point's mean totals, with bars from the 5 % to the 95 % quantile of its years.

    Args:
        stats: From simulate, with an optimizer of several points.
        x, y: The totals' names; by default the first two objectives.
        ax: Where to draw.
    """
    require_type("stats", stats, SimulationResult)
    if y is None and len(stats.objective_names) < 2:
        raise InputError('the problem has one objective, so name a second total, such as y="unserved"')
    x = check_choice("x", x or stats.objective_names[0], stats.quantity_units)
    y = check_choice("y", y or stats.objective_names[1], stats.quantity_units)
    figures = stats.mean, stats.quantile(0.05), stats.quantile(0.95)
    x_mean, x_low, x_high = (np.ravel(figure[x]) for figure in figures)
    y_mean, y_low, y_high = (np.ravel(figure[y]) for figure in figures)
    ax = axes_or_new(ax)
    colour = next_colour(ax)
    ax.plot(x_mean, y_mean, "o-", color=colour, label="mean")
    ax.hlines(y_mean, x_low, x_high, color=colour, linewidth=5, alpha=0.35, label="5 % to 95 % of the years")
    ax.vlines(x_mean, y_low, y_high, color=colour, linewidth=5, alpha=0.35)
    ax.set(xlabel=axis_label(x, stats.quantity_units[x]), ylabel=axis_label(y, stats.quantity_units[y]))
    return finish(ax)
