"""The figure of the regions of power and heat."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from eedsim._checks import abridged
from eedsim.components import Cogeneration, Controls
from eedsim.errors import InputError
from eedsim.optimizers import Result
from eedsim.pareto import Choice
from eedsim.plots._axes import axes_or_new, chosen_point, finish, literal
from eedsim.plots._colours import PALETTE
from eedsim.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_regions(
    problem: Problem | Result,
    choice: Choice | ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    controls: Controls | None = None,
) -> Axes:
    """Draw the region of each unit that gives both power and heat, with a dot where it runs in each period.

    Units with the same region share it. `plot_parts` shows the heat of all units, the heat-only ones too.

    Args:
        problem, choice, controls: As for `plot_parts`.
        ax: Where to draw.
    """
    point = chosen_point(problem, choice, controls)
    heat = point.system.find(Cogeneration)
    shapes: dict[tuple[tuple[float, ...], ...], list[int]] = {}
    for unit, corners in () if heat is None else zip(heat.units.tolist(), heat.corners, strict=True):
        if corners[:, 0].any():
            shapes.setdefault(tuple(map(tuple, corners)), []).append(unit)
    if not shapes:
        raise InputError("there is nothing to plot: no unit gives both power and heat")
    ax = axes_or_new(ax)
    for (shape, units), colour in zip(shapes.items(), itertools.cycle(PALETTE)):
        label = literal(abridged([point.system.case.fleet.names[unit] for unit in units], 3))
        ax.fill(*zip(*shape, strict=True), facecolor=(colour, 0.15), edgecolor=colour, linewidth=1.5, label=label)
        running = point.outputs[0][:, units].ravel(), point["heat"][0][:, units].ravel()
        ax.plot(*running, "o", color=colour, markeredgecolor="black", zorder=3)
    ax.set(xlabel="output (MW)", ylabel="heat (MWth)")
    return finish(ax)
