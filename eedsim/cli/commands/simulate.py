"""Operate a schedule through many possible years, and find the spread of its cost, emission and shortages.

Each day is committed on the forecast, which is --load and --available, and each period is then dispatched on what
really happens. Units fail and are repaired at the case's outage rates and repair times. A network is a lossless DC one,
unless a flag gives its model. With --out, the same command goes on from where it was stopped.

examples:
  eedsim simulate kazarlis10 --outages 0.02 --repair-hours 20 --load-error 0.02 --shed-cost 5000 --samples 20 --seed 1
  eedsim simulate grid.m --units units.csv --load load.csv --available wind.csv --commitment --shed-cost 10000 \\
      --load-error 0.02 --availability-error wind=0.2 --persistence 6 --workers 8 --out years.h5 --plot months.png
  eedsim simulate year.h5 --points 5 --samples 20 --plot front.png
  eedsim simulate year.h5 --price emission=40 --baseline year.h5
"""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from eedsim.cli import case_options, output, rolling_options, sampling, schedule_options, values, year_options
from eedsim.cli.output import say
from eedsim.errors import InputError
from eedsim.io import load_result
from eedsim.optimizers import RollingHorizon
from eedsim.plots import figure_format, plot_months, plot_simulated_front, save_figure
from eedsim.problem import ScheduleProblem
from eedsim.simulation import SimulationResult, simulate
from eedsim.uncertainty import Statistics


def add_arguments(parser: ArgumentParser) -> None:
    case_options.add_case(parser)
    add = parser.add_argument
    add("--out", type=values.new_hdf5_file, metavar="YEARS.h5", help="store every year's totals")
    add(
        "--plot",
        type=values.new_file,
        metavar="FILE",
        help="draw the cost by month, or the front if there are several points and objectives",
    )
    add("--baseline", metavar="RUN.h5", help="also the change from this stored run's schedule, over the same years")
    schedule_options.add_schedule(parser)
    case_options.add_model(parser, shedding="default: 10000")
    window_help = "the periods of a day, which are committed together; default: 24"
    add = rolling_options.add_windows(parser, window_help).add_argument
    add("--points", type=values.integer, metavar="N", help="of the plain year's front, each simulated; default: 1")
    add(
        "--cap",
        type=values.named_numbers,
        action="extend",
        metavar="NAME=LIMIT",
        help="steer by the price at which the plain year meets this, such as emission=1.2e7",
    )
    add("--fast-start", type=values.words, metavar="A,B", help="the units or fuels that may start within the day")
    sampling.add_run(parser, year_options.add_years(parser), samples="100")
    output.add_format(parser)


def run(arguments: Namespace) -> None:
    level = sampling.read_level(arguments)
    if arguments.plot:
        figure_format(arguments.plot)
    problem = rolling_options.read_rolled(arguments, "in simulate")
    settings = values.given(arguments, "window", "lookahead", "effort", "points")
    if arguments.cap:
        settings["caps"] = values.by_name("cap", arguments.cap, "two caps for one name")
    baseline: Any = arguments.baseline and load_result(arguments.baseline).problem
    if arguments.baseline and not isinstance(baseline, ScheduleProblem):
        raise InputError(f"{arguments.baseline} is a run of one period; allowed: that of a schedule")
    uncertainty = year_options.read_years(arguments, problem)
    with sampling.running(arguments) as options:
        stats = simulate(
            problem,
            uncertainty,
            optimizer=RollingHorizon(**settings),
            baseline=baseline,
            fast_start=arguments.fast_start,
            **options,
        )
    if arguments.json:
        _print_json(problem, stats, level)
    elif arguments.csv:
        _print_csv(stats, level)
    else:
        _print_tables(problem, stats, level)
    if arguments.plot:
        # The front of one objective is a single point, however many were asked for.
        is_front = np.ndim(stats.diverged) and len(stats.objective_names) > 1
        save_figure(plot_simulated_front(stats) if is_front else plot_months(stats, index=0), arguments.plot)
        output.tell(f"saved {arguments.plot}")


def _print_json(problem: ScheduleProblem, stats: SimulationResult, level: float) -> None:
    def measures(own: Statistics | None) -> dict[str, Any] | None:
        return None if own is None else sampling.measures_of(own, level)

    months = {str(month): measures(own) for month, own in stats.by_month.items()}
    sampling.print_json(
        problem, stats, level, by_month=months, baseline=measures(stats.baseline), change=measures(stats.change)
    )


def _print_csv(stats: SimulationResult, level: float) -> None:
    columns = sampling.quantity_columns(stats, level)
    if stats.change is not None:
        columns += [(f"change in {title}", cells) for title, cells in sampling.quantity_columns(stats.change, level)]
    columns += [(f"chance of breaking {name}", np.ravel(share)) for name, share in stats.broken.items()]
    output.print_csv(dict(columns))


def _print_tables(problem: ScheduleProblem, stats: SimulationResult, level: float) -> None:
    say(output.describe(problem))
    say(f"{stats.samples:,} years, seed {stats.seed}")
    for point in range(np.size(stats.diverged)):
        if np.ndim(stats.diverged):
            say()
            say(f"point {point}")
        sampling.print_quantities(stats, level, point=point)
        if stats.change is not None:
            say()
            say("the change from the baseline")
            sampling.print_quantities(stats.change, level, point=point)
        if stats.broken:
            shares = [
                (name, np.ravel(share)[point], np.atleast_2d(stats.broken_interval[name])[point])
                for name, share in stats.broken.items()
            ]
            sampling.print_shares("a year breaks", shares)
