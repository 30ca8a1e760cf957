"""What all figures share: axes, labels that keep users' text as text, and the lookup of fronts and objectives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from eedsim._checks import check_choice, import_extra, printable
from eedsim._views import heading
from eedsim.errors import InputError
from eedsim.optimizers import Result
from eedsim.pareto import Front

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plotting")
        from eedsim.plots._print import PrintFigure

        ax = pyplot.subplots(layout="constrained", FigureClass=PrintFigure)[1]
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


def by_label(given: object) -> dict[str | None, object]:
    """Return a mapping with its labels made literal, or anything else under the label None."""
    if not isinstance(given, Mapping):
        return {None: given}
    if not given:
        raise InputError("there is nothing to plot: the mapping is empty")
    return {literal(label): value for label, value in given.items()}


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
