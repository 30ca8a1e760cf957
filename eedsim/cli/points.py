"""The flags that give dispatches with their controls: typed, from a table or from a stored run."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from eedsim._checks import abridged, check_finite, check_integer
from eedsim._typing import Flags, Floats
from eedsim.cli import control_table, values
from eedsim.errors import InputError
from eedsim.io import (
    check_base,
    has_device_rows,
    load_result,
    load_solutions,
    notice_per_unit,
    read_control_columns,
    read_outputs,
)
from eedsim.model import Case
from eedsim.optimizers import Result
from eedsim.problem import Problem


class Points(NamedTuple):
    """Dispatches with their controls. Each array has shape (rows, units), or for schedules (rows, periods, ...)."""

    dispatch: Floats
    controls: Mapping[str, Floats]

    def row(self, number: int) -> "Points":
        return Points(self.dispatch[[number]], {name: array[[number]] for name, array in self.controls.items()})


def add_dispatch(parser: ArgumentParser, default: str) -> None:
    add = parser.add_argument_group("dispatch").add_argument
    add("--dispatch", nargs="+", metavar="MW", help=f"each unit's output, a table of them or a stored run; {default}")
    add(
        "--heat",
        type=values.numbers,
        metavar="MWTH",
        help="beside typed outputs: of each unit, or each that gives heat",
    )
    add("--dispatch-base-mva", type=values.number, metavar="MVA", help="the base, if the outputs are in per unit")
    add("--point", type=values.integer, metavar="N", help="only this row of the table, or point of the front, from 0")


def of_run(run: Result) -> Points:
    return Points(run.front.dispatch, run.front.controls)


def read_points(arguments: Namespace, case: Case, run: Result | None, problem: Problem | None = None) -> Points | None:
    """Return the points of --dispatch and --point, or None if neither is given.

    `run` stands in place of the case, and `problem` says which controls a table may have besides set-points.
    """
    if arguments.dispatch is not None:
        points = given_points(arguments, case, problem)
    else:
        values.refuse(arguments, ("dispatch_base_mva", "heat"), "needs --dispatch")
        if run is None or arguments.point is None:
            values.refuse(arguments, ("point",), "needs --dispatch, or a stored run")
            return None
        points = of_run(run)
    return selected(arguments, points)


def selected(arguments: Namespace, points: Points) -> Points:
    if arguments.point is None:
        return points
    return points.row(check_integer("--point", arguments.point, 0, len(points.dispatch) - 1))


def given_points(arguments: Namespace, case: Case, problem: Problem | None) -> Points:
    """Return the points of --dispatch, which names a file or lists outputs."""
    text = " ".join(arguments.dispatch)
    if os.path.exists(text):
        return _from_file(text, arguments, case, problem)
    return _typed(text, arguments, case)


def _from_file(path: str, arguments: Namespace, case: Case, problem: Problem | None) -> Points:
    values.refuse(arguments, ("heat",), f"does not go with {path}; give that columns such as 'G2 heat (MWth)'")
    can_reread = os.path.isfile(path)  # which a pipe cannot be
    if values.is_stored(path):
        points = _stored(path, case)
    elif problem is not None and problem.losses == "ac" and can_reread and has_device_rows(path):
        published = load_solutions(path, problem)
        points = Points(published.dispatch, published.controls)
    else:
        arrays = control_table.read(path, case.fleet.names)
        controls, headings = read_control_columns(path, case, problem) if can_reread else ({}, [])
        if not arrays:
            return Points(read_outputs(path, case, arguments.dispatch_base_mva, headings), controls)
        points = Points(arrays.pop("dispatch"), arrays | controls)
    values.refuse(arguments, ("dispatch_base_mva",), f"does not go with {path}, whose outputs are in MW")
    return points


def _typed(text: str, arguments: Namespace, case: Case) -> Points:
    base = arguments.dispatch_base_mva
    try:
        dispatch = check_finite("dispatch", np.array(values.numbers(text)))[np.newaxis]
    except ArgumentTypeError as error:
        raise InputError(f"the dispatch is neither a file nor a list of numbers: {error}") from None
    if case.heat is not None and dispatch.size == np.count_nonzero(case.fleet.p_max):  # as papers print them
        dispatch = _among(case.fleet.p_max != 0, dispatch[0])
    if dispatch.size != len(case.fleet):
        raise InputError(f"the dispatch has {dispatch.size} values, but the case has {len(case.fleet)} units")
    if base is None:
        notice_per_unit(dispatch, case, "the dispatch")
    return Points(dispatch * (check_base("the base", base) or 1), _typed_heat(arguments.heat, case))


def _typed_heat(given: list[float] | None, case: Case) -> dict[str, Floats]:
    """Return the controls that --heat gives, with a value for each unit or for each that gives heat."""
    if case.heat is None:
        if given is not None:
            raise InputError("--heat needs a case with heat")
        return {}
    if given is None:
        raise InputError("the case has heat, so give that too: --heat")
    gives_heat = np.isin(case.fleet.names, list(case.heat.regions)) | (len(given) == len(case.fleet))
    if len(given) != gives_heat.sum():
        raise InputError(
            f"--heat has {len(given)} values, but {gives_heat.sum()} of the {len(case.fleet)} units give heat"
        )
    return {"heat": _among(gives_heat, check_finite("--heat", np.array(given)))}


def _among(chosen: Flags, figures: Floats) -> Floats:
    """Return one row with these figures for the chosen units, and 0 for the others."""
    row = np.zeros((1, len(chosen)))
    row[0, chosen] = figures
    return row


def _stored(path: str, case: Case) -> Points:
    run = load_result(path)
    if run.front.dispatch.ndim > 2:
        raise InputError(f"{path} holds schedules; allowed here: dispatches of one period")
    require_same_units(run, case, path)
    return of_run(run)


def require_same_units(run: Result, case: Case, path: str) -> None:
    if (names := run.problem.case.fleet.names) != case.fleet.names:
        raise InputError(f"{path} is a run for the units {abridged(names)}; the case has {abridged(case.fleet.names)}")
