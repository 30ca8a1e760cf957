"""The AC network in polar form, as PGLib-OPF states it. S_from and S_to are the powers into a branch's two ends.

    at each bus:   Σ S into its branches + V²·conj(shunt) − Σ (P + j·Q) = −load
    v_min ≤ V ≤ v_max        |S_from|², |S_to|² ≤ rating²        angle_min ≤ θ_from − θ_to ≤ angle_max

Under fixed set-points V is held at each regulated bus, and only the limits that were asked for hold. A bus
is not regulated while all its units are or may be idle, and another then stands in for it as a slack bus. Where the
losses are not the AC ones, the slack bus has no balance of real power. The security index is Σ t,
with |S|² ≤ t²·rating². A rating on the current is V times as many MVA.
"""

import numpy as np

from eedsim._typing import Complexes, Flags, Floats, Integers
from eedsim.components.formulation import Formulation, Soft
from eedsim.components.network.dc import add_angle_limits
from eedsim.components.network.devices import behind_devices, paired
from eedsim.components.network.reactive import add_reactive_power
from eedsim.errors import InputError
from eedsim.grid import Topology, by_pattern, smooth_voltages
from eedsim.solvers import Indices

LOWEST_VOLTAGE = 0.5  # p.u.; below it lie only the solutions beyond voltage collapse
_RELAXED_VOLTAGES = 0.75, 1.5  # p.u.; wider limits would be no advice, and would let in collapsed solutions
_VOLTAGE_PRICE = 10.0  # of a breach of 1 p.u., beside 1 for a whole rating: a usual range is a tenth of that
_LEAST_LOADING = 1e-4  # in the security index, since |S| has no derivative at 0
_PULL = 1.0  # toward the middle of its limits, for a bus's starting voltage: weak beside any branch
_HELD = 1e8  # the same for a voltage that is fixed: it outweighs any branch
_HARMLESS_CURRENT = 5.0  # p.u.; a flat start that drives no more through any branch takes no more steps than others


def add_ac_flows(f: Formulation, topology: Topology) -> None:
    programme = f.programme
    network = topology.network
    horizon = f.horizon
    assert horizon.load_p is not None
    assert horizon.load_q is not None
    slacks = _slack_buses(f, topology)
    angle, voltage = f.named["angle"], f.named["voltage"] = _add_voltages(f, topology, slacks)
    given = (topology.fixed_injection() - horizon.load_p - 1j * horizon.load_q) / f.base
    balanced = topology.live & (~slacks | (f.grid.losses == "ac"))
    real = programme.add_rows(np.where(balanced, given.real, -np.inf), np.where(balanced, given.real, np.inf))
    live = topology.live
    reactive = programme.add_rows(np.where(live, given.imag, -np.inf), np.where(live, given.imag, np.inf))
    state = paired(angle, voltage)
    balance = f.named["bus balance"] = paired(real, reactive)
    programme.pivot_together(state, balance)
    f.add_injections(real, -1, by_bus=True)
    f.add_reactive_injections(reactive)
    f.by_load.append(lambda x, y: y[real])
    add_reactive_power(f, topology, reactive)
    _add_voltage_holders(f, topology)

    lines = f.grid.lines[:0]
    ratings = np.empty(0)
    loadings = np.empty((len(horizon), 0, 2), np.intc)
    if f.grid.security == "ac":
        lines = f.grid.lines
        ratings = f.grid.ratings
        loadings = _add_loadings(f)
    closed = network.branches.in_service
    ends, _, _ = add_branches(f, topology, closed, state, balance, lines, ratings, loadings)
    f.named["branch ends"] = ends
    if len(f.grid.angle_lines) and f.grid.angle_ggdf is None and len(lines := angles_not_implied(f, topology)):
        add_angle_limits(f, topology, angle, lines)


