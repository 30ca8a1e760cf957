"""The flags that ask for a proof or put a claim, and how the answers are printed."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from decimal import ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np

from eedsim._checks import check_number
from eedsim.cli import output, values
from eedsim.cli.output import say
from eedsim.optimizers import Result, judge_claim, prove
from eedsim.problem import Problem, primary_objective

_DIGITS = 9


def add_prove(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("proof")
    group.add_argument("--prove", action="store_true", help="for each point, find a cost that nothing can go below")
    _add_seconds(group)


def add_claim(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("published figures")
    group.add_argument(
        "--claim",
        type=_claim,
        metavar="NAME=VALUE",
        help="say whether any dispatch can have these objectives, such as cost=121400 or cost=610.0,emission=0.2000",
    )
    _add_seconds(group)


def check_arguments(arguments: Namespace, flag: str = "prove") -> None:
    """Refuse a --prove-seconds that is negative or comes without `flag`, before the work starts."""
    if not getattr(arguments, flag):
        values.refuse(arguments, ("prove_seconds",), f"needs --{flag}")
    elif arguments.prove_seconds is not None:
        check_number("--prove-seconds", arguments.prove_seconds, 0)


def prove_if_asked(result: Result, arguments: Namespace) -> None:
    if arguments.prove:
        prove(result, **_seconds(arguments))


def columns(result: Result) -> list[tuple[str, Any]]:
    """Return the columns of the proven bound and gap, or none if nothing is proven."""
    if (proof := result.proof) is None or np.isneginf(proof.bound).all():
        return []
    unit = result.front.objective_units[primary_objective(result.front.objective_names)]
    return [(output.heading("bound", unit), proof.bound), ("proven gap", proof.gap)]


def table_columns(result: Result, rows: Any) -> list[tuple[str, Any]]:
    """Return some rows of those columns as text. A bound is rounded down, so that it stays true."""
    if not (both := columns(result)):
        return []
    (bound_heading, bounds), (gap_heading, gaps) = both
    return [
        (bound_heading, list(map(_rounded_down, bounds[rows]))),
        (gap_heading, [f"{gap:.1e}" for gap in gaps[rows]]),
    ]


def print_proof(result: Result, point: int) -> None:
    if (proof := result.proof) is None:
        return
    if columns(result):
        unit = result.front.objective_units[result.front.objective_names.index(proof.objective)]
        others = " with its other objectives, or better ones," if len(result.front.objective_names) > 1 else ""
        bound = f"{_rounded_down(proof.bound[point])} {unit}".rstrip()
        say(f"Proven: no dispatch{others} has its {proof.objective} below {bound}, a gap of {proof.gap[point]:.1e}.")
    say(proof.method)
    if (better := proof.better) is not None:
        best = _objectives(result.problem, better.objectives[0])
        say(f"The proof met {len(better)} better than the front's, such as {best}; --json lists them.")


def proof_data(result: Result) -> dict[str, Any]:
    if (proof := result.proof) is None:
        return {}
    return {"proof": vars(proof) | {"better": proof.better and _front_data(proof.better)}}


def print_verdict(problem: Problem, arguments: Namespace) -> int:
    """Judge and print the claim, and return the exit status: 1 if it is impossible."""
    verdict = judge_claim(problem, arguments.claim, **_seconds(arguments))
    if arguments.json:
        facts = verdict._asdict() | {"best": verdict.best and _front_data(verdict.best), "claim": arguments.claim}
        output.print_json(output.problem_data(problem) | facts)
    elif arguments.csv:
        output.print_csv({name: [getattr(verdict, name)] for name in ("outcome", "objective", "bound", "method")})
    else:
        units = dict(zip(problem.objective_names, problem.objective_units, strict=True))
        figures = {name: f"{name} at most {most:.12g} {units[name]}".rstrip() for name, most in arguments.claim.items()}
        say(output.describe(problem))
        say(f"Claim, with half a last digit for rounding: {', '.join(figures.values())}")
        say(f"{verdict.outcome.capitalize()}.")
        claimed = figures.pop(verdict.objective)
        others = f" with {' and '.join(figures.values())}" if figures else ""
        if verdict.outcome == "impossible" and verdict.best is None:
            say(f"No dispatch has {claimed}{others}.")
        elif verdict.outcome != "attained":
            bound = f"{_rounded_down(verdict.bound)} {units[verdict.objective]}".rstrip()
            say(f"No dispatch{others} has its {verdict.objective} below {bound}.")
        if verdict.best is not None:
            say(f"The best found has {_objectives(problem, verdict.best.objectives[0])}; --json gives its outputs.")
        if verdict.method:
            say(verdict.method)
    return int(verdict.outcome == "impossible")


def _add_seconds(group: Any) -> None:
    group.add_argument("--prove-seconds", type=values.number, metavar="S", help="the most for the proof; default: 10")


def _seconds(arguments: Namespace) -> dict[str, Any]:
    return {} if arguments.prove_seconds is None else {"seconds": arguments.prove_seconds}


def _claim(text: str) -> dict[str, float]:
    """Return the claimed figures by objective, each plus half of its last digit, since a paper rounds."""
    claim = {}
    names = [name for name, _ in values.named_numbers(text)]
    for name, word in zip(names, values.words(text), strict=True):
        try:
            figure = Decimal(word.rpartition("=")[2].replace("−", "-"))
            claim[name] = float(figure + Decimal("0.5").scaleb(figure.as_tuple().exponent))  # type: ignore[arg-type]
        except (TypeError, ArithmeticError):
            raise ArgumentTypeError(f"{word!r} has no finite figure") from None
    if len(claim) < len(names):
        raise ArgumentTypeError(f"{text!r} has two figures for one objective")
    return claim


def _rounded_down(bound: float) -> str:
    return f"{Context(_DIGITS, ROUND_FLOOR).create_decimal(float(bound)):g}"


def _objectives(problem: Problem, row: Any) -> str:
    named = zip(problem.objective_names, row, problem.objective_units, strict=True)
    return ", ".join(f"{name} {value:.{_DIGITS}g} {unit}".rstrip() for name, value, unit in named)


def _front_data(front: Any) -> dict[str, Any]:
    return {name: getattr(front, name) for name in ("objectives", "dispatch", "controls")}
