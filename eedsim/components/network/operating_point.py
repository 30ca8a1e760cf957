"""The load flow of a dispatch, as the controls that go with it or as a solved case."""

import numpy as np

from eedsim._typing import Complexes, Flags, Floats
from eedsim.components.schedules import Schedules
from eedsim.errors import InfeasibleError
from eedsim.grid import BALANCE_TOLERANCE, GridModel, Topology
from eedsim.model import PV, SLACK, Case


def voltages_and_reactive(schedules: Schedules) -> dict[str, Floats]:
    """Return each unit's "voltage" and "reactive" power under free set-points, with rows as in `Schedules.state`."""
    grid = schedules.system.grid
    dispatch, *_, setpoints, idle = scenarios = schedules.scenarios()
    state = schedules.state if grid.outages is None else grid.with_bus_limits().state(*scenarios)  # screens no outage
    assert grid.flow_solver is not None
    assert state.voltage is not None
    assert state.reactive is not None
    topology = grid.flow_solver.topology
    regulated = grid.flow_solver.regulated
    magnitude = state.voltage.copy()
    if setpoints is not None:  # to the bit, so that they give this same load flow again
        held = True if idle is None else topology.held(idle)[:, regulated]
        magnitude[:, regulated] = np.where(held, setpoints[:, : len(regulated)], magnitude[:, regulated])
    on_file = topology.network.generators.voltage
    return {
        "voltage": np.where(topology.live[topology.unit_bus], magnitude[:, topology.unit_bus], on_file),
        "reactive": reactive_by_unit(grid, dispatch, setpoints, idle, state.reactive),
    }


def solved_case(schedules: Schedules) -> Case:
    """Return the case at one dispatch's load flow. Stated reactive outputs are kept where they agree with that."""
    grid = schedules.system.grid
    dispatch, _, _, setpoints, _ = schedules.scenarios()
    stated = schedules.stated["reactive"][0] if "reactive" in schedules.stated else None
    assert grid.flow_solver is not None
    topology = grid.flow_solver.topology
    case = grid.case
    network = topology.network
    live = topology.live
    flows = grid.flows(dispatch, setpoints=setpoints, voltage=True, reactive=True)
    assert flows.voltage is not None
    assert flows.reactive is not None
    voltage = flows.voltage.view(np.complex128)[0]
    reactive = reactive_by_unit(grid, dispatch, setpoints, None, flows.reactive)[0]
    slack_p = flows.slack_p[0]
    if np.isnan(slack_p).any():
        raise InfeasibleError("the load flow does not converge at this dispatch", dispatch[0])
    if stated is not None:
        running = network.generators.in_service
        agrees = abs(topology.sum_by_bus(stated[0] - reactive, running)) <= BALANCE_TOLERANCE
        reactive = np.where(agrees[topology.unit_bus] & topology.regulating, stated[0], reactive)
    output = dispatch[0] * network.generators.in_service
    balanced = abs(output[topology.slack_unit] - slack_p) <= BALANCE_TOLERANCE
    output[topology.slack_unit] = np.where(balanced, output[topology.slack_unit], slack_p)
    kind = np.where(network.buses.kind == SLACK, PV, network.buses.kind)
    kind[topology.slack_bus] = SLACK
    magnitude = np.where(live, abs(voltage), network.buses.magnitude)
    angle = np.where(live, np.degrees(_unwrapped(topology, voltage)), network.buses.angle)
    held = np.where(live[topology.unit_bus], magnitude[topology.unit_bus], network.generators.voltage)
    network = network.replace(
        buses=network.buses.replace(kind=kind, magnitude=magnitude, angle=angle),
        generators=network.generators.replace(p=output, q=reactive, voltage=held),
    )
    if grid.devices is not None and (settings := schedules.settings) is not None:
        network = grid.devices.applied(network, settings[0])
    return case.replace(network=network, demand=case.demand)


def reactive_by_unit(
    grid: GridModel, dispatch: Floats, setpoints: Floats | None, idle: Flags | None, by_bus: Floats
) -> Floats:
    """Return each unit's MVAr, from that of the regulated buses."""
    solver = grid.flow_solver
    assert solver is not None
    reactive = solver.injected_q(dispatch, setpoints)
    shared = grid.reactive_ranges.shared(dispatch, by_bus, solver.regulated, idle)
    reactive[:, solver.topology.regulating] = shared
    if idle is not None:
        reactive[idle] = 0
    return reactive


def _unwrapped(topology: Topology, voltage: Complexes) -> Floats:
    """Return angles in radians that run on past ±π, so that their differences are those across the branches."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    closed = topology.network.branches.in_service
    size = len(voltage)
    angle = np.angle(voltage)
    ends = topology.from_bus[closed].astype(np.intc), topology.to_bus[closed].astype(np.intc)
    graph = coo_array((np.ones(closed.sum()), ends), (size, size)).tocsr()
    for root in topology.slack_bus.tolist():
        order, parent = breadth_first_order(graph, root, directed=False)
        angle[root] = np.radians(topology.network.buses.angle[root])
        for bus in order[1:].tolist():
            angle[bus] += 2 * np.pi * round((angle[parent[bus]] - angle[bus]) / (2 * np.pi))
    return angle
