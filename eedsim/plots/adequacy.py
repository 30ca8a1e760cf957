"""Figures of when load is lost, and for how long."""

from __future__ import annotations

import calendar
from typing import TYPE_CHECKING

import numpy as np

from eedsim._checks import require_type
from eedsim.plots._axes import axes_or_new, finish
from eedsim.plots._colours import next_colour, pale
from eedsim.simulation import AdequacyResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 0.999  # of the events; the few that last longer would squeeze the rest


def plot_loss_map(risk: AdequacyResult, *, ax: Axes | None = None) -> Axes:
    """Draw the expected hours of loss in each month and hour of the day. A cell that never had a loss is blank."""
    require_type("risk", risk, AdequacyResult)
    ax = axes_or_new(ax)
    ax.grid(False)
    hours = np.ma.masked_equal(risk.loss_map, 0)
    cells = ax.pcolormesh(np.arange(25), np.arange(13), hours, cmap="YlOrRd", vmin=0, vmax=risk.loss_map.max() or 1)
    ax.figure.colorbar(cells, ax=ax, label="expected hours of loss")
    ax.set(xlabel="hour of the day", xticks=range(0, 25, 3), ylim=(12, 0))
    ax.set_yticks(np.arange(12) + 0.5, calendar.month_abbr[1:])
    return ax


def plot_event_lengths(risk: AdequacyResult, *, ax: Axes | None = None) -> Axes:
    """Draw how many events of each length there are in a year, with their mean length."""
    require_type("risk", risk, AdequacyResult)
    ax = axes_or_new(ax)
    hours = risk.event_hours
    frequency = risk.event_frequency
    if len(hours):
        step = np.diff(hours, prepend=0).min()
        ax.bar(hours, frequency, 0.9 * step, color=pale(next_colour(ax)))
        mean = np.average(hours, weights=frequency)
        ax.axvline(mean, color="black", label=f"mean, {mean:.3g} h")
        ax.set_xlim(0, hours[np.searchsorted(np.cumsum(frequency), _SHOWN * frequency.sum())] + step)
    ax.set(xlabel="length of an event (h)", ylabel="events a year")
    return finish(ax)
