"""Branch and bus admittances, in per unit."""

from typing import Any

import numpy as np

from eedsim._typing import Complexes
from eedsim.grid.topology import Topology, turns_ratio
from eedsim.model import Branches, refuse_unread


def branch_admittance(branches: Branches) -> Complexes:
    """Return a row (ff, ft, tf, tt) for each branch, which is zero if it is open.

    I_from = ff·V_from + ft·V_to, and I_to = tf·V_from + tt·V_to.
    """
    closed = branches.in_service
    series = closed / np.where(closed, branches.resistance + 1j * branches.reactance, 1)
    own = series + 0.5j * branches.charging * closed
    tap = turns_ratio(branches) * np.exp(1j * np.radians(branches.shift))
    return np.column_stack([own / abs(tap) ** 2, -series / tap.conj(), -series / tap, own])


def bus_admittance(topology: Topology) -> Any:
    """Return Y as a CSR array in the file's bus order. It stores every diagonal entry, and its pattern is symmetric."""
    from scipy.sparse import csr_array

    network = topology.network
    refuse_unread(network.unread, "flows", "ac flows")
    closed = topology.network.branches.in_service
    start = topology.from_bus[closed]
    end = topology.to_bus[closed]
    bus = np.arange(len(network.buses))
    shunt = topology.live * (network.buses.shunt_p + 1j * network.buses.shunt_q) / network.base_mva
    values = np.concatenate([*branch_admittance(network.branches)[closed].T, shunt])
    rows = np.concatenate([start, start, end, end, bus], dtype=np.intc)
    columns = np.concatenate([start, end, start, end, bus], dtype=np.intc)
    return csr_array((values, (rows, columns)), shape=(len(bus), len(bus)))
