"""The axis of time in the figures of a schedule. It counts hours or days from 0, and is marked with any stamps."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from eedsim.components import Horizon
from eedsim.plots._axes import axis_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HOURS_SHOWN = 72  # a longer schedule is counted in days
_MOST_STEPS = 1000  # more would be thinner than a pixel
_MOST_TICKS = 10
_FULL_STAMPS = 4  # as many as have room side by side
_ROUNDING = 1e-6  # days, by which a tick at either end may miss its stamp
_CLOCK_CHANGE = 1.01  # hours by which stamps may be further apart than a period, or nearer, and still be evenly spaced


def period_width(horizon: Horizon) -> float:
    """Return the length of a period on the axis."""
    return horizon.hours / 24 if len(horizon) * horizon.hours > _HOURS_SHOWN else horizon.hours


def periods_a_step(horizon: Horizon) -> int:
    """Return how many periods a figure shows as one: each by itself if there is room, and else whole days."""
    day = max(round(24 / horizon.hours), 1)
    return 1 if len(horizon) <= _MOST_STEPS else day * math.ceil(len(horizon) / day / _MOST_STEPS)


def mark_time(ax: Axes, horizon: Horizon) -> None:
    """Give the axis its limits, its label and any stamps."""
    from matplotlib import dates

    width = period_width(horizon)
    ax.set_xlim(0, len(horizon) * width)
    if horizon.times is None:
        ax.set_xlabel("time (h)" if width == horizon.hours else "time (days)")
        return
    days = dates.date2num(horizon.times.tz_localize(None))  # type: ignore[no-untyped-call]
    days = np.append(days, days[-1] + horizon.hours / 24)
    zone = "" if horizon.times.tz is None else str(horizon.times.tz)
    if (abs(np.diff(days) * 24 - horizon.hours) > _CLOCK_CHANGE).any():
        periods = np.arange(0, len(horizon), math.ceil(len(horizon) / _FULL_STAMPS))
        ax.set_xticks(periods * width, [horizon.time_texts[period][:16] for period in periods])
        ax.set_xlabel(axis_label("time", zone))
        return
    locator = dates.AutoDateLocator(minticks=3, maxticks=_MOST_TICKS, tz="UTC")  # type: ignore[no-untyped-call]
    ticks = locator.tick_values(*dates.num2date(days[[0, -1]], "UTC"))  # type: ignore[no-untyped-call]
    ticks = ticks[(ticks > days[0] - _ROUNDING) & (ticks < days[-1] + _ROUNDING)]
    labels = dates.ConciseDateFormatter(locator, "UTC", show_offset=False).format_ticks(ticks)  # type: ignore[no-untyped-call]
    ax.set_xticks(np.interp(ticks, np.maximum.accumulate(days), np.arange(len(days)) * width), labels)
    ax.set_xlabel(axis_label(f"time from {horizon.time_texts[0][:16]}", zone))
