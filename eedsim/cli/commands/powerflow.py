"""Run an AC load flow. The exit status is 1 if it does not converge, or if the outage splits the network.

examples:
  eedsim powerflow ieee30
  eedsim powerflow grid.m --reactive-limits --table branches --csv
  eedsim powerflow ieee30 --outage 6-8,2-4
  eedsim powerflow run.h5 --point 12
"""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from eedsim._checks import check_choice
from eedsim.cli import case_options, output, points, schedule_options, values
from eedsim.cli.output import say
from eedsim.errors import InfeasibleError, InputError
from eedsim.grid import FlowStatus, PowerFlow, PowerFlowResult, find_lines
from eedsim.model import Case, Network
from eedsim.optimizers import Result
from eedsim.pareto import FuzzyCompromise
from eedsim.problem import Problem, parts_of

_TABLES = ("buses", "units", "branches")
_MEASURES = (
    {"voltage": "p.u.", "angle": "deg", "rating": "MVA"}
    | dict.fromkeys(("load_p", "gen_p", "p_from", "p_to"), "MW")
    | dict.fromkeys(("load_q", "gen_q", "q_from", "q_to"), "MVAr")
)


def add_arguments(parser: ArgumentParser) -> None:
    case_options.add_case(parser)
    points.add_dispatch(parser, "default: the case's, or the best compromise of a run with free set-points")
    add = parser.add_argument_group("load flow").add_argument
    add("--outage", metavar="LINES", help="lose these together; 6-8 is every circuit between two buses, 6-8#2 one")
    add("--method", metavar="shared|newton", help="default: shared, with Newton-Raphson behind it")
    add("--tolerance", type=values.number, metavar="PU", help="the largest mismatch allowed; default: 1e-8")
    add("--reactive-limits", action="store_const", const=True, help="let a bus's voltage go at its reactive limit")
    add("--table", metavar="|".join(_TABLES), help="print only this one; default: all, or the buses for --csv")
    output.add_format(parser)


def run(arguments: Namespace) -> None:
    stored = case_options.read_run(arguments)
    schedule_options.refuse_schedule(stored, "powerflow")
    case = case_options.read_case(arguments, stored)
    if case.network is None:
        raise InputError(f"a load flow needs a network, and case {case.name!r} has none")
    dispatch, controls = _point(arguments, case, stored) or (None, {})
    network = case.network
    if dispatch is not None and stored is not None and parts_of(stored.problem).system.injecting:
        # The operating point has the links and the shedding in its loads.
        case = stored.problem.with_case(case).operating_point(dispatch, controls=controls)
        network = case.network or network
    elif dispatch is not None and (controls := {name: own for name, own in controls.items() if name != "reserve"}):
        problem = Problem(case, losses="ac", security="none", objectives="loss")
        network = problem.operating_point(dispatch, controls=controls).network or network
    names = _TABLES if arguments.table is None else (check_choice("--table", arguments.table, _TABLES),)
    options = values.given(arguments, "method", "tolerance", "reactive_limits")
    if arguments.outage is not None:
        options["outage"] = [find_lines(network.branches, arguments.outage, "lost")]
    flow = PowerFlow(network).solve(dispatch, **options)
    if flow.status[0] == FlowStatus.SPLIT:
        raise InfeasibleError(f"the outage of {arguments.outage} splits the network, so no load flow was run")
    if not flow.converged[0]:
        raise InfeasibleError("the load flow does not converge: the network may be unable to carry this load")
    tables = {name: table for name, table in _tables(case, case.network or network, flow).items() if name in names}
    if arguments.json:
        output.print_json({"case": case.name, "demand": case.demand, "loss": flow.loss[0]} | tables)
    elif arguments.csv:
        output.print_csv({_heading(name): column for name, column in tables[names[0]].items()})
    else:
        generation = flow.gen_p.sum() + case.demand - case.net_demand
        say(f"{case.name}: generation {generation:.4f} MW, load {case.demand:.4f} MW, loss {flow.loss[0]:.4f} MW")
        for table in tables.values():
            say()
            output.print_table((_heading(name), _cells(name, column)) for name, column in table.items())


def _point(arguments: Namespace, case: Case, stored: Result | None) -> points.Points | None:
    given = points.read_points(arguments, case, stored)
    if given is not None and len(given.dispatch) > 1:
        raise InputError(f"--dispatch holds {len(given.dispatch)} dispatches; allowed: one, so choose it with --point")
    if given is None and stored is not None and stored.front.controls:
        number = FuzzyCompromise().choose(stored.front).index
        output.tell(f"point {number} of the run, its best compromise; --point chooses another")
        return points.of_run(stored).row(number)
    return given


def _heading(name: str) -> str:
    return output.heading(name, _MEASURES.get(name, ""))


def _cells(name: str, column: Any) -> Any:
    if name == "loading":
        return [f"{cell} %" if cell != "-" else cell for cell in output.fixed(100 * column, 1)]
    return output.fixed(column, 5 if name == "voltage" else 3) if name in _MEASURES else column


def _tables(case: Case, network: Network, flow: PowerFlowResult) -> dict[str, dict[str, Any]]:
    rating = np.where(network.branches.rating > 0, network.branches.rating, np.nan)
    return {
        "buses": {
            "bus": network.buses.number,
            "voltage": abs(flow.voltage[0]),
            "angle": np.angle(flow.voltage[0], deg=True),
            "load_p": network.buses.load_p,
            "load_q": network.buses.load_q,
        },
        "units": {
            "unit": case.fleet.names,
            "bus": network.generators.bus,
            "gen_p": flow.gen_p[0],
            "gen_q": flow.gen_q[0],
        },
        "branches": {
            "line": network.branches.names,
            "p_from": flow.flow_from[0].real,
            "q_from": flow.flow_from[0].imag,
            "p_to": flow.flow_to[0].real,
            "q_to": flow.flow_to[0].imag,
            "rating": rating,
            "loading": np.where(np.isnan(rating), np.nan, flow.loading[0]),
        },
    }
