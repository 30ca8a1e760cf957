"""What all figures share: axes, labels that keep users' text as text, and the lookup of what to draw."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from eedsim._checks import check_choice, import_extra, printable, require_type
from eedsim._views import heading
from eedsim.components import Controls, Schedules
from eedsim.errors import InputError
from eedsim.optimizers import Result
from eedsim.pareto import Choice, Front, FuzzyCompromise
from eedsim.problem import Problem, ScheduleProblem

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: Axes | None, inches: tuple[float, float] | None = None) -> Axes:
    """Return the given axes with a light grid, or those of a new figure, which has this size if one is given."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plotting")
        from eedsim.plots._print import PrintFigure

        ax = pyplot.subplots(figsize=inches, layout="constrained", FigureClass=PrintFigure)[1]
    elif not hasattr(ax, "plot"):
        raise InputError(f"ax is a {type(ax).__name__}; allowed: matplotlib axes, or None")
    assert ax is not None
    ax.grid(color="0.9")
    ax.set_axisbelow(True)
    return ax


def literal(text: object) -> str:
    """Return text that matplotlib shows as it is: $ would start mathematics, and a leading _ hide a legend entry."""
    shown = printable(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def axis_label(name: str, unit: str) -> str:
    return literal(heading(name, unit))


def objective_label(name: str, *fronts: Front) -> str:
    """Return the label of an objective's axis. Where the fronts' units of measure differ, it names each."""
    units = dict.fromkeys(front.objective_units[column_of(front, name)] for front in fronts)
    return axis_label(name, " or ".join(filter(None, units)))


def column_of(front: Front, name: str) -> int:
    return front.objective_names.index(check_choice("the objective", name, front.objective_names))


def as_front(given: object) -> Front:
    front = given.front if isinstance(given, Result) else given
    if not isinstance(front, Front):
        raise InputError(f"front is a {type(given).__name__}; allowed: a Front or a Result")
    return front


def chosen_point(given: Problem | Result, choice: Choice | ArrayLike | None, controls: Controls | None) -> Schedules:
    """Return the checked point to draw, which for a run is by default its compromise."""
    if isinstance(given, Result):
        return given.problem._one(FuzzyCompromise().choose(given.front) if choice is None else choice, controls)
    require_type("problem", given, Problem)
    if choice is None:
        shape = "(periods, units)" if isinstance(given, ScheduleProblem) else "(units,)"
        raise InputError(f"choice is not given; allowed: a Choice, or MW of shape {shape}")
    return given._one(choice, controls)


def by_label(given: object) -> dict[str | None, object]:
    """Return a mapping with its labels made literal, or anything else under the label None."""
    if not isinstance(given, Mapping):
        return {None: given}
    if not given:
        raise InputError("there is nothing to plot: the mapping is empty")
    return {literal(label): value for label, value in given.items()}


def legend_beside(ax: Axes, **options: Any) -> None:
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, **options)


def finish(ax: Axes) -> Axes:
    """Give the ticks full values with room for them, in place of an offset, add any legend, and return the axes."""
    from matplotlib.ticker import AutoLocator, ScalarFormatter

    from eedsim.plots._print import RoomyLocator

    if type(ax.xaxis.get_major_locator()) is AutoLocator:
        ax.xaxis.set_major_locator(RoomyLocator())
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)
            formatter.set_powerlimits((-5, 9))
    if ax.get_legend() is None and ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
