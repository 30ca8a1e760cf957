"""The figure of a point's reserves, links, limits, stores and shedding."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eedsim.components import Controls, Trace
from eedsim.errors import InputError
from eedsim.optimizers import Result
from eedsim.pareto import Choice
from eedsim.plots._axes import axes_or_new, axis_label, chosen_point, finish, legend_beside, literal
from eedsim.plots._colours import PALETTE, pale
from eedsim.plots._time_axis import mark_time, period_width
from eedsim.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL_INCHES = 9.0, 2.0
_DECIMALS = 6  # any further ones are a solver's tolerance, which an axis would magnify
_LEGEND_ROWS = 8  # what a panel has room for
_LIMIT_STYLE: dict[str, Any] = {"linestyle": "--", "linewidth": 1.2}


def plot_parts(
    problem: Problem | Result,
    choice: Choice | ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    controls: Controls | None = None,
) -> list[Axes]:
    """Draw one point's reserves, links, limits, stores, reservoirs and the like, and return the panels.

    There is a panel for each kind that the problem has, and for each unit of measure within it. A schedule is drawn
    over time, and a single period as bars.

    Args:
        problem: A problem or a schedule, or a run of one.
        choice: A Choice, which brings its controls, or outputs in MW; by default a run's compromise.
        ax: The axes whose place the panels take.
        controls: As for `Problem.evaluate`.
    """
    point = chosen_point(problem, choice, controls)
    panels: dict[tuple[str, str], list[Trace]] = {}
    for trace in point.traces():
        panels.setdefault((trace.kind, trace.measure), []).append(trace)
    if not panels:
        raise InputError("there is nothing to plot: the problem has no reserves, links, limits, stores or shedding")
    horizon = point.system.horizon
    axes = _stacked_axes(ax, len(panels), share_x=horizon.is_schedule)
    for panel, ((kind, measure), traces) in zip(axes, panels.items(), strict=True):
        if horizon.is_schedule:
            _draw_over_time(panel, traces, period_width(horizon))
            mark_time(panel, horizon)
            panel.set_ylabel(axis_label(kind, measure))
            if panel is not axes[-1]:
                panel.set_xlabel("")
        else:
            _draw_bars(panel, traces)
            panel.set_xlabel(axis_label(kind, measure))
        if labels := panel.get_legend_handles_labels()[1]:
            legend_beside(panel, ncols=math.ceil(len(labels) / _LEGEND_ROWS))
        finish(panel)
    return axes


def _stacked_axes(ax: Axes | None, count: int, *, share_x: bool) -> list[Axes]:
    """Return so many axes, one above the other, in the place of the given ones or on a new figure."""
    whole = axes_or_new(ax, (_PANEL_INCHES[0], _PANEL_INCHES[1] * count + 0.5))
    if (place := whole.get_subplotspec()) is None:
        raise InputError("ax is not part of a grid; allowed: axes from subplots or add_subplot")
    whole.remove()
    grid = place.subgridspec(count, 1).subplots(sharex=share_x, squeeze=False)
    return [axes_or_new(panel) for panel in grid[:, 0]]


def _draw_over_time(ax: Axes, traces: list[Trace], per_period: float) -> None:
    for trace, colour in zip(traces, itertools.cycle(PALETTE)):
        edges = trace.edges * per_period
        limits = _limits(trace)
        # Where it lies on its limit both must show, so it is then the paler and wider.
        style: dict[str, Any] = (
            {"color": pale(colour), "linewidth": 3.5} if limits else {"color": colour, "linewidth": 1.5}
        )
        ax.stairs(trace.values[0].round(_DECIMALS), edges, baseline=None, label=literal(trace.name), **style)
        for limit in limits:
            ax.stairs(limit, edges, baseline=None, color=colour, zorder=3, **_LIMIT_STYLE)
    if any(map(_limits, traces)):
        ax.plot([], [], color="0.3", label=_limit_name(traces), **_LIMIT_STYLE)
    ax.axhline(traces[0].origin, color="0.7", linewidth=0.6, zorder=0.9)


def _draw_bars(ax: Axes, traces: list[Trace]) -> None:
    places = -np.arange(len(traces))
    origin = traces[0].origin
    lengths = [trace.values[0, 0].round(_DECIMALS) - origin for trace in traces]
    ax.barh(places, lengths, left=origin, color=PALETTE[0], height=0.6)
    ax.set_yticks(places, [literal(trace.name) for trace in traces])
    marks = [(limit[0], place) for trace, place in zip(traces, places, strict=True) for limit in _limits(trace)]
    if marks:
        ax.plot(*np.transpose(marks), "k|", markersize=18, markeredgewidth=2, label=_limit_name(traces))
    ax.set_ylim(places[-1] - 0.6, 0.6)


def _limits(trace: Trace) -> list[Any]:
    """Return those of a trace's lower and upper limits that it has, with NaN for a block that has none."""
    limits = (np.broadcast_to(limit, trace.values.shape[1:]) for limit in (trace.lower, trace.upper))
    return [np.where(np.isinf(limit), np.nan, limit) for limit in limits if np.isfinite(limit).any()]


def _limit_name(traces: list[Trace]) -> str:
    return "required" if all(np.isinf(trace.upper).all() for trace in traces) else "limit"
