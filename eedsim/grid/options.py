"""The defaults of the loss and security models, and what a case must have for them."""

import numpy as np

from eedsim._checks import check_choice
from eedsim.errors import InputError
from eedsim.grid.lines import angle_limited_lines, rated_lines
from eedsim.grid.topology import Topology
from eedsim.model import Case

_LOSS_MODELS = ("none", "kron", "ac")
_SECURITY_MODELS = ("none", "ggdf", "ac")


def require_ordered_limits(topology: Topology) -> None:
    """Raise InputError unless every voltage and reactive range leaves free set-points some room."""
    buses = topology.network.buses
    units = topology.network.generators
    for bus in np.flatnonzero(topology.live & ((buses.v_min > buses.v_max) | (buses.v_max <= 0))):
        limits = f"{buses.v_min[bus]:g} to {buses.v_max[bus]:g} p.u."
        raise InputError(f"bus {buses.number[bus]}: its voltage limits are {limits}; allowed: rising, and above 0")
    for unit in np.flatnonzero(units.in_service & (units.q_min > units.q_max)):
        raise InputError(f"unit {unit + 1}: q_min is {units.q_min[unit]:g}, above its q_max of {units.q_max[unit]:g}")


def choose_models(case: Case, losses: str | None, security: str | None, watched: bool) -> tuple[str, str]:
    """Return the loss and security models, checked or by default. `watched` says whether lines or outages are named."""
    of_areas = case.network is not None and case.network.areas_only
    if losses is None:
        losses = "ac" if case.network is not None and not of_areas else "kron" if case.kron is not None else "none"
    if of_areas and losses == "kron":
        raise InputError('Kron losses do not cover areas, since they have one balance for all: pass losses="none"')
    if check_choice("losses", losses, _LOSS_MODELS) == "kron" and case.kron is None:
        remedy = "; derive_kron gives them from its network" if case.network is not None else ""
        raise InputError(f'losses="kron" needs Kron coefficients, and case {case.name!r} has none{remedy}')
    if security is None:
        if losses == "ac":
            branches = None if case.network is None else case.network.branches
            limited = branches is not None and len(rated_lines(branches)) + len(angle_limited_lines(branches)) > 0
            security = "ac" if limited or watched else "none"
        else:
            security = "ggdf" if watched else "none"
    return losses, check_choice("security", security, _SECURITY_MODELS)
