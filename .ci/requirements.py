"""Prints the requirements of one of the project's extras, with those of the extras that it names."""

import sys
import tomllib
from pathlib import Path

EXTRAS = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]["optional-dependencies"]


def print_requirements(extra: str) -> None:
    for requirement in EXTRAS[extra]:
        if requirement.startswith("eedsim["):
            for inner in requirement.removeprefix("eedsim[").removesuffix("]").split(","):
                print_requirements(inner)
        else:
            print(requirement)


print_requirements(sys.argv[1])
