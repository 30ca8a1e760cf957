"""Run the problems, optimizers, seeds and demands of a study file. Running it again resumes.

Seeds and optimizers that are added to the file are run too, and the earlier runs are kept.

The exit status is 1 if any run has failed.

examples:
  eedsim study study.toml --workers 8
  eedsim study study.toml --out results --scheduler tcp://127.0.0.1:8786

a study file:
  runs = 10                 # the seeds 1 to 10
  demands = [250, 283.4]    # MW; may be left out
  budget = { evaluations = 10000 }    # or seconds, in place of generations; may be left out

  [problems.ac]             # a case, and any keywords of load_case and Problem
  case = "ieee30"
  losses = "ac"

  [optimizers.nsga2]        # its settings; with no such table, solve
  generations = 100
"""

import collections
import contextlib
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from eedsim.cli import output, values
from eedsim.cli.output import say
from eedsim.errors import InputError
from eedsim.study import Study

_REASONS_SHOWN = 5


def add_execution(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("execution").add_mutually_exclusive_group().add_argument
    add("--workers", type=values.integer, metavar="N", help="local processes; default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster instead")


@contextlib.contextmanager
def resumable(folder: Path | str | None) -> Iterator[None]:
    """On Ctrl-C, tell the user that the work so far is not lost."""
    try:
        yield
    except KeyboardInterrupt as stop:
        if folder is not None:
            stop.add_note(f"the finished runs are in {folder}, and the same command resumes")
        raise


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", help="the definition")
    parser.add_argument("--out", metavar="FOLDER", help="for the results; default: the file's name without .toml")
    parser.add_argument("--retry-failed", action="store_true", help="make the runs that failed again")
    add_execution(parser)
    output.add_format(parser)


def run(arguments: Namespace) -> int:
    if Path(arguments.study).is_dir():
        raise InputError(f"{arguments.study} is a folder; to run or resume a study, give its .toml file")
    study = Study.from_file(arguments.study)
    folder = Path(arguments.out or Path(arguments.study).with_suffix(""))
    with resumable(folder):
        results = study.run(
            folder, retry_failed=arguments.retry_failed, **values.given(arguments, "workers", "scheduler")
        )
    reasons = collections.Counter(results.failures.values())
    if arguments.json:
        output.print_json(results.summary())
    elif arguments.csv:
        results._write_summary(sys.stdout)
    else:
        say(f"{len(study) - reasons.total():,} of {len(study):,} runs have a result; see {folder / 'summary.csv'}")
        for reason, count in reasons.most_common(_REASONS_SHOWN):
            say(f"{count:,} failed: {reason}")
        if len(reasons) > _REASONS_SHOWN:
            say(f"and others failed for {len(reasons) - _REASONS_SHOWN:,} more reasons")
    return int(bool(reasons))
