"""The flags that give a case and its model."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from eedsim.cli import values
from eedsim.io import as_number, load_case, load_result, resolved_for_one_period
from eedsim.model import Case
from eedsim.optimizers import Result
from eedsim.problem import Problem

CASE_FLAGS = (
    "demand",
    "heat_demand",
    "units",
    "columns",
    "base_mva",
    "emission_factors",
    "kron",
    "kron_base_mva",
    "reservoirs",
    "inflows",
    "renewables",
    "ignore",
    "dc_lines",
)
MODEL_FLAGS = (
    "losses",
    "security",
    "objectives",
    "monitored",
    "voltage_limits",
    "reactive_limits",
    "setpoints",
    "tap",
    "phase_shifter",
    "shunt",
    "price",
    "contingencies",
    "emergency",
    "reserve",
    "link",
    "limit",
    "shed_cost",
)
_RECORDS = {
    "reserve": "spinning reserve, such as requirement=3%%,area=1,minutes=10,shortfall_cost=1000",
    "link": "a controllable line, such as from_bus=113,to_bus=316,capacity=100,efficiency=0.97",
    "limit": "such as quantity=energy,units=H1,H2,every=24,upper=900 or quantity=flow,lines=6-8,6-28,upper=40",
}
_DEVICES = {
    "tap": "a ratio to choose, such as 6-9=0.9:1.1:0.0125",
    "phase_shifter": "degrees to choose, such as 6-9=-10:10",
    "shunt": "a bus's MVAr to choose, such as 10=0:5:1",
}
_FIGURES = "A figure in MW may be a share of the load, such as 3%; in a schedule, a series may be FILE:COLUMN."
_CASE_HELP = (
    "a bundled name (see `eedsim cases`), a .toml case file, a MATPOWER .m or .mat file, a table of units, "
    "a PSS/E .raw, a .json of pandapower or PGLib-UC, a PyPSA folder or .nc, "
    "or a stored run (.h5) for its case and model"
)


def add_case(parser: ArgumentParser) -> None:
    parser.add_argument("case", help=_CASE_HELP)
    add = parser.add_argument_group("case").add_argument
    add(
        "--demand",
        type=values.number_or_by_name,
        metavar="MW",
        help="a table of units needs it; a network's loads are scaled to it; by the table's areas: 1=300,2=450",
    )
    add("--heat-demand", metavar="MWTH", help="units that give heat need it; in a schedule it may be FILE:COLUMN")
    add("--reservoirs", action="append", metavar="FILE", help="a table of hydro plants; further ones add columns")
    add("--inflows", metavar="FILE", help="the reservoirs' natural inflows, with a row a period")
    add("--renewables", action="append", metavar="FILE", help="wind and solar plants, with distributions and costs")
    add("--units", metavar="FILE", help="a table that adds to or overrides the case's units, row by row")
    add("--columns", metavar="TEXT", help="what the table's columns are, such as a=cost_quadratic,b=cost_linear")
    add("--base-mva", type=values.number, metavar="MVA", help="the base, if the table is in per unit")
    add(
        "--emission-factors",
        "--emission-factor",
        type=values.named_numbers,
        action="extend",
        metavar="FUEL=T/MWH",
        help="such as coal=1.0,ng=0.45; may be repeated",
    )
    add("--kron", metavar="FILE", help="a table of Kron's loss coefficients")
    add("--kron-base-mva", type=values.number, metavar="MVA", help="the base, if those are in per unit")
    add(
        "--ignore",
        type=values.words,
        action="extend",
        metavar="NAME",
        help="a part of a network file to go on without, such as reserves; may be repeated",
    )
    add("--dc-lines", metavar="links", help="make a network file's DC lines into links, whose flows are chosen")


def add_model(parser: ArgumentParser, shedding: str = "by default neither is allowed") -> None:
    add = parser.add_argument_group("model").add_argument
    add("--losses", metavar="none|kron|ac", help="default: the most exact that the case has data for")
    add("--security", metavar="none|ggdf|ac", help="line ratings; default: ac under AC losses, otherwise none")
    add(
        "--objectives",
        type=values.words,
        metavar="A,B",
        help="of the curves, loss, security, voltage_deviation and l_index; default: every curve",
    )
    add("--monitored", type=values.words, metavar="6-8,1-2", help="the lines to watch; default: every rated one")
    add("--voltage-limits", action="store_const", const=True, help="hold the buses' voltages within their limits")
    add("--reactive-limits", action="store_const", const=True, help="hold the units within their reactive limits")
    add(
        "--setpoints",
        metavar="fixed|free",
        help="free: choose voltages and reactive outputs too, and hold all their limits; "
        "default: fixed, unless the case has taps or shunts to choose",
    )
    for name, example in _DEVICES.items():
        add(
            values.flag(name),
            type=values.ranges,
            action="extend",
            metavar="NAME=MIN:MAX[:STEP]",
            help=f"{example}, in place of the case's own; or none; may be repeated",
        )
    add(
        "--price",
        type=values.named_figures,
        action="extend",
        metavar="CURVE=PRICE",
        help="added to the cost for each unit of a curve, such as emission=30 or emission=co2.csv; may be repeated",
    )
    add(
        "--contingencies",
        type=values.words,
        action="extend",
        metavar="lines,units,6-8,G2",
        help="the outages to withstand, one at a time: all lines, all units, some by name, or 'lines,except 6-8'",
    )
    add(
        "--emergency",
        type=values.number,
        metavar="FACTOR",
        help="times rateA, the limit after an outage; default: rateC, or rateA where there is none",
    )
    add = parser.add_argument_group("reserves, links, limits and shedding", _FIGURES).add_argument
    for name, example in _RECORDS.items():
        add(
            f"--{name}",
            type=values.record,
            action="append",
            metavar="KEY=VALUE,...",
            help=f"{example}; may be repeated",
        )
    add(
        "--shed-cost",
        type=as_number,
        metavar="PRICE",
        help=f"for each MWh of load that is shed, or of surplus; {shedding}",
    )


def read_run(arguments: Namespace) -> Result | None:
    """Return the stored run that is given in place of a case, or None if the argument is a case."""
    return load_result(arguments.case) if values.is_stored(arguments.case) else None


def case_settings(arguments: Namespace) -> dict[str, Any]:
    options = values.given(arguments, *CASE_FLAGS)
    if factors := options.get("emission_factors"):
        options["emission_factors"] = values.by_name("emission_factors", factors, "two factors for one fuel")
    return options


def read_case(arguments: Namespace, run: Result | None) -> Case:
    return load_case(arguments.case if run is None else run.problem.case, **case_settings(arguments))


def read_problem(arguments: Namespace, run: Result | None, case: Case | None = None) -> Problem:
    """Return the one-period deterministic problem of the flags, which change the model of a stored run if given."""
    options = model_options(arguments, run)
    case = case or read_case(arguments, run)
    return Problem(case, **resolved_for_one_period(options, case, Path()))


def model_options(arguments: Namespace, run: Result | None) -> dict[str, Any]:
    """Return the keywords of Problem, from the flags and any stored run. A flag such as --link gives `links`."""
    stored = {} if run is None else run.problem.options
    options = values.given(arguments, *MODEL_FLAGS)
    if prices := options.pop("price", None):
        options["prices"] = stored.get("prices", {}) | values.by_name("price", prices, "two prices for one curve")
    for name in _DEVICES.keys() & options:
        options[name] = values.by_name(name, options[name], "two ranges for one name")
    return stored | {f"{name}s" if name in _RECORDS | _DEVICES else name: value for name, value in options.items()}
