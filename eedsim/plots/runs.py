"""Figures of a run's progress."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING

from eedsim.errors import InputError
from eedsim.optimizers import Result
from eedsim.plots._axes import axes_or_new, by_label, column_of, finish, objective_label
from eedsim.plots._colours import DASHES, next_colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_convergence(
    result: Result | Mapping[str, Result], *, objective: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the least feasible value of an objective, by default the first, against the evaluations of each run."""
    ax = axes_or_new(ax)
    fronts = []
    for (label, each), dashes in zip(by_label(result).items(), itertools.cycle(DASHES)):
        if not isinstance(each, Result):
            raise InputError(f"result is a {type(each).__name__}; allowed: a Result")
        if not {"evaluations", "best"} <= each.history.keys():
            raise InputError(f"there is nothing to plot: the run of {each.optimizer} has no history")
        fronts.append(each.front)
        objective = each.front.objective_names[0] if objective is None else objective
        column = column_of(each.front, objective)
        evaluations = each.history["evaluations"]
        marker = "o" if len(evaluations) == 1 else None
        least = each.history["best"][:, column]
        colour = next_colour(ax)
        ax.plot(evaluations, least, drawstyle="steps-post", color=colour, linestyle=dashes, marker=marker, label=label)
        ax.set(xlabel="evaluations", ylabel=f"least {objective_label(objective, *fronts)}")
    return finish(ax)
