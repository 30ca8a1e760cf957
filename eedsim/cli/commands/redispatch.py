"""Find the least-cost dispatch for each sample of load, wind and failures, shedding load where nothing else will do.

examples:
  eedsim redispatch ieee30 --load 0.1 --outages 0.05 --samples 1e5 --seed 1
  eedsim redispatch ieee30 --losses none --security ggdf --price emission=1000 --load 0.1 --line-outages 0.01
  eedsim redispatch grid.m --setpoints free --load 0.03 --shed-cost 5000 --out samples.h5
"""

from argparse import SUPPRESS, ArgumentParser, Namespace

from eedsim.cli import case_options, output, sampling, schedule_options, uncertainty_options, values
from eedsim.cli.output import say
from eedsim.errors import InputError
from eedsim.uncertainty import redispatch

_MONTE_CARLO_FLAGS = "generation", "coefficients", "truncation", "participation", "band"


def add_arguments(parser: ArgumentParser) -> None:
    case_options.add_case(parser)
    add = parser.add_argument
    add("--out", type=values.new_hdf5_file, metavar="SAMPLES.h5", help="store every sample and its dispatch")
    case_options.add_model(parser, shedding="default: 10000")
    group = uncertainty_options.add_uncertainty(parser)
    for action in group._group_actions:
        if action.dest in _MONTE_CARLO_FLAGS:
            action.help = SUPPRESS
    sampling.add_run(parser, group)
    output.add_format(parser)


def run(arguments: Namespace) -> None:
    level = sampling.read_level(arguments)
    stored = case_options.read_run(arguments)
    values.refuse(arguments, _MONTE_CARLO_FLAGS, "goes with montecarlo, which keeps a schedule")
    schedule_options.refuse_schedule(stored, "redispatch")
    problem = case_options.read_problem(Namespace(**vars(arguments) | {"shed_cost": None}), stored)
    uncertainty = uncertainty_options.read_uncertainty(arguments, problem.case, stored.problem if stored else None)
    if uncertainty is None:
        raise InputError("redispatch needs an uncertainty: give --load, --load-p, --wind, --availability or --outages")
    with sampling.running(arguments) as options:
        stats = redispatch(problem, uncertainty, **options, **values.given(arguments, "shed_cost"))
    if arguments.json:
        sampling.print_json(problem, stats, level)
    elif arguments.csv:
        shares = sampling.share_columns(stats, ["loss_of_load", "any_binding"] if stats.lines else ["loss_of_load"])
        by_line = ((f"binding {line}", [share]) for line, share in zip(stats.lines, stats.binding, strict=True))
        output.print_csv([*sampling.quantity_columns(stats, level), *shares, ("diverged", [stats.diverged]), *by_line])
    else:
        say(output.describe(problem))
        say(f"{stats.samples:,} samples, seed {stats.seed}, shed cost {stats.shed_cost:g}, {stats.diverged:,} diverged")
        sampling.print_quantities(stats, level)
        overall = [("loss of load", stats.loss_of_load, stats.loss_of_load_interval)]
        if stats.lines:
            overall.append(("any line at its limit", stats.any_binding, stats.any_binding_interval))
        events = (f"line {line} at its limit" for line in stats.lines)
        sampling.print_shares("event", overall, list(zip(events, stats.binding, stats.binding_interval, strict=True)))
