"""The DC network in its sparse form, with an angle for each bus. The loads take any surplus, as they do under GGDFs.

    flow = (θ_from − θ_to − shift)/(reactance·ratio)        surplus = Σ all P − demand
    at each bus but the slack:   Σ P − load − its share of the surplus − shunt = Σ flows out
    −rating ≤ flow ≤ rating        angle_min ≤ θ_from − θ_to ≤ angle_max

The security index is Σ t over the lines, with t ≥ ±flow/rating.
"""

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.components.formulation import Formulation, Soft
from eedsim.grid import Topology
from eedsim.solvers import Indices

ANGLE_PRICE = 2.0  # of a breach of a radian, beside 1 for a whole rating


def add_dc_flows(f: Formulation, topology: Topology) -> None:
    programme = f.programme
    grid = f.grid
    branches = topology.network.branches
    assert f.horizon.load_p is not None
    unknown = topology.live.copy()
    unknown[topology.slack_bus] = False
    angle = programme.add_variables(f.each_period(np.where(unknown, -np.inf, 0)), np.where(unknown, np.inf, 0))
    f.named["dc angle"] = angle
    every = np.arange(len(angle))[:, np.newaxis]
    need = (f.horizon.load_p + topology.dc_draw) / f.base
    balance = programme.add_rows(np.where(unknown, need, -np.inf), np.where(unknown, need, np.inf))
    programme.pivot_together(angle[..., np.newaxis], balance[..., np.newaxis])
    f.add_injections(balance, by_bus=True)
    closed = np.flatnonzero(branches.in_service)
    add_flows(f, balance[:, topology.from_bus[closed]], every, closed, -1)
    add_flows(f, balance[:, topology.to_bus[closed]], every, closed, 1)
    f.by_load.append(lambda x, y: -y[balance])
    if grid.losses != "none":
        _add_surplus(f, balance, topology.load_shares)
    per_rating = f.base / grid.ratings
    if "loading" in grid.limits:
        loading = programme.add_rows(f.each_period(-np.ones(len(grid.lines))), 1)
        add_flows(f, loading, every, grid.lines, per_rating)
        f.soft.append(Soft(loading, "inequalities", 1.0))
    if grid.angle_ggdf is not None:
        add_angle_limits(f, topology, angle, grid.angle_lines)
    if f.wants_security_index:
        index = programme.add_variables(f.each_period(np.zeros(len(grid.lines))), np.inf, 0.5)
        f.add_to_security_index(index)
        for side in (1, -1):
            above = programme.add_rows(np.full(index.shape, -np.inf), 0)
            add_flows(f, above, every, grid.lines, side * per_rating)
            programme.add_linear(above, index, -1)


def add_flows(f: Formulation, rows: Indices, period: Integers, lines: Integers, factor: Floats | float) -> None:
    """Add factor·flow for these lines in service. All four broadcast."""
    topology = f.grid.topology
    angle = f.named["dc angle"]
    assert topology is not None
    branches = topology.network.branches
    weight = 1 / topology.dc_reactance[lines] * factor
    f.programme.add_linear(rows, angle[period, topology.from_bus[lines]], weight)
    f.programme.add_linear(rows, angle[period, topology.to_bus[lines]], -weight)
    f.programme.add_constant(rows, -weight * np.radians(branches.shift[lines]))


def add_angle_limits(f: Formulation, topology: Topology, angle: Indices, lines: Integers) -> None:
    branches = topology.network.branches
    rows = f.programme.add_rows(
        f.each_period(np.radians(branches.angle_min[lines])), np.radians(branches.angle_max[lines])
    )
    f.programme.add_linear(rows, angle[:, topology.from_bus[lines]])
    f.programme.add_linear(rows, angle[:, topology.to_bus[lines]], -1)
    f.soft.append(Soft(rows, "inequalities", ANGLE_PRICE))


def _add_surplus(f: Formulation, balance: Indices, shares: Floats) -> None:
    programme = f.programme
    demand = f.horizon.demand[:, np.newaxis] / f.base
    load = f.system.load[:, np.newaxis] / f.base
    surplus = programme.add_variables(np.full(demand.shape, -np.inf), np.inf)
    total = programme.add_rows(demand, demand)
    f.add_injections(total)
    programme.add_linear(total, surplus, -1)
    programme.pivot_together(surplus, total)
    programme.add_linear(balance, surplus, -shares)
    # More load at one bus also shifts the shares in which the surplus is taken.
    f.by_load.append(
        lambda x, y: (
            x[surplus]
            / np.where(load == 0, np.inf, load)
            * ((y[balance] * shares).sum(axis=1, keepdims=True) - y[balance])
            - y[total]
        )
    )
