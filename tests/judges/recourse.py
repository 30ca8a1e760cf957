"""Each sample's least cost by HiGHS, with an angle for every bus; and by SLSQP over PYPOWER's admittances."""

from types import SimpleNamespace

import h5py
import highspy
import numpy as np
from judges.peers import fixed_load, to_ppc
from pypower.api import makeYbus
from scipy import sparse
from scipy.optimize import minimize

import eedsim as eed

SHED_COST = 1000.0


def sampled(problem, noise, folder, samples, shed_cost=SHED_COST, seed=1):
    """The statistics; and each sample, with its quantities and the limits of its units."""
    path, fleet = folder / "samples.h5", problem.case.fleet
    stats = eed.redispatch(problem, noise, samples=samples, shed_cost=shed_cost, seed=seed, store=eed.SampleFile(path))
    with h5py.File(path) as file:
        columns = {name: dataset[0] for name, dataset in file["samples"].items()}
    network, found = problem.case.network, []
    for row in range(stats.samples):
        one = {name: values[row] for name, values in columns.items()}
        own = dict(zip(stats.quantity_units, one["values"], strict=True))
        running = fleet.in_service & ~one.get("failed", np.False_)
        upper = np.minimum(problem.upper, one.get("available", np.inf)) * running
        given = {"running": running, "upper": upper, "lower": np.minimum(problem.lower * running, upper)}
        if network is not None:
            given["load_p"] = one.get("load_p", network.buses.load_p) * (network.buses.kind != 4)
            given["closed"] = network.branches.in_service & ~one.get("branch_failed", np.False_)
        total = own["cost"] + shed_cost * (own["unserved"] + own["surplus"])
        found.append(SimpleNamespace(**one | given, of=own, total=total))
    return stats, found


def priced_curves(problem):
    prices = {"cost": 1.0} | problem.options.get("prices", {})
    return [(problem.case.fleet.curves[name], price) for name, price in prices.items()]


def by_highs(problem, sample, shed_cost=SHED_COST, more_load=0.0):
    """The least cost with that of shedding, or NaN. Each contingency has a copy of the network."""
    fleet, network, highs = problem.case.fleet, problem.case.network, highspy.Highs()
    highs.silent()
    output, objective, squares = [], 0.0, {}
    for unit in range(len(fleet)):
        output.append(p := highs.addVariable(sample.lower[unit], sample.upper[unit]))
        for curve, price in priced_curves(problem) if sample.running[unit] else ():
            const, linear, quadratic = np.append(curve.polynomial[unit], [0, 0])[:3] * price
            objective = objective + const + linear * p
            squares[p.index] = squares.get(p.index, 0) + 2 * quadratic
            if len(points := curve.breakpoints[unit]):
                objective = objective + price * (above := highs.addVariable(-np.inf))
                for (x, y), slope in zip(points, np.divide(*np.diff(points, axis=0).T[::-1]), strict=False):
                    highs.addConstr(above >= y + slope * (p - x))
    on_buses = problem.security == "ggdf"
    at = network.bus_index(network.generators.bus) if on_buses else np.zeros(len(fleet), int)
    load = (sample.load_p if on_buses else np.array([sample.demand])) + more_load
    relief = []
    for node, own in enumerate(load):
        shed = highs.addVariable(0, max(own, 0))
        surplus = highs.addVariable(0, max(-own, 0) + sample.lower[at == node].clip(0).sum())
        objective = objective + shed_cost * (shed + surplus)
        relief.append(shed - surplus - own)
    highs.addConstr(sum(output) + sum(relief) == fixed_load(problem))
    if (sums := problem.case.output_limits) is not None:
        for weights, low, high in zip(sums.weights, sums.lower, sums.upper, strict=True):
            highs.addConstr(low <= sum(float(w) * p for w, p in zip(weights, output, strict=True)) <= high)
    if on_buses:
        _add_network(highs, problem, relief, output, sample.closed, network.branches.rating, angles=True)
        _add_contingencies(highs, problem, relief, output, sample.closed)
    highs.setObjective(objective)
    if any(squares.values()):
        hessian = sparse.diags([squares.get(column, 0.0) for column in range(highs.numVariables)]).tocsc()
        highs.passHessian(hessian.shape[0], hessian.nnz, 1, hessian.indptr, hessian.indices, hessian.data)
        highs.setOptionValue("qp_iteration_limit", 10_000)
        highs.setOptionValue("qp_regularization_value", 1e-12)
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else np.nan


