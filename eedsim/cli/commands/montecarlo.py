"""See how a dispatch, or each point of a front, holds up under uncertainty.

examples:
  eedsim montecarlo ieee30 --generation 0.1 --load 0.1 --samples 1e6 --seed 1
  eedsim montecarlo ieee30 --dispatch 27.52,37.52,57.96,67.7,52.83,42.82 --generation 0.1
  eedsim montecarlo run.h5 --front --load 0.05 --participation range
  eedsim montecarlo study/ --run 12 --load 0.05
"""

from argparse import ArgumentParser, Namespace

from eedsim.cli import (
    case_options,
    output,
    points,
    sampling,
    schedule_options,
    search_options,
    statistics,
    stored,
    uncertainty_options,
    values,
)
from eedsim.errors import InputError
from eedsim.optimizers import Result, solve
from eedsim.problem import Problem
from eedsim.uncertainty import monte_carlo


def add_arguments(parser: ArgumentParser) -> None:
    case_options.add_case(parser)
    stored.add_run(parser)
    parser.add_argument("--front", action="store_const", const=True, help="sample every point of the front")
    parser.add_argument("--out", type=values.new_hdf5_file, metavar="SAMPLES.h5", help="store every sample")
    points.add_dispatch(parser, "default: the point chosen from the run's front, or from solving the case")
    case_options.add_model(parser)
    sampling.add_run(parser, uncertainty_options.add_uncertainty(parser))
    search_options.add_decision(parser)
    output.add_format(parser)


def run(arguments: Namespace) -> None:
    level = sampling.read_level(arguments)
    in_study = arguments.run is not None  # a folder alone could share its name with a bundled case
    result = stored.read_results(arguments, arguments.case)[0] if in_study else case_options.read_run(arguments)
    schedule_options.refuse_schedule(result, "montecarlo")
    if result is not None:
        values.refuse(arguments, case_options.CASE_FLAGS + case_options.MODEL_FLAGS, "cannot change a stored run")
    problem = case_options.read_problem(arguments, None) if result is None else result.problem
    uncertainty = uncertainty_options.read_uncertainty(arguments, problem.case, problem)
    if uncertainty is None:
        raise InputError(f"montecarlo {uncertainty_options.NEEDS_SOURCE}")
    dispatch, controls = _points(arguments, problem, result)
    with sampling.running(arguments) as options:
        options |= values.given(arguments, "band")
        stats = monte_carlo(problem, dispatch, uncertainty, controls=controls or None, **options)
    statistics.print_statistics(problem, stats, level, arguments)


def _points(arguments: Namespace, problem: Problem, result: Result | None) -> points.Points:
    if (typed := points.read_points(arguments, problem.case, result, problem)) is not None:
        values.refuse(arguments, ("front", *search_options.DECISION_FLAGS), "does not go with --dispatch or --point")
        return typed
    if arguments.front:
        values.refuse(arguments, search_options.DECISION_FLAGS, "does not go with --front")
    decision = search_options.read_decision(arguments)
    result = result or solve(problem, seed=arguments.seed or 0)
    front = points.of_run(result)
    return front if arguments.front else front.row(decision.choose(result.front).index)
