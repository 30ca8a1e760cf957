"""The flags that describe an uncertainty."""

import fnmatch
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

import numpy as np

from eedsim._checks import abridged
from eedsim.cli import values
from eedsim.errors import InputError
from eedsim.io import load_availability, load_series
from eedsim.model import Case
from eedsim.problem import Problem
from eedsim.uncertainty import Uncertainty, Wind

_SOURCES = ("generation", "load", "coefficients", "load_p", "wind", "availability", "outages", "line_outages")
_DETAILS = ("truncation", "load_correlation", "availability_correlation", "participation", "sampling")
FLAGS = (*_SOURCES, *_DETAILS, "band")
NEEDS_SOURCE = "needs an uncertainty: give --generation, --load, --coefficients, --load-p, --wind or --outages"


def add_uncertainty(parser: ArgumentParser) -> Any:
    """Add the flags of an uncertainty, and return their group for the command's own flags on sampling."""
    group = parser.add_argument_group("uncertainty", "An SD is a fraction of the value: 0.1 is 10 %.")
    add = group.add_argument
    add("--generation", type=values.one_or_more, metavar="SD", help="of the units' outputs; one for all, or one each")
    add("--load", type=values.one_or_more, metavar="SD", help="of the loads; one for all, or one a bus")
    add("--coefficients", type=values.one_or_more, metavar="SD", help="of the curves' coefficients")
    add("--load-p", metavar="FILE", help="your own samples of the demand, or of each bus's load, in MW")
    add(
        "--wind",
        type=_wind,
        action="append",
        metavar="UNITS=SHAPE,SCALE",
        help="a Weibull wind speed in m/s for a unit, or those of a pattern such as '*WIND*'; repeat it for others. "
        "Cut-in, rated and cut-out speeds may follow; default: 3,12,25",
    )
    add("--availability", nargs="+", metavar="FILE", help="your own samples of the MW that named units can give")
    add(
        "--outages",
        type=values.one_or_more,
        nargs="?",
        const=True,
        metavar="RATE",
        help="forced outages at the case's outage rates; or the units' rates, one for all or one each",
    )
    add("--line-outages", type=values.one_or_more, metavar="RATE", help="the branches' rates; one for all, or one each")
    add(
        "--truncation", type=values.number, metavar="K", help="errors in output lie within K SD; default: 2; 0 for none"
    )
    add("--load-correlation", type=values.number, metavar="R", help="between any two loads; default: 0")
    add("--availability-correlation", type=values.number, metavar="R", help="between the wind at any two sites")
    add(
        "--participation",
        type=lambda text: text if text.isalpha() else values.numbers(text),
        metavar="range|headroom|W,W",
        help="units share the imbalance by their ranges; likewise but stopping at their limits; or by these weights. "
        "By default the slack takes it",
    )
    add("--sampling", metavar="plain|sobol", help="default: plain")
    add("--band", type=values.number, metavar="FRACTION", help="about a balancing unit's schedule; default: 0.2")
    return group


def read_uncertainty(arguments: Namespace, case: Case, earlier: Problem | None) -> Uncertainty | None:
    """Return the uncertainty of the flags, or None. They change that of `earlier`, if that problem is stochastic."""
    stored: Uncertainty | None = getattr(earlier, "uncertainty", None)
    options = values.given(arguments, *_SOURCES, *_DETAILS)
    if stored is None and not options.keys() & _SOURCES:
        values.refuse(arguments, _DETAILS, NEEDS_SOURCE)
        return None
    if "load_p" in options:
        options["load_p"] = load_series(options["load_p"], case, as_listed=True)
    if options.keys() & {"wind", "availability"}:
        options["availability"] = _sites(case, options.pop("wind", []), options.get("availability"))
    if options.get("truncation") == 0:
        options["truncation"] = None
    return (Uncertainty() if stored is None else stored).replace(**options)


def _wind(text: str) -> tuple[str, dict[str, float]]:
    pattern, _, figures = text.rpartition("=")
    if not pattern or len(numbers := values.numbers(figures)) not in (2, 5):
        raise ArgumentTypeError(f"{text!r} is not of the form W1=2,9 or W1=2,9,3,12,25")
    return pattern, dict(zip(("shape", "scale", "cut_in", "rated", "cut_out"), numbers, strict=False))


def _sites(case: Case, winds: list[tuple[str, Any]], files: list[str] | None) -> dict[str, Any]:
    names = case.fleet.names
    sites: dict[str, Any] = {}
    if files:
        own = load_availability(files, case, as_listed=len(files) == 1).T
        sites |= {name: samples for name, samples in zip(names, own, strict=True) if not np.isnan(samples).all()}
    for pattern, figures in winds:
        matched = [pattern] if pattern in names else [name for name in names if fnmatch.fnmatchcase(name, pattern)]
        if not matched:
            raise InputError(f"--wind is for {pattern!r}, which matches no unit; the units are {abridged(names, 6)}")
        if twice := sites.keys() & matched:
            raise InputError(f"the availability of {abridged(sorted(twice))} is given twice")
        sites |= dict.fromkeys(matched, Wind(**figures))
    return sites
