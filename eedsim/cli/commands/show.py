"""Print a stored run, choose another point of its front, or say how each column of a table is read.

examples:
  eedsim show run.h5
  eedsim show run.h5 --decision topsis --weights 0.2,0.8
  eedsim show run.h5 --cap 0.2
  eedsim show run.h5 --prove
  eedsim show run.h5 --csv > front.csv
  eedsim show week.h5 --cap 300000 --csv > schedule.csv
  eedsim show study/ --run 12
  eedsim show units.csv
  eedsim show loads.csv --case grid.m
"""

from argparse import ArgumentParser, Namespace

from eedsim.cli import output, proofs, run_report, schedule_report, search_options, stored, values
from eedsim.io import explain_table, is_table, load_case


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "path", help="a file from `solve --out` or `schedule --out`, a study's folder, or a table of units or loads"
    )
    stored.add_run(parser)
    run_report.add_arguments(parser)
    schedule_report.add_arguments(parser)
    add = parser.add_argument_group("table").add_argument
    add("--columns", metavar="TEXT", help="what its columns are, such as a=cost_quadratic,b=cost_linear")
    add("--base-mva", type=values.number, metavar="MVA", help="the base, if it is in per unit")
    add("--case", metavar="CASE", help="the case to whose units it adds, or whose loads it gives")
    add("--demand", type=values.number, metavar="MW", help="that case's demand")


def run(arguments: Namespace) -> None:
    proofs.check_arguments(arguments)
    if is_table(arguments.path):
        _print_columns(arguments)
        return
    values.refuse(arguments, ("columns", "base_mva", "case", "demand"), "needs a table of units or loads")
    (result,) = stored.read_results(arguments, arguments.path)
    schedule_report.check_arguments(result.problem, arguments)
    decision = search_options.read_decision(arguments)
    proofs.prove_if_asked(result, arguments)
    run_report.print_run(result, decision, arguments)


def _print_columns(arguments: Namespace) -> None:
    for_runs = "run", *search_options.DECISION_FLAGS, "table", "period"
    switches = tuple(name for name in ("prove", "shadow_prices") if getattr(arguments, name))
    values.refuse(arguments, for_runs + switches, "needs a stored run")
    if arguments.operating_point is not None:
        output.tell(f"{arguments.operating_point} is not saved: --operating-point needs a stored run")
    case = load_case(arguments.case, demand=arguments.demand) if arguments.case else None
    summary, columns, refusal = explain_table(arguments.path, arguments.columns, arguments.base_mva, case)
    table = {key: [column[key] for column in columns] for key in columns[0]}
    if arguments.json:
        output.print_json({"summary": summary, "columns": columns})
    elif arguments.csv:
        output.print_csv(table)
    else:
        output.say(f"{arguments.path}: {summary}")
        output.print_table(table.items())
    if refusal:
        raise refusal
