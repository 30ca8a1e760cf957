"""Print a stored run, or choose another point of its front.

examples:
  eedsim show run.h5
  eedsim show run.h5 --decision topsis --weights 0.2,0.8
  eedsim show run.h5 --cap 0.2
  eedsim show run.h5 --csv > front.csv
"""

from argparse import ArgumentParser, Namespace

from eedsim.cli import report, search_options
from eedsim.io import load_result


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", help="a file from `eedsim solve --out`")
    report.add_arguments(parser)


def run(arguments: Namespace) -> None:
    report.print_run(load_result(arguments.run), search_options.read_decision(arguments), arguments)
