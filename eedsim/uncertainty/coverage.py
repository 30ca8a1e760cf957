"""Which components the simulations cover."""

from dataclasses import replace

import numpy as np

from eedsim._typing import Integers
from eedsim.components import (
    AcNetwork,
    Balance,
    Component,
    DcNetwork,
    IslandBalance,
    Limits,
    Links,
    OutputSums,
    Ramps,
    Reserves,
    Schedules,
    Security,
    Shedding,
    System,
    Units,
    interfaces,
)
from eedsim.errors import InputError
from eedsim.problem import Problem, parts_of
from eedsim.uncertainty.uncertainty import Uncertainty

_UNCHANGED = 1e-9  # relative and absolute: a smaller change in a limit or a total is rounding
_COVERS = (
    *(Units, Ramps, Links, Shedding, Reserves),
    *(Balance, IslandBalance, AcNetwork, DcNetwork, Security, OutputSums, Limits),
)


def own_components(problem: Problem) -> tuple[Component, ...]:
    """Return the components that the user wrote."""
    return problem._additions.components


def require_covered(purpose: str, problem: Problem, uncertainty: Uncertainty) -> None:
    """Raise InputError, naming it, if a component could not be held in each sample.

    A user's own component is covered unless it reads the horizon's load, which is the case's and not the sample's.
    """
    own = own_components(problem)
    parts_of(problem).system.require_covered(purpose, (*_COVERS, *map(type, own)))
    for component in own if uncertainty.load_p is not None or np.any(uncertainty.load) else ():
        if _reads_load(component, problem):
            raise InputError(
                f"{purpose} does not cover {component.name} while the load varies, since it depends on the load: "
                "state it in terms of the units' outputs"
            )


def require_flows_to_follow(system: System, failing: Integers) -> None:
    """Raise InputError if a sum of line flows is limited, and the model cannot tell it once branches have failed."""
    grid = system.grid
    if len(failing) and grid.losses != "ac" and grid.security != "ggdf":
        for name in interfaces(system):
            raise InputError(
                f'{name} limits line flows, which follow failed branches only under losses="ac" or security="ggdf": '
                "choose one of those, or pass line_outages=0"
            )


def _reads_load(component: Component, problem: Problem) -> bool:
    """Return whether the component's limits or totals at a typical dispatch change with the horizon's load."""
    parts = parts_of(problem)
    outputs = parts.base_dispatch[np.newaxis, np.newaxis]
    horizon = replace(parts.horizon, is_schedule=True)  # so that the flows follow its load too
    loads = {name: getattr(horizon, name) for name in ("demand", "load_p", "load_q")}
    other = replace(horizon, **{name: load / 2 + 1 for name, load in loads.items() if load is not None})
    found = []
    for own in (horizon, other):
        schedules = Schedules(System(parts.grid, own, parts.system.curves, parts.system), outputs, {})
        limits = [values.ravel() / schedules.system.per_megawatt for values, _ in component.constraints(schedules)]
        found.append(np.concatenate([*limits, parts.objectives.added_by([component], schedules)[0]]))
    before, after = found
    return before.shape != after.shape or not np.allclose(before, after, _UNCHANGED, _UNCHANGED, equal_nan=True)