def _add_contingencies(highs, problem, relief, output, closed):
    if "contingencies" not in problem.options:
        return
    fleet, branches = problem.case.fleet, problem.case.network.branches
    rating = problem.options["emergency"] * branches.rating
    for name in (one.name for one in problem.check(problem.upper).outages if one.status != "split"):
        if name in fleet.names:
            weights = fleet.p_max * (fleet.p_max > fleet.p_min) * fleet.in_service * (np.array(fleet.names) != name)
            weights, lost = weights / weights.sum() - (np.array(fleet.names) == name), output[fleet.names.index(name)]
            after = [p + float(weight) * lost for p, weight in zip(output, weights, strict=True)]
            _add_network(highs, problem, relief, after, closed, rating)
        else:
            _add_network(highs, problem, relief, output, closed & (np.array(branches.names) != name), rating)


def _add_network(highs, problem, relief, output, closed, rating, angles=False):
    network = problem.case.network
    branches, bus = network.branches, to_ppc(network)["bus"]
    net = [own - float(fixed) for own, fixed in zip(relief, bus[:, 2] - network.buses.load_p + bus[:, 4], strict=True)]
    for p, at in zip(output, network.bus_index(network.generators.bus), strict=True):
        net[at] = net[at] + p
    angle = [highs.addVariable(*[(-1e4, 1e4), (0, 0)][int(kind == 3)]) for kind in network.buses.kind]  # times the base
    for k in np.flatnonzero(closed):
        start, end = network.bus_index([branches.from_bus[k], branches.to_bus[k]])
        across, per_degree = angle[start] - angle[end], np.radians(network.base_mva)
        flow = (across - per_degree * branches.shift[k]) * (1 / (branches.reactance[k] * (branches.ratio[k] or 1)))
        net[start], net[end] = net[start] - flow, net[end] + flow
        if rating[k] > 0:
            highs.addConstr(-rating[k] <= flow <= rating[k])
        if angles:
            highs.addConstr(per_degree * branches.angle_min[k] <= across <= per_degree * branches.angle_max[k])
    for at in np.flatnonzero(network.buses.kind < 3):
        highs.addConstr(net[at] == 0)


def cost_at(problem, output, running):
    total = 0.0
    for curve, price in priced_curves(problem):
        values = np.polynomial.polynomial.polyval(output, curve.polynomial.T, tensor=False)
        total += price * (values + curve.exp_scale * np.exp(curve.exp_rate * output))[running].sum()
    return total


def by_slsqp_with_kron(problem, sample, shed_cost=SHED_COST):
    """Outputs are in 100 MW. What is shed and surplus is in MW, since SLSQP stalls on slopes that differ too much."""
    kron, network = problem.case.kron, problem.case.network
    ggdf = eed.Ggdf(network) if problem.security == "ggdf" else None

    def shortfall(x):
        p = 100 * x[:-2]
        loss = p @ kron.quadratic @ p + kron.linear @ p + kron.const if problem.losses == "kron" else 0
        return (sample.demand + loss - p.sum() - x[-2] + x[-1]) / 100

    def room(x):
        return (1 - (ggdf.flows(100 * x[:-2])[0] / network.branches.rating) ** 2) if ggdf else 1.0

    relief = [max(sample.demand, 0), sample.lower.sum() - min(sample.demand, 0)]
    bounds = np.array([[*sample.lower / 100, 0, 0], [*sample.upper / 100, *relief]]).T
    found = minimize(
        lambda x: (cost_at(problem, 100 * x[:-2], sample.running) + shed_cost * x[-2:].sum()) / 1e3,
        np.append(bounds[:-2].mean(axis=1), [0, 0]),
        method="SLSQP",
        jac="3-point",
        bounds=bounds,
        constraints=[{"type": "eq", "fun": shortfall}, {"type": "ineq", "fun": room}],
        options={"ftol": 1e-11, "maxiter": 300},
    )
    assert abs(shortfall(found.x)) < 1e-7
    return 1e3 * found.fun


