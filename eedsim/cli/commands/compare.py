"""Compare optimizers over several runs: their ends, the metrics of their fronts, and significance tests.

examples:
  eedsim compare ieee30 --optimizers nsga,npga,spea --runs 10
  eedsim compare mishra14 --optimizers mode,mopso,nsga2 --generations 100 --reference exact.h5
"""

from argparse import ArgumentParser, Namespace
from typing import Any

from eedsim._checks import check_integer
from eedsim.cli import case_options, output, search_options, values
from eedsim.cli.commands.study import add_execution
from eedsim.cli.output import say
from eedsim.errors import InfeasibleError, InputError
from eedsim.io import load_result
from eedsim.study import compare
from eedsim.study.study_file import method_from_settings

_SUMMARY = ("min", "mean", "max", "sd")


def add_arguments(parser: ArgumentParser) -> None:
    case_options.add_case(parser)
    case_options.add_model(parser)
    search = parser.add_argument_group("search")
    add = search.add_argument
    add(
        "--optimizers", type=values.words, required=True, metavar="A,B", help=f"of solve, {search_options.METHOD_NAMES}"
    )
    add("--runs", type=values.whole, default=10, metavar="N", help="of each, with the seeds 1 to N; default: 10")
    add("--reference", metavar="RUN.h5", help="a run with the true front; default: the best points of all runs")
    add("--out", metavar="FOLDER", help="keep the runs there, so that the comparison can resume")
    search_options.add_settings(search)
    add_execution(parser)
    output.add_format(parser)


def run(arguments: Namespace) -> None:
    if len(set(arguments.optimizers)) < len(arguments.optimizers):
        raise InputError(f"--optimizers is {','.join(arguments.optimizers)}; allowed: each name once")
    problem = case_options.read_problem(arguments, case_options.read_run(arguments))
    (report,) = compare(
        problem,
        {name: method_from_settings(name, search_options.read_settings(arguments)) for name in arguments.optimizers},
        seeds=range(1, check_integer("runs", arguments.runs, 1) + 1),
        reference=None if arguments.reference is None else load_result(arguments.reference).front,
        folder=arguments.out,
        **values.given(arguments, "workers", "scheduler"),
    )
    for failure in report["failures"]:
        output.tell("{optimizer} failed with seed {seed}: {reason}".format(**failure))
    if not report["runs"]:
        raise InfeasibleError("no run gave a front")
    rows = [
        {"metric": metric, "optimizer": name} | summary
        for metric, by_optimizer in report["metrics"].items()
        for name, summary in by_optimizer.items()
    ]
    if arguments.json:
        output.print_json(report)
    elif arguments.csv:
        output.print_csv({key: [row[key] for row in rows] for key in rows[0]})
    else:
        say(output.describe(problem))
        _print_rows(f"Over {arguments.runs:g} runs", rows)
        _print_rows("Set coverage: the share of the second's points that the first's front covers", report["coverage"])
        elite = report["elite"]
        members = [{"optimizer": name} | figures for name, figures in elite["optimizers"].items()]
        _print_rows(f"Elite set: the {elite['points']} non-dominated points of all runs", members)
        _print_rows("Paired by seed, with two-sided exact p-values; to win is to be better", report["tests"])


def _print_rows(title: str, rows: list[dict[str, Any]]) -> None:
    if rows:
        say()
        say(f"{title}:")
        output.print_table((key, [_cell(key, row[key]) for row in rows]) for key in rows[0])


def _cell(key: str, value: object) -> str:
    return f"{value:.{7 if key in _SUMMARY[:3] else 3}g}" if isinstance(value, float) else str(value)
