"""Voltages to start from that need no solved load flow.

A flat start drives huge flows through short branches with an off-nominal ratio or a phase shift. These starts leave
such branches without a drop: with w the size of a branch's series admittance, they minimise

    Σ w·(ln V_from − ln ratio − ln V_to)² + Σ pull·(ln V − ln V_wanted)²    and    ½·Σ w·(θ_from − shift − θ_to)² − P·θ.
"""

import numpy as np

from eedsim._kernels.terms import number_pairs
from eedsim._simd import kernel
from eedsim._typing import Complexes, Floats, Integers
from eedsim.grid.topology import Topology, turns_ratio

_HELD = 1e10  # a pull that outweighs any branch


def smooth_voltages(topology: Topology, wanted: Floats, pull: Floats, injection: Floats) -> tuple[Floats, Floats]:
    """Return magnitudes in p.u. and angles in radians, for real injections in p.u. Slack buses keep their angles."""
    branches = topology.network.branches
    size = len(wanted)
    closed = branches.in_service & (topology.from_bus != topology.to_bus)
    start, end = topology.from_bus[closed].astype(np.intc), topology.to_bus[closed].astype(np.intc)
    weight = 1 / np.hypot(branches.resistance, branches.reactance)[closed]
    reference = np.radians(topology.network.buses.angle)
    held = np.where(topology.live, 0, _HELD)
    held[topology.slack_bus] = _HELD
    pulls = np.concatenate([np.where(topology.live, pull, _HELD), held])
    given = pulls * np.concatenate([np.log(wanted), reference])
    given[size:] += injection
    drops = np.log(abs(turns_ratio(branches)[closed])), np.radians(branches.shift[closed])
    for part, drop in zip((given[:size], given[size:]), drops, strict=True):
        part += np.bincount(start, weight * drop, size) - np.bincount(end, weight * drop, size)

    # Both systems in one factor, whose blocks each hold a bus's magnitude and angle.
    one, other, pair = number_pairs(size, np.maximum(start, end), np.minimum(start, end))
    between = -np.bincount(pair, weight)
    own = np.bincount(start, weight, size) + np.bincount(end, weight, size)
    block = np.arange(0, 4 * size, 4, dtype=np.intc)
    solved = np.empty(2 * size)
    places = (np.concatenate([ends, ends + shift]) for ends, shift in ((one, size), (other, size), (block, 1)))
    factor = kernel("ldl").Factor(*places, np.zeros(size, bool))
    factor.factorise(np.concatenate([pulls + np.concatenate([own, own]), between, between]))
    factor.solve(given, solved)
    solved[size + topology.slack_bus] = reference[topology.slack_bus]
    return np.exp(solved[:size]), solved[size:]


def balanced_injection(topology: Topology, gen_p: Floats, load_p: Floats) -> Floats:
    """Return each bus's real injection in p.u., with an island's surplus spread over its loads as if it were losses."""
    network = topology.network
    injection = topology.sum_by_bus(gen_p, network.generators.in_service) + topology.fixed_injection().real
    injection = (injection - load_p - network.buses.shunt_p) * topology.live
    share = abs(load_p) + 1e-9
    injection -= (
        share * (np.bincount(topology.island, injection) / np.bincount(topology.island, share))[topology.island]
    )
    return injection / network.base_mva


def balanced_start(topology: Topology, gen_p: Floats, regulated: Integers, setpoints: Floats) -> Complexes:
    """Return complex voltages to start a load flow from, for this dispatch in MW and these regulated voltages."""
    wanted = np.ones(len(topology.live))
    pull = np.zeros(len(topology.live))
    wanted[regulated] = np.where(setpoints > 0, setpoints, 1)
    pull[regulated] = _HELD
    injection = balanced_injection(topology, gen_p, topology.network.buses.load_p)
    magnitude, angle = smooth_voltages(topology, wanted, pull, injection)
    return magnitude * np.exp(1j * angle)
