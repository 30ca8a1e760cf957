"""The figure of the outputs along a front."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from eedsim._checks import counted, require_type
from eedsim._typing import Floats
from eedsim.grid import BALANCE_TOLERANCE
from eedsim.model import Fleet
from eedsim.optimizers import Result
from eedsim.pareto import Choice
from eedsim.plots._axes import axes_or_new, finish, legend_beside, literal, objective_label
from eedsim.plots._colours import DASHES, PALETTE, colours_of, next_colour
from eedsim.problem import ScheduleProblem, parts_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Lines = list[tuple[str, Floats]]  # names, and values along the front

_MOST_LINES = len(PALETTE)
_MOST_CHANGES = 6
_NEGLIGIBLE = 1e-6  # of the largest change: a smaller one is a solver's tolerance


def plot_dispatch(result: Result, choice: Choice | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each unit's output in MW along the front; of more than ten units with several fuels, each fuel's.

    If that is still more than ten lines, it shows the change from the front's first point: of the six that move most,
    and of the others summed. A single point is shown as bars. Of schedules it shows the energy in MWh;
    `plot_schedule` shows one of them over time. Any reserve that is held or short, shed load and surplus are drawn too.

    Args:
        result: The run.
        choice: A point to mark, from a Decision.
        ax: Where to draw.
    """
    require_type("result", result, Result)
    if choice is not None:
        require_type("choice", choice, Choice)
    front = result.front
    fleet = result.problem.case.fleet
    outputs = front.dispatch
    label = "output (MW)"
    if isinstance(result.problem, ScheduleProblem):
        outputs = parts_of(result.problem).horizon.weighted_hours @ outputs
        label = "energy (MWh)"
    besides = _reserves_and_shedding(result)
    fuels = _by_fuel(fleet, outputs)
    lines = fuels or list(zip(fleet.names, outputs.T, strict=True))
    if len(lines) > _MOST_LINES and len(front) == 1:
        lines = _largest(lines)
    elif len(lines) > _MOST_LINES:
        lines = _changes(lines)
        besides = [(name, line - line[0]) for name, line in besides]
        label = f"change in {label}"
    ax = axes_or_new(ax)
    names = [name for name, _ in lines]
    colours = colours_of(names) if fuels else [next_colour(ax) for _ in names]
    if len(front) == 1:
        ax.barh(-np.arange(len(names)), [line[0] for _, line in lines], color=colours)
        if besides:
            places = -len(names) - np.arange(len(besides))
            ax.barh(places, [line[0] for _, line in besides], color="white", edgecolor="0.3", hatch="////")
        ax.set_yticks(-np.arange(len(lines + besides)), [literal(name) for name, _ in lines + besides])
        ax.set_xlabel(label)
        return finish(ax)
    for (name, line), colour, dashes in zip(lines, colours, itertools.cycle(DASHES[:3])):
        ax.plot(front.objectives[:, 0], line, color=colour, linestyle=dashes, linewidth=2, label=literal(name))
    for (name, line), marker in zip(besides, itertools.cycle("osv^D")):
        style: dict[str, Any] = {"marker": marker, "markevery": 0.15, "markerfacecolor": "white", "linewidth": 1}
        ax.plot(front.objectives[:, 0], line, color="0.3", label=literal(name), **style)
    if choice is not None:
        ax.axvline(choice.objectives[0], color="black", linestyle=":", label="chosen")
    ax.set(xlabel=objective_label(front.objective_names[0], front), ylabel=label)
    legend_beside(ax)
    return finish(ax)


def _reserves_and_shedding(result: Result) -> _Lines:
    """Return the reserve that is held or short, the shed load and the surplus along the front, where there are any."""
    parts = parts_of(result.problem)
    front = result.front
    points = parts.layout.read(
        front.dispatch, {name: front.controls[name] for name in parts.layout.shown.keys() & front.controls}
    )
    traces = [trace for trace in points.traces() if trace.kind in ("reserves", "shedding")]
    totals = [(trace.name, trace.values @ parts.horizon.weighted_hours) for trace in traces]
    return [(name, line) for name, line in totals if line.max() > BALANCE_TOLERANCE]


def _by_fuel(fleet: Fleet, outputs: Floats) -> _Lines:
    """Return the total of each fuel in use, the largest first; or nothing if the units are better shown one by one."""
    fuels = np.array([fuel or "other" for fuel in fleet.fuels])
    totals = [(str(fuel), outputs[:, fuels == fuel].sum(axis=1)) for fuel in dict.fromkeys(fuels)]
    used = sorted((line for line in totals if line[1].any()), key=lambda line: -line[1].mean())
    return used if len(fuels) > _MOST_LINES and len(used) > 1 else []


def _largest(lines: _Lines) -> _Lines:
    """Return the largest lines, and one for the sum of the rest."""
    ordered = sorted(lines, key=lambda line: -line[1].mean())
    return ordered[: _MOST_LINES - 1] + _summed([line for _, line in ordered[_MOST_LINES - 1 :] if line.any()], "")


def _changes(lines: _Lines) -> _Lines:
    """Return the largest changes from the first point, and the sums of the others that rise and that fall."""
    ordered = sorted(((name, line - line[0]) for name, line in lines), key=lambda line: -np.ptp(line[1]))
    rest = [line for _, line in ordered[_MOST_CHANGES:] if np.ptp(line) > _NEGLIGIBLE * np.ptp(ordered[0][1])]
    rising = [line for line in rest if line[-1] >= 0]
    falling = [line for line in rest if line[-1] < 0]
    return ordered[:_MOST_CHANGES] + _summed(rising, ", rising") + _summed(falling, ", falling")


def _summed(lines: list[Floats], remark: str) -> _Lines:
    return [(counted(len(lines), "other") + remark, np.sum(lines, axis=0))] if lines else []
