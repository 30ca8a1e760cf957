"""Economic emission dispatch: share a demand among generating units, trading fuel cost against emissions.

Power is in MW and MVAr, cost per hour and voltage in per unit. Arrays are float64, with one row a dispatch or
scenario and columns in the order of the case file.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from eedsim._version import __version__ as __version__

# Each floor lists its public names in __all__. They load on first use, so that `eedsim --help` need not wait for NumPy.
_FLOORS = ("errors", "model", "grid", "problem", "pareto", "optimizers", "io", "study", "plots")

if _TYPE_CHECKING:
    from eedsim.errors import *  # noqa: F403
    from eedsim.grid import *  # noqa: F403
    from eedsim.io import *  # noqa: F403
    from eedsim.model import *  # noqa: F403
    from eedsim.optimizers import *  # noqa: F403
    from eedsim.pareto import *  # noqa: F403
    from eedsim.plots import *  # noqa: F403
    from eedsim.problem import *  # noqa: F403
    from eedsim.study import *  # noqa: F403
else:

    def __getattr__(name: str) -> _Any:
        if name == "__all__":
            return __dir__()
        if name in _FLOORS:
            return _import_module(f"eedsim.{name}")
        if not name.startswith("_"):
            for floor in map(__getattr__, _FLOORS):
                if name in floor.__all__:
                    return globals().setdefault(name, getattr(floor, name))
        raise AttributeError(f"module 'eedsim' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(name for floor in map(__getattr__, _FLOORS) for name in floor.__all__)
