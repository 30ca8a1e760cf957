"""Run the problems, optimizers, seeds and demands of a study file. Running it again resumes.

The exit status is 1 if any run has failed.

examples:
  eedsim study study.toml --workers 8
  eedsim study study.toml --out results --scheduler tcp://127.0.0.1:8786
"""

import collections
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from eedsim.cli import output, values
from eedsim.cli.output import say
from eedsim.io.csv_out import write_csv
from eedsim.study import Study

_REASONS_SHOWN = 5


def add_execution(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("execution").add_mutually_exclusive_group().add_argument
    add("--workers", type=values.whole, metavar="N", help="local processes; default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster instead")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", help="the definition")
    parser.add_argument("--out", metavar="FOLDER", help="for the results; default: the file's name without .toml")
    parser.add_argument("--retry-failed", action="store_true", help="make the runs that failed again")
    add_execution(parser)
    output.add_format(parser)


def run(arguments: Namespace) -> int:
    study = Study.from_file(arguments.study)
    folder = Path(arguments.out or Path(arguments.study).with_suffix(""))
    results = study.run(folder, retry_failed=arguments.retry_failed, **values.given(arguments, "workers", "scheduler"))
    reasons = collections.Counter(results.failures.values())
    if arguments.json:
        output.print_json(list(results.summary()))
    elif arguments.csv:
        write_csv(sys.stdout, next(results.summary()), (row.values() for row in results.summary()))
    else:
        say(f"{len(study) - reasons.total():,} of {len(study):,} runs have a result; see {folder / 'summary.csv'}")
        for reason, count in reasons.most_common(_REASONS_SHOWN):
            say(f"{count:,} failed: {reason}")
        if len(reasons) > _REASONS_SHOWN:
            say(f"and others failed for {len(reasons) - _REASONS_SHOWN:,} more reasons")
    return int(bool(reasons))