def add_branches(
    f: Formulation,
    topology: Topology,
    closed: Flags,
    state: Indices,
    balance: Indices,
    rated: Integers,
    ratings: Floats,
    loadings: Indices,
    periods: slice = slice(None),
) -> tuple[Indices, Indices, Indices]:
    """Add the power into the shunts and the closed branches to the balances, and squared loadings to their rows.

    Args:
        state, balance: Shape (periods, buses, 2): angle and voltage; real and reactive power.
        rated, ratings, loadings: Some branches, their MVA, and the rows of their two ends in each period.
        periods: Those that the arrays are for.

    Returns:
        What `behind_devices` does.
    """
    network = topology.network
    start = topology.from_bus
    end = topology.to_bus
    admittance = _admittance(f)
    shunt = paired(network.buses.shunt_p, -network.buses.shunt_q) / f.base
    for loop in (closed & (start == end)).nonzero()[0].tolist():
        drawn = admittance[loop].sum()
        shunt[start[loop]] += drawn.real, -drawn.imag
    f.programme.add_products(balance, state[..., 1:], state[..., 1:], shunt)

    by_branch = np.full((len(state), len(closed), 2), -1, np.intc)
    rating = np.ones(len(closed))
    by_branch[:, rated] = loadings
    rating[rated] = ratings / f.base
    variables, *added = behind_devices(f, topology, state, balance, periods)
    by_current = rated[network.branches.current_rated[rated]]
    if len(by_current):  # |S|²/rating² + 1 − V² ≤ 1
        at_ends = state[:, np.column_stack([start, end])[by_current], 1]
        f.programme.add_products(by_branch[:, by_current], at_ends, at_ends, -1)
        f.programme.add_constant(by_branch[:, by_current], 1.0)
    rows = np.concatenate([balance.take(start, 1), balance.take(end, 1), by_branch], axis=-1)
    lines = (closed & (start != end)).nonzero()[0]
    every = lines[np.newaxis].repeat(len(state), 0).ravel()
    f.programme.add_branches(variables.take(lines, 1), rows.take(lines, 1), admittance.take(every, 0), rating[every])
    return variables, added[0], added[1]


def _admittance(f: Formulation) -> Complexes:
    """Return each branch's ff, ft, tf and tt."""
    assert f.grid.flow_solver is not None
    return f.grid.flow_solver.layout.branch_admittance


def _add_voltage_holders(f: Formulation, topology: Topology) -> None:
    """Where the units are to be chosen, keep one on in each island that can hold a voltage."""
    if "on" not in f.named or f.system.commitment is None:
        return
    holders = topology.regulating & (
        topology.island[topology.unit_bus] == topology.island[topology.slack_bus, np.newaxis]
    )
    period, island = (~(~f.idle(possibly=True) @ holders.T)).nonzero()
    rows = f.programme.add_rows(np.ones((len(period), 1)), np.inf)
    f.programme.add_linear(rows, f.named["on"][period], 1.0 * holders[np.ix_(island, f.system.commitment.units)])


def _slack_buses(f: Formulation, topology: Topology) -> Flags:
    """Return whether each bus is a slack bus in each period."""
    slacks = np.zeros((len(f.horizon), len(topology.live)), bool)
    slacks[:, topology.slack_bus] = True
    if not np.count_nonzero(idle := f.idle()):
        return slacks
    moved = np.flatnonzero((slacks & ~topology.held(idle)).any(axis=1))
    for pattern, periods in by_pattern(idle[moved]):
        slacks[moved[periods]] = np.isin(np.arange(slacks.shape[1]), (topology.without(pattern) or topology).slack_bus)
    return slacks


def _add_voltages(f: Formulation, topology: Topology, slacks: Flags) -> tuple[Indices, Indices]:
    """Return the variables of each bus's angle and voltage."""
    programme = f.programme
    buses = topology.network.buses
    grid = f.grid
    low, high = np.full(len(buses), LOWEST_VOLTAGE), np.full(len(buses), np.inf)
    if "voltage" in grid.limits:
        low, high = np.minimum(np.maximum(buses.v_min, low), buses.v_max), buses.v_max
    held = ~topology.live if grid.free else topology.regulated | ~topology.live
    set_points = topology.set_points()
    still_held = held & (topology.held(f.idle(possibly=True)) | ~topology.live)
    bounds = np.where(still_held, set_points, low), np.where(still_held, set_points, high)
    low, high = np.where(held, set_points, low), np.where(held, set_points, high)
    middle = np.where(np.isfinite(high), (low + high) / 2, 1)
    middle = np.minimum(np.maximum(middle, np.minimum(0.95, high)), np.maximum(1.05, low))
    magnitude, start = _starting_voltages(f, topology, middle, low == high)
    magnitude = f.each_period(magnitude)
    start = f.each_period(start)
    voltage = programme.add_variables(bounds[0], bounds[1], magnitude)
    if "voltage" in grid.limits:
        f.soft.append(
            Soft(voltage[~still_held], "variables", _VOLTAGE_PRICE, _RELAXED_VOLTAGES, (~still_held).nonzero()[0])
        )

    # Holding an angle outright would leave its bus's balance without a variable to pivot on.
    fixed = ~topology.live | (slacks & (grid.losses != "ac"))
    angle = programme.add_variables(np.where(fixed, start, -np.inf), np.where(fixed, start, np.inf), start)
    for pattern, periods in by_pattern(slacks):
        first = slack = pattern.nonzero()[0]
        if len(slack) > topology.islands:
            first = slack[np.unique(topology.island[slack], return_index=True)[1]]
        programme.anchor(angle.take(first[~fixed[periods[0]][first]], 1).take(periods, 0))
        if len(first) < len(slack):
            others = np.setdiff1d(slack, first)
            origin = first[np.searchsorted(topology.island[first], topology.island[others])]
            apart = programme.add_rows(*[start[periods][:, others] - start[periods][:, origin]] * 2)
            programme.add_linear(apart, angle[periods][:, others])
            programme.add_linear(apart, angle[periods][:, origin], -1)
    return angle, voltage


