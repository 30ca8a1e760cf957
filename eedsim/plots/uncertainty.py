"""Figures of Monte Carlo results."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from eedsim._checks import check_integer, require_type
from eedsim.errors import InputError
from eedsim.optimizers import Result
from eedsim.pareto import Front
from eedsim.plots._axes import as_front, axes_or_new, axis_label, finish, objective_label
from eedsim.plots._colours import ALERT, next_colour, pale
from eedsim.uncertainty import MonteCarloResult, Statistics, StochasticProblem

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_distribution(
    stats: Statistics,
    quantity: str | None = None,
    *,
    index: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of one quantity, with its mean and its 5 % and 95 % quantiles.

    Args:
        stats: From monte_carlo, redispatch, adequacy or simulate.
        quantity: Its name; by default the first objective.
        index: Which dispatch, if `stats` is of several.
        ax: Where to draw.
    """
    if not isinstance(stats, Statistics):
        require_type("stats", stats, MonteCarloResult)
    quantity = next(iter(stats.quantity_units)) if quantity is None else quantity
    shape = np.shape(stats.diverged)
    row = check_integer("index", index, 0, shape[0] - 1) if shape else ()
    counts, edges = (part[row] for part in stats.histogram(quantity))
    figures = stats.mean, stats.quantile(0.05), stats.quantile(0.95)
    mean, low, high = (float(np.asarray(figure[quantity])[row]) for figure in figures)
    ax = axes_or_new(ax)
    ax.stairs(100 * counts / stats.samples, edges, fill=True, color=pale(next_colour(ax)))
    ax.axvline(mean, color="black", label=f"mean, {mean:.6g}")
    ax.axvline(low, color="black", linestyle=":", label="5 % and 95 %")
    ax.axvline(high, color="black", linestyle=":")
    ax.set(xlabel=axis_label(quantity, stats.quantity_units[quantity]), ylabel="share of samples (%)")
    return finish(ax)


def plot_reliability(front: Front | Result, stats: MonteCarloResult | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the reliability along a front.

    Args:
        front: Of a StochasticProblem, whose fresh and search figures are shown; or any, together with `stats`.
        stats: From monte_carlo on that front. Both readings are shown, with their 95 % intervals.
        ax: Where to draw.
    """
    problem = front.problem if isinstance(front, Result) else None
    front = as_front(front)
    if front.dispatch.ndim > 2:
        raise InputError("plot_reliability takes one period at a time, and this front is of schedules")
    along = front.objectives[:, 0]
    if stats is not None:
        require_type("stats", stats, MonteCarloResult)
        if not np.array_equal(stats.dispatch, front.dispatch):
            raise InputError("stats is not of this front: pass monte_carlo(problem, front, uncertainty)")
        ax = axes_or_new(ax)
        for share, interval, line, label in (
            (stats.reliability, stats.reliability_interval, ".-", "within limits"),
            (stats.band_reliability, stats.band_reliability_interval, ".--", "within the band"),
        ):
            colour = next_colour(ax)
            ax.plot(along, share, line, color=colour, label=label)
            ax.fill_between(along, *interval.T, color=colour, alpha=0.3)
    elif "reliability" in front.details:
        ax = axes_or_new(ax)
        ax.plot(along, front.details["reliability"], "o", markersize=4, color=next_colour(ax), label="fresh samples")
        searched = front.details["search_reliability"]
        ax.plot(along, searched, "x", markersize=4, color=next_colour(ax), label="the search's samples")
    else:
        raise InputError("this front is deterministic, so its reliability needs stats from monte_carlo")
    if isinstance(problem, StochasticProblem) and (target := problem.settings["reliability"]):
        ax.axhline(target, color=ALERT, linestyle=":", label="required")
    ax.set(xlabel=objective_label(front.objective_names[0], front), ylabel="reliability (share of samples)")
    return finish(ax)
