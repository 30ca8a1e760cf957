"""Tells how a study differs from the one that a folder holds, so that only the same study resumes there."""

import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from eedsim.io import Definition, as_in_format_1, as_in_format_2, describe_problem, with_loads_netted
from eedsim.model import Case, Record
from eedsim.problem import Problem, ScheduleProblem
from eedsim.uncertainty import StochasticProblem

_LONGEST_SHOWN = 160  # letters of an old and a new value together; longer ones are only said to have changed
_LARGEST_LISTED = 1000  # entries of an array; a larger one is compared by its hash


def differences(stored: Definition, given: Definition) -> Iterator[str]:
    """Yield each reason why the stored runs are no part of the given study.

    That study may have more seeds and optimizers.
    """
    yield from _differences("", _outline(stored, stored), _outline(given, stored))
    lost_seeds = stored.seeds[~np.isin(stored.seeds, given.seeds)].tolist()
    lost_names = [name for name in stored.optimizers if name not in given.optimizers]
    for what, lost in (("seeds", lost_seeds), ("optimizers", lost_names)):
        if lost:
            yield f"the list of {what} has lost {reprlib.repr(lost)}"


def _comparable_case(name: str, problem: Problem, stored: Definition) -> Case:
    """Return the problem's case, less what a study of an older format would not have read from the same files."""
    if stored.format_version > 2:
        return problem.case
    commitment = bool(np.any(getattr(problem, "commitment", False)))
    uncertainty = problem.uncertainty if isinstance(problem, StochasticProblem) else None
    outages = uncertainty is not None and uncertainty.outages is True
    case = as_in_format_2(problem.case, commitment=commitment, outages=outages)
    samples_loads = uncertainty is not None and (uncertainty.load.any() or uncertainty.load_p is not None)
    varies_loads = samples_loads or stored.demands is not None or isinstance(problem, ScheduleProblem)
    if name in stored.problems and not varies_loads:  # format 2 varied fixed generation along with the loads
        case = with_loads_netted(case, stored.problems[name].case)
    return as_in_format_1(case) if stored.format_version == 1 else case


def _outline(definition: Definition, stored: Definition) -> dict[str, Any]:
    """Return the parts of a definition that must stay as they are, in nested dicts."""
    problems = {
        name: {
            "case": _comparable_case(name, problem, stored),
            "uncertainty": getattr(problem, "uncertainty", None),
        }
        | describe_problem(problem)
        for name, problem in definition.problems.items()
    }
    return {
        "the list of problems": list(problems),
        "problems": problems,
        "optimizers": dict(definition.optimizers),
        "demands": definition.demands,
    }


def _differences(where: str, old: Any, new: Any) -> Iterator[str]:
    """Yield a phrase for each difference. `where` is the path to the two values, such as ".problems.base.case"."""
    if isinstance(old, Record) and isinstance(new, Record):
        old = old._fields()
        new = new._fields()
    if _are_records(old) and _are_records(new):  # whose short reprs would hide a difference
        old = dict(enumerate(old))
        new = dict(enumerate(new))
    if where.endswith(".settings.times"):
        if old is None:  # times only label the periods, and older studies lack them
            return
        old = list(map(str, old))
        new = [] if new is None else list(map(str, new))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            if where not in (".problems", ".optimizers") or (key in old and key in new):
                yield from _differences(f"{where}.{key}", old.get(key), new.get(key))
    elif (before := _text(old)) != (after := _text(new)):
        shown = f"was {before} and is now {after}" if len(before + after) < _LONGEST_SHOWN else "has changed"
        yield f"{where[1:]} {shown}"


def _are_records(value: object) -> bool:
    return isinstance(value, tuple) and all(isinstance(item, Record) for item in value)


def _text(value: Any) -> str:
    """Return a text that is equal only for equal values, NaN included."""
    if isinstance(value, np.ndarray):
        if value.size > _LARGEST_LISTED:
            entries = value + 0.0 if value.dtype.kind == "f" else value  # the sum turns -0.0 into 0.0
            return f"{value.shape} {hash(entries.tobytes())}".ljust(_LONGEST_SHOWN)  # so that it is never shown
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return repr(int(value) if isinstance(value, float) and value.is_integer() else value)
