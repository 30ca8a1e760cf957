"""The figures of a report's page and workbook."""

import gc
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eedsim import plots
from eedsim._checks import import_extra
from eedsim._views import heading
from eedsim.problem import ScheduleProblem
from eedsim.reports.overview import Overview

PARTS = "Reserves, stores and limits"  # the title of a section of the page
_WEEK = 168  # hours
_WIDTH = 10.0  # inches, of a figure across the page
_HEIGHT = 3.8
_FEW_UNITS = 20  # of more, the heat map leaves out those that are never on
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "eedsim", "axes.spines.top": False, "axes.spines.right": False}


class Picture(NamedTuple):
    """A figure with its place in a report. `draw` takes the keyword `ax`, and two narrow ones stand side by side."""

    section: str
    title: str
    draw: Callable[..., Any]
    is_narrow: bool = False
    height: float = _HEIGHT

    def rendered(self, kind: str) -> bytes:
        """Return it as a file of this format. The user's own style for matplotlib has no effect."""
        figures, style = (import_extra(f"matplotlib.{name}", "a report's figures") for name in ("figure", "style"))
        with style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a browser has its own fonts
            width = _WIDTH / 2 if self.is_narrow else _WIDTH
            figure = figures.Figure((width, self.height), layout="constrained")
            self.draw(ax=figure.add_subplot())
            file = io.BytesIO()
            figure.savefig(file, format=kind, metadata={"Date": None})
        del figure
        gc.collect()  # a figure refers to itself, and to the schedule that it drew
        return file.getvalue()


def pictures_of(overview: Overview) -> Iterator[Picture]:
    report = overview.report
    point = report.result, report.choice
    front = report.result.front
    horizon = overview.horizon
    if len(front) > 1 and len(front.objective_names) > 1:
        title = "The front, and the point that this report describes"
        yield Picture("Trade-off", title, partial(plots.plot_front, *point), is_narrow=True)
        yield Picture("Trade-off", "Generation along the front", partial(plots.plot_dispatch, *point), is_narrow=True)
    if isinstance(overview.problem, ScheduleProblem):
        yield from _of_generation(overview)
    if len(horizon) > 1:
        yield from _of_prices_and_emission(overview)
        if overview.has_loading:
            loading = overview.in_equal_shares(report.loading)
            yield Picture("Network", "The most congested lines", partial(plots.plot_congestion, loading), height=3.2)
    if len(horizon) * horizon.hours <= 2 * _WEEK and (traces := report._point.traces()):
        panels = len({(trace.kind, trace.measure) for trace in traces})
        yield Picture(PARTS, "Against their limits", partial(plots.plot_parts, *point), height=0.5 + 1.7 * panels)


def _of_generation(overview: Overview) -> Iterator[Picture]:
    report = overview.report
    horizon = overview.horizon
    stack = partial(plots.plot_schedule, report.result, report.choice)
    yield Picture("Generation", "Output over time", stack)
    week = max(round(_WEEK / horizon.hours), 1)
    if len(horizon) > 2 * week:
        first = int(np.clip(report._system.load.argmax() - week // 2, 0, len(horizon) - week))
        yield Picture("Generation", "The week of the peak load", partial(stack, periods=slice(first, first + week)))
    if overview.every is not None:
        bars = partial(plots.plot_totals, overview.by_time("energy"), label="energy (MWh)")
        yield Picture("Generation", f"Energy by {overview.by} and {overview.every}", bars)
    if (commitment := report._system.commitment) is not None:
        status = report.status.iloc[:, commitment.units]
        title = "Which units are on"
        is_used = status.any().to_numpy()
        if len(is_used) > _FEW_UNITS and is_used.any() and not is_used.all():
            title += f" ({np.count_nonzero(~is_used)} others never are)"
            status = status.loc[:, is_used]
        heat_map = partial(plots.plot_commitment, status, hours=horizon.hours)
        yield Picture("Commitment", title, heat_map, height=plots.commitment_inches(status.shape[1]))


def _of_prices_and_emission(overview: Overview) -> Iterator[Picture]:
    for section, title, label, table in overview.durations():
        yield Picture(section, title, partial(plots.plot_duration, table, label=label), is_narrow=True)
    if (pollutant := overview.report.pollutant) is None:
        return
    if (hourly := overview.hourly_emission()) is not None:
        label = heading(f"mean {pollutant}", overview.problem.case.fleet.curves[pollutant].unit)
        calendar = partial(plots.plot_calendar, hourly, label=label)
        yield Picture("Emission", "By hour of the day", calendar, is_narrow=True)
    if overview.every is not None:
        bars = partial(plots.plot_totals, overview.by_time(pollutant), label=heading(pollutant, overview.mass))
        yield Picture("Emission", f"By {overview.by} and {overview.every}", bars, height=3.2)
