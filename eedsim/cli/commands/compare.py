"""Compare optimizers over several runs: their ends, the metrics of their fronts, and significance tests.

examples:
  eedsim compare ieee30 --optimizers nsga,npga,spea --runs 10
  eedsim compare mishra14 --optimizers mode,mopso,nsga2 --generations 100 --reference exact.h5
  eedsim compare deed5 --optimizers solve,nsga2 --runs 3     (over its series; --demand makes it one period)
  eedsim compare ieee30 --optimizers nsga2,mode,spea --evaluations 10000 --latex means,ranks --plot boxes.pdf
  eedsim compare study/     (the runs in the folder of a study, in place of a case)
"""

import contextlib
import os
import tempfile
from argparse import ArgumentParser, Namespace
from itertools import chain
from typing import Any

from eedsim import plots
from eedsim._checks import check_choice, check_integer, counted, import_extra
from eedsim.cli import budget_options, case_options, output, schedule_options, search_options, values
from eedsim.cli.commands.study import add_execution, resumable
from eedsim.cli.output import say
from eedsim.errors import InfeasibleError, InputError
from eedsim.io import load_result
from eedsim.pareto import Front
from eedsim.study import (
    DEFINITION,
    TABLE_KINDS,
    Method,
    compare,
    comparison_table,
    comparison_title,
    load_study,
    method_from_settings,
    metric_names,
    settings_of,
)

_PLACE = ("problem", "period", "demand")
_FLAGS_OF_NEW_RUNS = (
    "optimizers",
    "runs",
    "seeds",
    "out",
    "workers",
    "scheduler",
    "set",
    *budget_options.FLAGS,
    *search_options.SETTING_FLAGS,
    *case_options.CASE_FLAGS,
    *case_options.MODEL_FLAGS,
    *schedule_options.FLAGS,
)
_MARKUPS = ("latex", "markdown")
_PANEL_INCHES = 5.0, 3.8
_MOST_PANELS = 20  # rows of them
_PRECISE = ("min", "mean", "max")  # the columns with seven digits; the others have three


def add_arguments(parser: ArgumentParser) -> None:
    case_options.add_case(parser)
    case_options.add_model(parser)
    schedule_options.add_schedule(parser)
    search = parser.add_argument_group("search", "A setting goes to each of the optimizers that has it.")
    add = search.add_argument
    add("--optimizers", type=values.words, metavar="A,B", help=f"of solve, {search_options.METHOD_NAMES}")
    seeds = search.add_mutually_exclusive_group().add_argument
    seeds("--runs", type=values.integer, metavar="N", help="of each, with the seeds 1 to N; default: 10")
    seeds("--seeds", type=values.integers, metavar="N,N", help="these seeds instead")
    add("--reference", metavar="RUN.h5", help="the true front, which --out keeps; default: the best of all runs")
    add("--out", metavar="FOLDER", help="keep the runs there, to resume or to add seeds and optimizers")
    search_options.add_settings(search)
    budget_options.add_budget(search)
    add_execution(parser)
    output.add_format(parser)
    add = parser.add_argument_group("output for papers").add_argument
    for name in _MARKUPS:
        add(f"--{name}", type=values.words, metavar="A,B", help=f"print these tables, of {', '.join(TABLE_KINDS)}")
    add("--metrics", type=values.words, metavar="A,B", help="those in the tables; the first is plotted")
    add("--plot", type=values.new_file, metavar="FILE", help="box plots and attainment surfaces, as .pdf, .png, ...")


def run(arguments: Namespace) -> None:
    _check_output(arguments)
    if os.path.isfile(os.path.join(arguments.case, DEFINITION)):
        values.refuse(arguments, _FLAGS_OF_NEW_RUNS, "cannot change a study that has been run")
        _report(arguments, arguments.case, is_new=False)
        return
    with tempfile.TemporaryDirectory() if arguments.out is None else contextlib.nullcontext(arguments.out) as folder:
        _report(arguments, folder, is_new=True)


def _check_output(arguments: Namespace) -> None:
    """Refuse bad output flags before the runs, which may take hours."""
    formats = [f"--{name}" for name in ("json", "csv", *_MARKUPS) if getattr(arguments, name)]
    if len(formats) > 1:
        raise InputError(f"{' and '.join(formats)} are given together; allowed: one of them")
    for kind in (kinds := arguments.latex or arguments.markdown or ()):
        check_choice("a table", kind, TABLE_KINDS)
    if arguments.plot is not None:
        plots.figure_format(arguments.plot)
        import_extra("matplotlib.figure", "plotting")
    elif not kinds:
        values.refuse(arguments, ("metrics",), "needs --latex, --markdown or --plot")