def by_slsqp_with_ac(problem, sample, shed_cost=SHED_COST, dead=()):
    """The full AC problem in polar form. The buses numbered in `dead` are taken out, and their load is shed."""
    network, free = problem.case.network, problem.setpoints == "free"
    buses, units, branches, ppc = network.buses, network.generators, network.branches, to_ppc(network)
    start, end, at = map(network.bus_index, (branches.from_bus, branches.to_bus, units.bus))
    live = (buses.kind != 4) & ~np.isin(buses.number, dead)
    closed = sample.closed & live[start] & live[end]
    ppc["bus"][:, 0], ppc["branch"][:, 0], ppc["branch"][:, 1] = np.arange(len(buses)), start, end
    ppc["branch"][:, 10] = closed
    y_bus, y_from, y_to = (y.toarray() for y in makeYbus(100, ppc["bus"], ppc["branch"]))
    scale = np.divide(sample.load_p, buses.load_p, out=np.ones(len(buses)), where=buses.load_p != 0)
    load, rated = (sample.load_p + 1j * buses.load_q * scale) / 100, closed & (branches.rating > 0)
    regulating = sample.running & (buses.kind[at] != 1)
    voltage = np.array([buses.v_min, buses.v_max] if free else [[0.5] * len(buses), [2] * len(buses)], float)
    reactive = np.array([units.q_min, units.q_max]) * sample.running
    if not free:
        voltage[:, at[regulating]] = units.voltage[regulating]
        reactive = np.where(regulating, [[-1e3], [1e3]], units.q * sample.running)
    surplus = np.bincount(at, sample.lower.clip(0), len(buses)) * live
    turning = np.outer([-3, 3], live & (buses.kind != 3))
    parts = [
        [sample.lower, sample.upper],
        reactive,
        [0 * surplus, surplus],
        [~live, np.ones(len(buses))],
        voltage,
        turning,
    ]
    parts = [np.array(part, float) / (100 if number < 3 else 1) for number, part in enumerate(parts)]
    cuts, (low, high) = np.cumsum([part.shape[1] for part in parts])[:-1], np.hstack(parts)

    def state(x):
        whole = low.copy()
        whole[low < high] = x
        p, q, dumped, share, size, angle = np.split(whole, cuts)
        v = size * np.exp(1j * angle)
        given = np.bincount(at, p, len(v)) + 1j * np.bincount(at, q, len(v)) - dumped - load * (1 - share)
        mismatch = (v * (y_bus @ v).conj() - given)[live]
        flows = np.abs([v[start] * (y_from @ v).conj(), v[end] * (y_to @ v).conj()])[:, rated]
        cost = cost_at(problem, 100 * p, sample.running) + 100 * shed_cost * (dumped + share * load.real).sum()
        return (
            cost / 1e4,
            np.append(mismatch.real, mismatch.imag),
            (1 - (100 * flows / branches.rating[rated]) ** 2).ravel(),
        )

    guess = np.hstack([parts[0].mean(axis=0), np.zeros(cuts[3] - cuts[0]), np.ones(len(buses)), np.zeros(len(buses))])
    found = minimize(
        lambda x: state(x)[0],
        guess.clip(low, high)[low < high],
        method="SLSQP",
        bounds=np.column_stack([low, high])[low < high],
        constraints=[{"type": "eq", "fun": lambda x: state(x)[1]}, {"type": "ineq", "fun": lambda x: state(x)[2]}],
        options={"ftol": 1e-10, "maxiter": 300},
    )
    return 1e4 * found.fun if abs(state(found.x)[1]).max() < 1e-6 else np.nan
