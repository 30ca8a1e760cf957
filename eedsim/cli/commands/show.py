"""Print a stored run, or choose another point of its front.

examples:
  eedsim show run.h5
  eedsim show run.h5 --decision topsis --weights 0.2,0.8
  eedsim show run.h5 --cap 0.2
  eedsim show run.h5 --csv > front.csv
  eedsim show study/ --run 12
"""

import os
from argparse import ArgumentParser, Namespace

from eedsim._checks import check_integer
from eedsim.cli import report, search_options, values
from eedsim.errors import InputError
from eedsim.io import load_result
from eedsim.optimizers import Result
from eedsim.study import load_study


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("path", help="a file from `eedsim solve --out`, or a study's folder")
    parser.add_argument("--run", type=values.whole, metavar="N", help="which run of a study, as in its summary.csv")
    report.add_arguments(parser)


def run(arguments: Namespace) -> None:
    report.print_run(_result(arguments), search_options.read_decision(arguments), arguments)


def _result(arguments: Namespace) -> Result:
    if not os.path.isdir(arguments.path):
        values.refuse(arguments, ("run",), "needs a study's folder")
        return load_result(arguments.path)
    study = load_study(arguments.path)
    last = len(study) + len(study.failures) + study.pending - 1
    if arguments.run is None and last:
        raise InputError(
            f"{arguments.path} is a study with {len(study):,} solved, {len(study.failures):,} failed and "
            f"{study.pending:,} pending runs: choose one with --run, from 0 to {last}"
            + ", as in its summary.csv"
            * (not study.pending)
        )
    return study._result(check_integer("run", arguments.run or 0, 0, last))
