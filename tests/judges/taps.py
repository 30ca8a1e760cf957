"""PYPOWER's verdict on a point with taps and shunts, with the voltage indices in dense NumPy."""

import numpy as np
from judges.peers import pypower_loading, run_pypower, to_ppc
from pypower.api import ext2int, makeYbus


def solved_by_pypower(problem, dispatch, controls, lost=None):
    """Return PYPOWER's load flow, with the objectives that it gives under their names."""
    network = problem.case.network
    ppc = to_ppc(network)
    ranges = {key: problem.options.get(key, getattr(problem.case, key) or {}) for key in ("taps", "phase_shifters")}
    for column, control, names in ((8, "tap", ranges["taps"]), (9, "phase_shift", ranges["phase_shifters"])):
        lines = [network.branches.names.index(name.removesuffix("#1")) for name in names]
        ppc["branch"][lines, column] = controls.get(control, ())
    buses = problem.options.get("shunts", problem.case.shunts or {})
    ppc["bus"][[network.buses.number.tolist().index(int(bus)) for bus in buses], 5] = controls.get("shunt", ())
    ppc["gen"][:, 5] = controls.get("voltage", ppc["gen"][:, 5])
    if lost is not None:
        ppc["branch"][network.branches.names.index(lost), 10] = 0
    solved = run_pypower(ppc, dispatch)
    inner = ext2int(ppc)
    admittance = makeYbus(inner["baseMVA"], inner["bus"], inner["branch"])[0].toarray()
    load = ~np.isin(network.buses.number, network.generators.bus[network.generators.in_service])
    voltage = solved["voltage"]
    unloaded = -np.linalg.solve(admittance[np.ix_(load, load)], admittance[np.ix_(load, ~load)] @ voltage[~load])
    return solved | {
        "loss": solved["gen"][:, 1].sum() - solved["bus"][:, 2].sum(),
        "voltage_deviation": abs(abs(voltage[load]) - 1).sum(),
        "l_index": abs(1 - unloaded / voltage[load]).max(),
    }


def assert_operable(problem, front, number):
    """Check one point's balance, limits and network objectives by PYPOWER, and return that load flow."""
    dispatch = front.dispatch[number]
    solved = solved_by_pypower(problem, dispatch, {name: own[number] for name, own in front.controls.items()})
    gen, bus = solved["gen"], solved["bus"]
    assert abs(gen[:, 1] - dispatch).max() < 2e-5
    assert (gen[:, 2] >= gen[:, 4] - 2e-4).all()
    assert (gen[:, 2] <= gen[:, 3] + 2e-4).all()
    assert (bus[:, 7] >= bus[:, 12] - 2e-6).all()
    assert (bus[:, 7] <= bus[:, 11] + 2e-6).all()
    assert pypower_loading(solved).max() <= 1 + 2e-6
    for name, value in zip(front.objective_names, front.objectives[number], strict=True):
        assert name not in solved or abs(solved[name] - value) < 1e-6
    return solved
