"""List the cases that come with eedsim."""

from argparse import ArgumentParser, Namespace
from typing import Any

from eedsim.cli import output
from eedsim.io import bundled_cases, load_case


def add_arguments(parser: ArgumentParser) -> None:
    output.add_format(parser)


def run(arguments: Namespace) -> None:
    cases = [load_case(name) for name in bundled_cases()]
    columns: dict[str, list[Any]] = {
        "name": [case.name for case in cases],
        "units": [len(case.fleet) for case in cases],
        "demand": [case.demand for case in cases],
        "buses": [0 if case.network is None else len(case.network.buses) for case in cases],
        "kron": [case.kron is not None for case in cases],
        "curves": [", ".join(case.fleet.curves) for case in cases],
        "description": [" ".join(case.description.split()) for case in cases],
    }
    if arguments.json:
        output.print_json([dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)])
    elif arguments.csv:
        output.print_csv(columns)
    else:
        descriptions = columns.pop("description")
        columns["demand"] = [f"{case.demand:g} MW" for case in cases]
        columns["kron"] = ["yes" if has_kron else "no" for has_kron in columns["kron"]]
        output.print_table(columns.items())
        output.say()
        for case, description in zip(cases, descriptions, strict=True):
            output.say(f"{case.name}: {description}")
