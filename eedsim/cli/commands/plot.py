"""Draw a stored run. With several runs, their fronts or their convergence share one figure.

examples:
  eedsim plot run.h5
  eedsim plot run.h5 --kind loading --cap 0.2 --out loading.pdf
  eedsim plot deterministic.h5 stochastic.h5 --out both.png
  eedsim plot run.h5 --kind distribution,reliability --generation 0.1
  eedsim plot week.h5 --kind schedule --cap 300000
  eedsim plot week.h5 --kind parts
  eedsim plot study/ --run 12
"""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from eedsim import plots
from eedsim._checks import check_choice, import_extra
from eedsim.cli import output, schedule_options, search_options, stored, uncertainty_options, values
from eedsim.errors import InputError
from eedsim.optimizers import Result
from eedsim.pareto import Topsis
from eedsim.problem import parts_of
from eedsim.uncertainty import MonteCarloResult, monte_carlo

_OF_SEVERAL = ("front", "convergence")
_SAMPLED = ("reliability", "distribution")
_KINDS = (*_OF_SEVERAL, "dispatch", "schedule", "parts", "regions", "loading", "weights", *_SAMPLED)
_SAMPLING_FLAGS = (*uncertainty_options.FLAGS, "samples", "seed")
_SAMPLES = 20_000
_PANEL_INCHES = 6.0, 4.2
_WIDE = 1.7  # times a panel's width


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("runs", nargs="+", metavar="RUN.h5", help="files from `eedsim solve --out`, or studies' folders")
    stored.add_run(parser)
    add("--kind", type=values.words, metavar="A,B", help=f"of {', '.join(_KINDS)}; default: those that suit the run")
    add("--objectives", type=values.words, metavar="A,B", help="which two or three the front shows")
    add("--out", type=values.new_file, metavar="FILE", help=".png, .pdf or .svg; default: a .png beside the first run")
    search_options.add_decision(parser)
    add = uncertainty_options.add_uncertainty(parser).add_argument
    add("--samples", type=values.integer, metavar="N", help=f"for distribution and reliability; default: {_SAMPLES}")
    add("--seed", type=values.integer, metavar="N", help="of those samples; default: 0")


def run(arguments: Namespace) -> None:
    stems = [Path(path).stem for path in arguments.runs]
    labels = stems if len(set(stems)) == len(stems) else arguments.runs
    results = dict(zip(labels, stored.read_results(arguments, *arguments.runs), strict=True))
    kinds = arguments.kind or _default_kinds(results)
    for kind in kinds:
        check_choice("--kind", kind, _KINDS)
        if kind in ("loading", *_SAMPLED):
            for result in results.values():
                schedule_options.refuse_schedule(result, f"--kind {kind}")
        if len(results) > 1:
            check_choice("--kind for several runs", kind, _OF_SEVERAL)
    if not set(kinds) & set(_SAMPLED):
        values.refuse(arguments, _SAMPLING_FLAGS, "needs --kind distribution or reliability")
    path = arguments.out or stored.beside(Path(arguments.runs[0]), arguments.run, ".png")
    plots.figure_format(path)
    figure, axes = _panels(kinds, next(iter(results.values())))
    for kind, ax in zip(kinds, axes, strict=True):
        _draw(kind, results, arguments, ax)
    plots.save_figure(figure, path)
    output.tell(f"saved {path}")


def _panels(kinds: list[str], result: Result) -> tuple[Any, list[Any]]:
    """Return a figure, and axes for each kind: in two columns, or in one wide one if any may be drawn over time."""
    is_wide = "schedule" in kinds or "parts" in kinds
    columns = 1 if is_wide else min(len(kinds), 2)
    heights = [1.0] * math.ceil(len(kinds) / columns)
    if "parts" in kinds:
        heights[kinds.index("parts")] = max(len(_parts(result)), 1) / 2
    inches = _PANEL_INCHES[0] * (_WIDE if is_wide else columns), _PANEL_INCHES[1] * sum(heights)
    figure = import_extra("matplotlib.figure", "plotting").Figure(inches, layout="constrained")
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    return figure, [figure.add_subplot(grid[place]) for place in range(len(kinds))]


def _default_kinds(results: dict[str, Result]) -> list[str]:
    result, *others = results.values()
    trade_off = len(result.front.objective_names) > 1
    if others:
        return ["front" if trade_off else "convergence"]
    heat = result.problem.case.heat
    has_regions = heat is not None and any(corners[:, 0].any() for corners in heat.regions.values())
    is_schedule = schedule_options.is_schedule(result)
    suits = {
        "front": trade_off,
        "schedule": is_schedule,
        "dispatch": not is_schedule,
        "parts": bool(_parts(result)),
        "regions": has_regions,
    }
    if not is_schedule:
        suits |= {
            "convergence": "population" in result.settings or not trade_off,
            "loading": result.problem.security != "none",
            "weights": trade_off,
            "reliability": "reliability" in result.front.details,
        }
    return [kind for kind, wanted in suits.items() if wanted]


def _parts(result: Result) -> set[tuple[str, str]]:
    """Return the kind and the unit of measure of each panel that `plot_parts` draws."""
    point = parts_of(result.problem).layout.read(result.front.dispatch[0])
    return {(trace.kind, trace.measure) for trace in point.traces()}


def _draw(kind: str, results: dict[str, Result], arguments: Namespace, ax: Any) -> None:
    result, *others = results.values()
    decision = search_options.read_decision(arguments)
    choice = decision.choose(result.front)
    if kind == "front" and others:
        plots.plot_front(results, objectives=arguments.objectives, ax=ax)
    elif kind == "front":
        plots.plot_front(result, choice, objectives=arguments.objectives, ax=ax)
    elif kind == "convergence":
        plots.plot_convergence(results if others else result, ax=ax)
    elif kind == "dispatch":
        plots.plot_dispatch(result, choice, ax=ax)
    elif kind == "schedule":
        plots.plot_schedule(result, choice, ax=ax)
    elif kind == "parts":
        plots.plot_parts(result, choice, ax=ax)
    elif kind == "regions":
        plots.plot_regions(result, choice, ax=ax)
    elif kind == "loading":
        plots.plot_loading(result.problem, choice, ax=ax)
    elif kind == "weights":
        plots.plot_weight_sweep(result, decision if isinstance(decision, Topsis) else None, ax=ax)
    elif kind == "distribution":
        plots.plot_distribution(_sample(result, choice, arguments), ax=ax)
    elif "reliability" in result.front.details and not values.given(arguments, *_SAMPLING_FLAGS):
        plots.plot_reliability(result, ax=ax)
    else:
        plots.plot_reliability(result, _sample(result, result.front, arguments), ax=ax)


def _sample(result: Result, dispatch: Any, arguments: Namespace) -> MonteCarloResult:
    problem = result.problem
    uncertainty = uncertainty_options.read_uncertainty(arguments, problem.case, problem)
    if uncertainty is None:
        raise InputError(f"this plot {uncertainty_options.NEEDS_SOURCE}")
    defaults: dict[str, Any] = {"samples": uncertainty.own_samples or _SAMPLES, "seed": 0}
    return monte_carlo(problem, dispatch, uncertainty, **defaults | values.given(arguments, "samples", "seed", "band"))
