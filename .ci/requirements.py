"""Prints the requirements of one of the project's extras, with those of the extras that it names.

With --oldest, prints the required dependencies too, and pins each to its lower bound.
"""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

PROJECT = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]


def requirements(extra: str) -> Iterator[str]:
    for requirement in PROJECT["optional-dependencies"][extra]:
        if requirement.startswith("eedsim["):
            for inner in requirement.removeprefix("eedsim[").removesuffix("]").split(","):
                yield from requirements(inner)
        else:
            yield requirement


lines = list(requirements(sys.argv[-1]))
if "--oldest" in sys.argv:
    lines = [line.replace(">=", "==") for line in PROJECT["dependencies"] + lines]
print("\n".join(lines))
