"""Voltages to start from that need no solved load flow.

A flat start drives huge flows through short branches with an off-nominal ratio or a phase shift. These starts leave
such branches without a drop: with w the size of a branch's series admittance, they minimise

    Σ w·(ln V_from − ln ratio − ln V_to)² + Σ pull·(ln V − ln V_wanted)²    and    ½·Σ w·(θ_from − shift − θ_to)² − P·θ.
"""

import numpy as np

from eedsim._kernels.dc_angles import solve, solving_steps
from eedsim._typing import Complexes, Floats, Integers
from eedsim.grid.topology import Topology, turns_ratio

_HELD = 1e10  # a pull that outweighs any branch


def smooth_voltages(topology: Topology, wanted: Floats, pull: Floats, injection: Floats) -> tuple[Floats, Floats]:
    """Return magnitudes in p.u. and angles in radians, for real injections in p.u. Slack buses keep their angles."""
    branches = topology.network.branches
    start, end = topology.from_bus, topology.to_bus
    size = len(wanted)
    weight = 1 / np.where(branches.in_service, np.hypot(branches.resistance, branches.reactance), np.inf)

    def smooth(flat: Floats, pulls: Floats, drops: Floats, given: Floats) -> Floats:
        """Solve for the change from a flat start as a DC load flow, in which each pull is a branch to ground."""
        flows = weight * (flat[start] - drops - flat[end])
        work = given - np.bincount(start, flows, size) + np.bincount(end, flows, size)
        if not np.count_nonzero(work):
            return flat
        steps, factors, place, to_value = solving_steps(topology.ends, weight, np.ones(size, bool), pulls)
        solve(steps, factors, work)
        return flat + work.take(place) * to_value

    log_ratio = np.log(abs(turns_ratio(branches)))
    magnitude = smooth(np.log(wanted), np.where(topology.live, pull, _HELD), log_ratio, np.zeros(size))
    reference = np.radians(topology.network.buses.angle)
    held = ~topology.live
    held[topology.slack_bus] = True
    flat = np.where(held, reference, reference[topology.slack_bus[0]])
    angle = smooth(flat, np.where(held, _HELD, 0.0), np.radians(branches.shift), injection)
    return np.exp(magnitude), np.where(held, reference, angle)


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
