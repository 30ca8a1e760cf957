"""Chooses which build of the load-flow kernel runs."""

import os
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from eedsim._checks import check_choice
from eedsim._kernels import cpu

if TYPE_CHECKING:
    from eedsim._kernels.flow_baseline import Solver


def available() -> list[str]:
    """The builds that were compiled and that this processor can run, the fastest last."""
    return [name for name in cpu.supported() if find_spec(f"eedsim._kernels.flow_{name}")]


@cache
def instruction_set() -> str:
    """The build of the load-flow kernel in use: "baseline", "avx2" or "avx512".

    It is the fastest that the processor can run, unless the environment variable EEDSIM_SIMD names another. Builds
    agree to the load flow's tolerance, but not bit for bit.
    """
    forced = os.environ.get("EEDSIM_SIMD")
    return check_choice("on this machine EEDSIM_SIMD", forced, available()) if forced else available()[-1]


def solver_type() -> "type[Solver]":
    return import_module(f"eedsim._kernels.flow_{instruction_set()}").Solver
