"""Prints the worst outages of an audit."""

from collections.abc import Sequence

from eedsim._checks import abridged, counted
from eedsim.cli import output
from eedsim.cli.output import say
from eedsim.problem import Outage

_SHOWN = 10


def print_outages(outages: tuple[Outage, ...], times: Sequence[str] = ()) -> None:
    held = [outage for outage in outages if outage.status != "split"]
    if shown := held[:_SHOWN]:
        failing = sum(outage.status != "secure" for outage in held)
        say(f"{counted(len(held), 'outage')}, {failing or 'none'} of them insecure. The worst:")
        loadings = [float("nan") if outage.loading is None else 100 * outage.loading for outage in shown]
        columns = [
            ("outage", [outage.name for outage in shown]),
            ("status", [outage.status for outage in shown]),
            ("most loaded line", [outage.line or "-" for outage in shown]),
            ("% of emergency rating", output.fixed(loadings, 1)),
        ]
        if periods := [outage.period for outage in shown if outage.period is not None]:
            columns.append(("period", list(map(str, periods))))
            if times:
                columns.append(("time", [times[period] for period in periods]))
        output.print_table(columns)
    if split := [outage.name for outage in outages if outage.status == "split"]:
        say(f"Left out, since each would split the network: {abridged(split)}")
