"""The figure of a schedule."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eedsim._typing import Floats
from eedsim.components import Horizon
from eedsim.errors import InputError
from eedsim.io import Balance, balance_of
from eedsim.optimizers import Result
from eedsim.pareto import Choice
from eedsim.plots._axes import axes_or_new, chosen_point, finish, legend_beside, literal
from eedsim.plots._colours import ALERT, GREEN, STORAGE, WINE, colours_of, pale
from eedsim.plots._time_axis import mark_time, period_width, periods_a_step
from eedsim.problem import Controls, ScheduleProblem, parts_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES = 9.0, 4.5
_HATCHED = {"shed load": (ALERT, "xxxx"), "surplus": (WINE, "....")}  # to be told from the fuels


def plot_schedule(
    schedule: ScheduleProblem | Result,
    choice: Choice | ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    controls: Controls | None = None,
    periods: slice | None = None,
) -> Axes:
    """Output over time, stacked by fuel with wind and the like on top, and the load, the stores and the curtailment.

    A fleet of up to ten units, or one without fuels, is stacked by unit. Shed load is on top; what the stores take in,
    surplus and the losses of links are below zero. More than 1,000 periods are shown as means, by the day if that
    is enough.

    Args:
        schedule: The problem, or a run of it.
        choice: A Choice, which brings its controls, or MW of shape (periods, units); by default a run's compromise.
        ax: Where to draw.
        controls: As for `ScheduleProblem.evaluate`.
        periods: Those to show, such as slice(168, 336) for the second week; by default all.
    """
    problem = schedule.problem if isinstance(schedule, Result) else schedule
    if not isinstance(problem, ScheduleProblem):
        raise InputError(f"plot_schedule needs a ScheduleProblem or a run of one, not a {type(problem).__name__}")
    balance = balance_of(problem, chosen_point(schedule, choice, controls))
    horizon = parts_of(problem).horizon
    shown = slice(0, len(horizon)) if periods is None else _check_periods(periods, len(horizon))
    ax = axes_or_new(ax, _INCHES)
    _draw(ax, balance.during(shown), horizon.window(shown))
    if shown.start and horizon.times is None:
        ax.set_xlabel(f"{ax.get_xlabel()} from period {shown.start}")
    legend_beside(ax, reverse=True)
    return finish(ax)


def _check_periods(periods: object, count: int) -> slice:
    """Return the slice with its first and last periods counted from 0."""
    shown = range(count)[periods] if isinstance(periods, slice) else None
    if not shown or shown.step != 1:
        raise InputError(f"periods is {periods!r}; allowed: a slice with some of the {count} periods in a row")
    return slice(shown.start, shown.stop)


def _draw(ax: Axes, balance: Balance, horizon: Horizon) -> None:
    periods = len(balance.load)
    step = periods_a_step(horizon)
    bounds = np.append(np.arange(0, periods, step), periods)
    edges = bounds * period_width(horizon)
    top = np.zeros(len(bounds) - 1)
    bottom = np.zeros(len(bounds) - 1)

    def means(values: Floats) -> Floats:
        return np.add.reduceat(values, bounds[:-1]) / np.diff(bounds)

    def stack(power: Floats, label: str, **style: Any) -> None:
        """Draw what some sources give out above zero, and what they take in below. `power` may have a column each."""
        nonlocal top, bottom
        given = power.clip(min=0).reshape(periods, -1).sum(axis=1)
        taken = power.clip(max=0).reshape(periods, -1).sum(axis=1)
        ax.stairs(top + means(given), edges, baseline=top, fill=True, linewidth=0, label=label, **style)
        if taken.any():
            ax.stairs(bottom + means(taken), edges, baseline=bottom, fill=True, linewidth=0, **style)
        top = top + means(given)
        bottom = bottom + means(taken)

    coloured = zip(balance.groups, colours_of([group.fuel for group in balance.groups]), strict=True)
    for group, colour in sorted(coloured, key=lambda pair: (pair[0].curtailable, _unsteadiness(pair[0].output))):
        stack(group.output, literal(group.name), facecolor=colour)
    if balance.storage.shape[1]:
        stack(balance.storage, "storage", facecolor=STORAGE)
    for name, power in balance.others.items():
        colour, hatch = _HATCHED.get(name, (GREEN, "||||"))
        stack(power, literal(name), facecolor=pale(colour), edgecolor=colour, hatch=hatch)
    if balance.curtailed is not None:
        stack(balance.curtailed.clip(min=0), "curtailed", facecolor="0.93", edgecolor="0.55", hatch="////")
    ax.stairs(means(balance.load), edges, baseline=None, color="black", linewidth=1.2, label="load")
    mean = f", mean of {step * horizon.hours:g} h" if step > 1 else ""
    ax.set_ylabel(f"power (MW){mean}")
    mark_time(ax, horizon)
    reach = 0.04 * (top.max() - bottom.min()) or 1
    ax.set_ylim(bottom.min() - reach * bottom.any(), max(top.max(), means(balance.load).max()) + reach)


def _unsteadiness(output: Floats) -> float:
    """Return the coefficient of variation, by which base load comes to lie at the bottom of the stack."""
    return float(output.std() / abs(output).mean()) if output.any() else math.inf