def _starting_voltages(f: Formulation, topology: Topology, middle: Floats, fixed: Flags) -> tuple[Floats, Floats]:
    """Return magnitudes and angles: a flat start at `middle`, unless that drives too much through some branch."""
    admittance = _admittance(f)
    current = admittance[:, 0] * middle[topology.from_bus] + admittance[:, 1] * middle[topology.to_bus]
    if len(topology.slack_bus) > 1 or np.count_nonzero(abs(current) > _HARMLESS_CURRENT):
        return smooth_voltages(topology, middle, np.where(fixed, _HELD, _PULL), np.zeros(len(middle)))
    return middle, np.radians(topology.network.buses.angle[topology.slack_bus]).repeat(len(middle))


def _add_loadings(f: Formulation) -> Indices:
    """Return the rows of the two ends' squared loadings, shape (periods, lines, 2)."""
    programme = f.programme
    shape = (len(f.horizon), len(f.grid.lines), 2)
    if not f.wants_security_index:
        rows = programme.add_rows(np.full(shape, -np.inf), 1)
        f.soft.append(Soft(rows, "inequalities", 0.5))
        programme.screen(rows)
        return rows
    if f.case.network is not None and f.case.network.branches.current_rated[f.grid.lines].any():
        raise InputError('the exact methods take the objective "security" under security="ac" only on ratings in MVA')
    rows = programme.add_rows(np.full(shape, -np.inf), 0)
    index = programme.add_variables(np.full((*shape[:2], 1), _LEAST_LOADING), 1, 0.9)
    programme.add_products(rows, index, index, -1)
    f.add_to_security_index(index)
    f.soft.append(Soft(index, "variables", 1.0, (_LEAST_LOADING, np.inf)))
    return rows


def angles_not_implied(f: Formulation, topology: Topology) -> Integers:
    """Return the lines whose angle limits can bind while their ratings and the voltage limits hold.

    The current into a line's to end is y_tf·V_from + y_tt·V_to, and at most rating/v_min. The part of the first term
    that is at right angles to the second cannot be cancelled: |y_tf|·v_min·|sin(θ − θ₀)| ≤ rating/v_min.
    """
    grid = f.grid
    buses = topology.network.buses
    branches = topology.network.branches
    lines = grid.angle_lines
    if f.relaxed or grid.security != "ac" or "voltage" not in grid.limits:
        return lines
    admittance = _admittance(f).take(lines, 0)
    across, own = admittance[:, 2], admittance[:, 3]
    lowest = np.maximum(buses.v_min, 0)
    current = abs(across) * lowest[topology.from_bus[lines]] * lowest[topology.to_bus[lines]]
    rating = branches.rating[lines] / f.base
    bounded = rating < current
    reach = np.degrees(np.arcsin(np.divide(rating, current, out=np.ones(len(lines)), where=bounded)))
    turn = -own * across.conj()
    middle = np.degrees(np.arctan2(turn.imag, turn.real))
    rated = np.zeros(len(branches), bool)
    rated[grid.lines] = ~branches.current_rated[grid.lines]
    if grid.devices is not None:  # the bound rests on the file's ratio and shift
        rated[grid.devices.branches] = False
    implied = (branches.angle_min[lines] <= middle - reach) & (middle + reach <= branches.angle_max[lines])
    return lines[~(bounded & implied & rated[lines])]
