"""Print a stored run, or choose another point of its front.

examples:
  eedsim show run.h5
  eedsim show run.h5 --decision topsis --weights 0.2,0.8
  eedsim show run.h5 --cap 0.2
  eedsim show run.h5 --csv > front.csv
  eedsim show study/ --run 12
"""

from argparse import ArgumentParser, Namespace

from eedsim.cli import report, search_options, stored


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("path", help="a file from `eedsim solve --out`, or a study's folder")
    stored.add_run(parser)
    report.add_arguments(parser)


def run(arguments: Namespace) -> None:
    (result,) = stored.read_results(arguments, arguments.path)
    report.print_run(result, search_options.read_decision(arguments), arguments)
