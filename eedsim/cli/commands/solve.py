"""Find the trade-off between cost and emission, and choose a dispatch from it.

examples:
  eedsim solve ieee30 --out run.h5
  eedsim solve units.csv --demand 800
  eedsim solve sinha40 --prove
  eedsim solve grid.m --emission-factors coal=1.0,ng=0.45
  eedsim solve grid.m --setpoints free --operating-point solved.m
  eedsim solve ieee30 --objectives cost --price emission=3000
  eedsim solve ieee30 --reserve requirement=10% --limit quantity=energy,units=G4,upper=80 --shadow-prices
  eedsim solve ieee30 --losses none --optimizer spea --seed 1
  eedsim solve ieee30 --security none --generation 0.1 --reliability 0.956
"""

from argparse import ArgumentParser, Namespace

from eedsim.cli import (
    budget_options,
    case_options,
    proofs,
    run_report,
    schedule_options,
    search_options,
    uncertainty_options,
    values,
)
from eedsim.problem import Problem
from eedsim.uncertainty import StochasticProblem

_STOCHASTIC_FLAGS = ("samples", "sigmas", "reliability", "reading", "band", "validation_samples")


def add_arguments(parser: ArgumentParser) -> None:
    case_options.add_case(parser)
    parser.add_argument("--out", type=values.new_hdf5_file, metavar="RUN.h5", help="store the run")
    case_options.add_model(parser)
    search_options.add_search(parser)
    add = uncertainty_options.add_uncertainty(parser).add_argument
    add("--samples", type=values.integer, metavar="N", help="for each evaluation; default: 100")
    add("--sigmas", type=values.number, metavar="K", help="minimise mean + K SD; default: 2")
    add("--reliability", type=values.number, metavar="SHARE", help="the least allowed, such as 0.956")
    add(
        "--reading",
        metavar="limits|band|all",
        help="what the balancing units must stay within, or all for every limit; default: limits",
    )
    add("--validation-samples", type=values.integer, metavar="N", help="that judge the final front; default: 10000")
    run_report.add_arguments(parser)


def run(arguments: Namespace) -> None:
    decision = search_options.read_decision(arguments)
    settings = search_options.read_settings(arguments)
    proofs.check_arguments(arguments)
    method = budget_options.within_budget(search_options.read_method(arguments.optimizer, settings), arguments)
    problem = _problem(arguments)
    if problem.case.network is None:
        values.refuse(arguments, ("operating_point",), f"needs a network, and case {problem.case.name!r} has none")
    result = method(problem, seed=arguments.seed)
    run_report.store_and_print(result, decision, arguments)


def _problem(arguments: Namespace) -> Problem:
    stored = case_options.read_run(arguments)
    schedule_options.refuse_schedule(stored, "solve", "use `eedsim schedule`")
    problem = case_options.read_problem(arguments, stored)
    earlier = stored.problem if stored is not None and isinstance(stored.problem, StochasticProblem) else None
    uncertainty = uncertainty_options.read_uncertainty(arguments, problem.case, earlier)
    if uncertainty is None:
        values.refuse(arguments, _STOCHASTIC_FLAGS, uncertainty_options.NEEDS_SOURCE)
        return problem
    settings = {} if earlier is None else earlier.settings
    return StochasticProblem(problem, uncertainty, **settings | values.given(arguments, *_STOCHASTIC_FLAGS))