def _report(arguments: Namespace, folder: str, is_new: bool) -> None:
    reference = None if arguments.reference is None else load_result(arguments.reference).front
    if is_new:
        with resumable(arguments.out):
            reports = _run_and_compare(arguments, reference, folder)
    else:
        study = load_study(folder)
        if study.pending and not len(study):
            raise InputError(f"{folder} has no result yet; run the study again to resume it")
        reports = study.compare(reference=reference)
    for failure in (failure for report in reports for failure in report["failures"]):
        output.tell("{optimizer} failed with seed {seed}: {reason}".format(**failure))
    if not any(report["runs"] for report in reports):
        raise InfeasibleError("no run gave a front")
    if arguments.json:
        output.print_json(reports)
    elif arguments.csv:
        rows = [{key: report[key] for key in _PLACE} | row for report in reports for row in _metric_rows(report)]
        output.print_csv({key: [row[key] for row in rows] for key in rows[0]})
    elif kinds := arguments.latex or arguments.markdown:
        markup = "latex" if arguments.latex else "markdown"
        print(
            *(comparison_table(reports, kind, format=markup, metrics=arguments.metrics) for kind in kinds), sep="\n\n"
        )
    else:
        for number, report in enumerate(reports):
            if number:
                say()
            _print_report(report)
    if arguments.plot is not None:
        _plot(arguments, folder, [report for report in reports if report["runs"]])


def _plot(arguments: Namespace, folder: str, reports: list[dict[str, Any]]) -> None:
    if len(reports) > _MOST_PANELS:
        raise InputError(f"--plot has {len(reports):,} problems and periods to draw; allowed: {_MOST_PANELS}")
    study = load_study(folder)
    columns = min(2, max(len(report["objective_names"]) for report in reports))
    inches = _PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * len(reports)
    figure = import_extra("matplotlib.figure", "plotting").Figure(inches, layout="constrained")
    for report, axes in zip(reports, figure.subplots(len(reports), columns, squeeze=False), strict=True):
        plots.plot_boxes(report, arguments.metrics and arguments.metrics[0], ax=axes[0])
        if len(report["objective_names"]) > 1:
            plots.plot_attainment(study.fronts(report["problem"], report["period"]), ax=axes[1])
        if len(reports) > 1:
            axes[0].set_title(comparison_title(report), loc="left", parse_math=False)
    plots.save_figure(figure, arguments.plot)
    output.tell(f"saved {arguments.plot}")


def _run_and_compare(arguments: Namespace, reference: Front | None, folder: str) -> list[dict[str, Any]]:
    if (names := arguments.optimizers) is None:
        raise InputError("give the optimizers to compare, such as --optimizers nsga,npga,spea")
    if len(set(names)) < len(names):
        raise InputError(f"--optimizers is {','.join(names)}; allowed: each name once")
    options = values.given(arguments, "seeds", "workers", "scheduler")
    if arguments.runs is not None:
        options["seeds"] = range(1, check_integer("runs", arguments.runs, 1) + 1)
    problem = schedule_options.read_problem_or_schedule(arguments, case_options.read_run(arguments))
    for metric in arguments.metrics or ():
        check_choice("a metric", metric, metric_names(problem))
    return compare(
        problem,
        _methods(names, search_options.read_settings(arguments)),
        reference=reference,
        folder=folder,
        budget=budget_options.read_budget(arguments),
        **options,
    )


def _methods(names: list[str], settings: dict[str, Any]) -> dict[str, Method]:
    """Return the named methods, each with those settings that it has. A setting that none has is an error."""
    taken = {name: settings_of(name) for name in names}
    for key in settings:
        check_choice(f"a setting of {' or '.join(names)}", key, dict.fromkeys(chain(*taken.values())))
    return {
        name: method_from_settings(name, {key: value for key, value in settings.items() if key in keys})
        for name, keys in taken.items()
    }


def _metric_rows(report: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"metric": metric, "optimizer": name} | summary
        for metric, by_optimizer in report["metrics"].items()
        for name, summary in by_optimizer.items()
    ]


def _print_report(report: dict[str, Any]) -> None:
    objectives = ", ".join(map(output.heading, report["objective_names"], report["objective_units"]))
    mean = f"{counted(report['periods'], 'period')}, mean " if "periods" in report else ""
    say(f"{comparison_title(report)}: {mean}demand {report['demand']:.10g} MW; {objectives}")
    counts = sorted(set(report["runs"].values()))
    runs = str(*counts) if len(counts) == 1 else ", ".join(f"{n} {name}" for name, n in report["runs"].items())
    _print_rows(f"Over {runs} run{'s' * (counts != [1])}", _metric_rows(report))
    _print_rows("Set coverage: the share of the second's points that the first's front covers", report["coverage"])
    elite = report["elite"]
    members = [{"optimizer": name} | figures for name, figures in elite["optimizers"].items()]
    _print_rows(f"Elite set: the {elite['points']} non-dominated points of all runs", members)
    _print_rows("Paired by seed, with two-sided p-values; to win is to be better", report["tests"])
    if ranks := report["ranks"]:
        say()
        say(f"Mean ranks over {counted(ranks[0]['seeds'], 'seed')}, 1 for the best:")
        by_name = [(name, [f"{row['optimizers'][name]:.2f}" for row in ranks]) for name in report["runs"]]
        metric, p_value = ((key, [_cell(key, row[key]) for row in ranks]) for key in ("metric", "friedman_p"))
        output.print_table([metric, *by_name, p_value])


def _print_rows(title: str, rows: list[dict[str, Any]]) -> None:
    if rows:
        say()
        say(f"{title}:")
        output.print_table((key, [_cell(key, row[key]) for row in rows]) for key in rows[0])


def _cell(key: str, value: object) -> str:
    return f"{value:.{7 if key in _PRECISE else 3}g}" if isinstance(value, float) else str(value)
