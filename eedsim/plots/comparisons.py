"""Figures of several optimizers' runs."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from eedsim._checks import check_choice, check_flag
from eedsim.errors import InputError
from eedsim.optimizers import Result
from eedsim.pareto import Front, metric_title
from eedsim.plots._axes import as_front, axes_or_new, by_label, column_of, finish, literal, objective_label
from eedsim.plots._colours import DASHES, next_colour, pale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UPRIGHT_LETTERS = 36  # across the axes; longer names are slanted


def plot_boxes(comparison: Mapping[str, Any], metric: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a box plot of one metric for each optimizer, with a dot for each seed.

    Args:
        comparison: One entry of the list that `compare` gives.
        metric: By default "hypervolume_ratio", or without that the least of the first objective.
        ax: Where to draw.
    """
    if not isinstance(comparison, Mapping) or "by_seed" not in comparison:
        raise InputError(f"comparison is a {type(comparison).__name__}; allowed: one entry of what compare gives")
    if not (known := comparison["metrics"]):
        raise InputError("there is nothing to plot: no run gave a front")
    if metric is None:
        metric = "hypervolume_ratio" if "hypervolume_ratio" in known else next(iter(known))
    names = list(known[check_choice("metric", metric, known)])
    ax = axes_or_new(ax)
    for place, name in enumerate(names):
        values = [run[metric] for run in comparison["by_seed"] if run["optimizer"] == name]
        colour = next_colour(ax)
        style: dict[str, Any] = {"boxprops": {"facecolor": pale(colour)}, "medianprops": {"color": "black"}}
        ax.boxplot(values, positions=[place], widths=0.6, patch_artist=True, showfliers=False, **style)
        ax.scatter(place + np.linspace(-0.2, 0.2, len(values) + 2)[1:-1], values, s=9, color=colour, zorder=3)
    slanted = len(names) * max(map(len, names)) > _UPRIGHT_LETTERS
    ax.set_xticks(
        range(len(names)), map(literal, names), rotation=30 if slanted else 0, ha="right" if slanted else "center"
    )
    ax.set_ylabel(literal(metric_title(metric, comparison["objective_names"], comparison["objective_units"])))
    ax.grid(False, axis="x")
    return finish(ax)


def plot_attainment(
    runs: Iterable[Front | Result] | Mapping[str, Iterable[Front | Result]],
    *,
    objectives: Sequence[str] | None = None,
    extremes: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the median attainment surface: the edge of what at least half of the runs dominate or equal.

    Args:
        runs: Those of one optimizer, or of several by label, as `StudyResults.fronts` gives them.
        objectives: The names of two; by default the first ones.
        extremes: Whether thin lines also show what any run attains, and what all do.
        ax: Where to draw.
    """
    import moocore

    groups = {label: _fronts(each) for label, each in by_label(runs).items()}
    first = next(iter(groups.values()))[0]
    names = list(first.objective_names[:2] if objectives is None else objectives)
    if len(names) != 2:
        raise InputError(f"the objectives are {names}; attainment surfaces need two")
    points = {
        label: np.vstack([front.objectives[:, [column_of(front, name) for name in names]] for front in fronts])
        for label, fronts in groups.items()
    }
    right, top = np.vstack(list(points.values())).max(axis=0)
    levels = {50: 1.8, 0: 0.5, 100: 0.5} if check_flag("extremes", extremes) else {50: 1.8}  # percent: line width
    ax = axes_or_new(ax)
    for (label, fronts), dashes in zip(groups.items(), itertools.cycle(DASHES)):
        sets = np.repeat(np.arange(len(fronts)), list(map(len, fronts)))
        colour = next_colour(ax)
        for level, width in levels.items():
            surface = moocore.eaf(points[label], sets, percentiles=[level])
            x, y = surface[surface[:, 0].argsort(), :2].T
            style: dict[str, Any] = {"color": colour, "linewidth": width, "drawstyle": "steps-post"}
            if level == 50:
                style |= {"label": label, "linestyle": dashes}
            ax.plot([x[0], *x, right], [top, *y, y[-1]], **style)
    xlabel, ylabel = (objective_label(name, *itertools.chain(*groups.values())) for name in names)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if None not in groups:
        ax.legend(title="median, best and worst" if extremes else "median")
    return finish(ax)


def _fronts(runs: object) -> list[Front]:
    if isinstance(runs, Front | Result) or not isinstance(runs, Iterable) or not (fronts := list(map(as_front, runs))):
        raise InputError(f"the runs are a {type(runs).__name__}; allowed: a list of one or more Fronts or Results")
    return fronts
