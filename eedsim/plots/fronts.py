"""Figures of a front."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from eedsim._checks import require_type
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.optimizers import Result
from eedsim.pareto import Choice, Front, Topsis
from eedsim.plots._axes import as_front, axes_or_new, by_label, column_of, finish, literal, objective_label
from eedsim.plots._colours import ALERT, BLUE, VERMILION, next_colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_front(
    front: Front | Result | Mapping[str, Front | Result],
    choice: Choice | None = None,
    *,
    objectives: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one objective against another. On a single front a third objective is shown as colour.

    A Result that has been proven is shaded from each point to its bound.

    Args:
        front: One, or several by label, such as {"deterministic": ..., "stochastic": ...}.
        choice: A point to mark, from a Decision.
        objectives: The names of two or three objectives; by default the first ones.
        ax: Where to draw.
    """
    given = by_label(front)
    fronts = {label: as_front(each) for label, each in given.items()}
    first = next(iter(fronts.values()))
    names = list(first.objective_names[:3] if objectives is None else objectives)
    if len(names) not in (2, 3):
        raise InputError(f"the objectives are {names}; a plot of a front needs two or three")
    labels = [objective_label(name, *fronts.values()) for name in names]
    ax = axes_or_new(ax)
    for (label, each), marker in zip(fronts.items(), itertools.cycle("os^Dv")):
        values = each.objectives[:, [column_of(each, name) for name in names]].T
        colour = values[2] if len(names) == 3 and len(fronts) == 1 else None
        paint: dict[str, Any] = {"color": next_colour(ax)} if colour is None else {"c": colour}
        points = ax.scatter(values[0], values[1], s=14, marker=marker, label=label, **paint)
        if colour is not None:
            ax.figure.colorbar(points, ax=ax, label=labels[2])
        if (proof := getattr(given[label], "proof", None)) is not None and proof.objective in names[:2]:
            shade = points.get_facecolor()[0] if colour is None else "0.5"
            _shade(ax, each, values[:2], proof.bound, names.index(proof.objective), shade, label)
    if choice is not None:
        require_type("choice", choice, Choice)
        source = _front_of(choice, list(fronts.values()))
        x, y = (choice.objectives[column_of(source, name)] for name in names[:2])
        ax.scatter(x, y, s=200, marker="*", color=ALERT, edgecolor="black", linewidth=0.5, label="chosen")
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return finish(ax)


def plot_weight_sweep(front: Front | Result, decision: Topsis | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the first two objectives of the point that TOPSIS chooses, as the first one's weight goes from 0 to 1.

    Args:
        front: With two or more objectives.
        decision: A Topsis, for its normalization; by default Topsis().
        ax: Where to draw.
    """
    front = as_front(front)
    decision = Topsis() if decision is None else decision
    require_type("decision", decision, Topsis)
    if len(front.objective_names) < 2:
        raise InputError(f"the only objective is {front.objective_names[0]!r}; a weight sweep needs two")
    weights, chosen = decision.sweep(front, points=101)
    ax = axes_or_new(ax)
    for column, (side, colour) in enumerate(((ax, BLUE), (ax.twinx(), VERMILION))):
        side.plot(weights[:, 0], front.objectives[chosen, column], color=colour, linestyle=("-", "--")[column])
        side.set_ylabel(objective_label(front.objective_names[column], front), color=colour)
        finish(side)
    ax.set_xlabel(literal(f"weight of {front.objective_names[0]}"))
    return ax


def _front_of(choice: Choice, fronts: list[Front]) -> Front:
    """Return the front that says which objectives a choice has: the one that holds it, or else the first."""
    for front in fronts:
        if choice.index < len(front) and np.array_equal(front.objectives[choice.index], choice.objectives):
            return front
    if len(choice.objectives) != len(fronts[0].objective_names):
        raise InputError(f"choice is of another front, whose objectives are not {', '.join(fronts[0].objective_names)}")
    return fronts[0]


def _shade(ax: Axes, front: Front, values: Floats, bound: Floats, axis: int, colour: Any, label: str | None) -> None:
    """Shade the proven gap: as a band, or as a bar at each point if there is one point or a third objective."""
    if not np.isfinite(bound).all():
        return
    order = np.argsort(values[1 - axis])
    across = values[1 - axis, order]
    ends = (bound[order], values[axis, order])
    style: dict[str, Any] = {"color": colour, "alpha": 0.3, "zorder": 0.9}
    style["label"] = "proven gap" if label is None else f"{label}: proven gap"
    if len(front) > 1 and len(front.objective_names) == 2:
        (ax.fill_between if axis else ax.fill_betweenx)(across, *ends, linewidth=0.8, **style)
    else:
        (ax.vlines if axis else ax.hlines)(across, *ends, linewidth=3, **style)
