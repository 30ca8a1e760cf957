"""redispatch() against a loop over warm-started HiGHS and Ipopt, on one thread, on a user's own samples of the load.

The loads have 3 % noise. eedsim's time is that of one call on a loaded case: it includes building the Problem, the
Uncertainty and the programme, and the statistics. A peer's time leaves out building its model, and is scaled from as
many of the same samples as it solves in SECONDS.

The peers have the easier model: they cannot shed, so they are given only samples in which nothing is shed. HiGHS keeps
its basis, and gains a line's row when an answer breaks its limit. Ipopt starts from the solution at the case's own
load, is told beforehand which lines matter, and its fastest setting counts. Cases may be named as arguments.
"""

import pickle
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import h5py
import highspy
import numpy as np

import eedsim as eed
from bench.ipopt import COLD, WARM, Ipopt
from bench.networks import network_problem
from bench.timing import print_table
from eedsim.grid import Topology
from eedsim.grid.dc_flow import DcFlow

CASES = [f"pglib_opf_case{name}" for name in ("57_ieee", "118_ieee", "300_ieee", "500_goc", "1354_pegase")]
FIXED = "case_RTS_GMLC", "case_ACTIVSg500"
NOISE, SHED_COST = 0.03, 1e6
DC_SAMPLES, AC_SAMPLES = 5000, 1000
AC_CHECKED = 200  # the first samples, of which Ipopt solves as many as it has time for
SECONDS = 1.5  # for each peer
TURNS = 5  # of each side under DC flows, of which its quickest counts
SETTINGS = WARM | {f"μ {mu:g}": WARM["μ 1e-5"] | {"mu_init": mu} for mu in (1e-3, 1e-8)}
DC = {"losses": "none", "security": "ggdf"}
Peer = Callable[[np.ndarray], float]


def noisy_loads(case: eed.Case, samples: int) -> np.ndarray:
    load = case.network.buses.load_p
    return load * np.random.default_rng(1).normal(1, NOISE, (samples, len(load)))


def run(case: eed.Case, model: dict[str, str], loads: np.ndarray, **options: object) -> eed.RedispatchResult:
    problem = eed.Problem(case, **model)
    return eed.redispatch(problem, eed.Uncertainty(load_p=loads), shed_cost=SHED_COST, seed=1, threads=1, **options)


def own_time(case: eed.Case, model: dict[str, str], loads: np.ndarray, repeats: int) -> float:
    """The least time of a call. Each is on a fresh copy of the case, so that it finds nothing worked out already."""
    times = []
    for _ in range(repeats):
        fresh = pickle.loads(pickle.dumps(case))
        start = time.process_time()
        run(fresh, model, loads)
        times.append(time.process_time() - start)
    return min(times)


def own_answers(
    case: eed.Case, model: dict[str, str], loads: np.ndarray
) -> tuple[np.ndarray, np.ndarray, eed.RedispatchResult]:
    """The loads and the costs of those samples in which nothing is shed."""
    with tempfile.TemporaryDirectory() as folder:
        stats = run(case, model, loads, store=eed.SampleFile(path := Path(folder) / "samples.h5"))
        with h5py.File(path) as file:
            values = file["samples/values"][0]
    by_name = dict(zip(stats.quantity_units, values.T, strict=True))
    served = by_name["unserved"] + by_name["surplus"] == 0
    return loads[served], by_name["cost"][served], stats


def raced(peer: Peer, loads: np.ndarray, costs: np.ndarray, seconds: float) -> tuple[float, float]:
    """The peer's time for a sample, and the greatest relative difference in cost; NaN if it fails."""
    start, found = time.process_time(), []
    for load in loads:
        found.append(peer(load))
        if time.process_time() - start > seconds and len(found) >= 3:
            break
    return (time.process_time() - start) / len(found), abs(found / costs[: len(found)] - 1).max()


def highs_peer(problem: eed.Problem) -> Peer:
    ggdf, polynomial = eed.Ggdf(problem.case.network), problem.case.fleet.curves["cost"].polynomial
    polynomial = np.pad(polynomial, [(0, 0), (0, 3)]) * problem.case.fleet.in_service[:, np.newaxis]
    rating = np.where(problem.case.network.branches.rating > 0, problem.case.network.branches.rating, np.inf)
    highs, units, watched = highspy.Highs(), np.arange(len(polynomial), dtype=np.intc), []
    for option, value in {"output_flag": False, "presolve": "off", "threads": 1}.items():
        highs.setOptionValue(option, value)
    highs.addVars(len(units), problem.lower, problem.upper)
    highs.changeColsCost(len(units), units, polynomial[:, 1].copy())
    if polynomial[:, 2].any():
        starts = np.arange(len(units) + 1, dtype=np.intc)
        highs.passHessian(
            len(units), len(units), highspy.HessianFormat.kTriangular, starts, units, 2 * polynomial[:, 2]
        )
    highs.addRow(0, 0, len(units), units, np.ones(len(units)))
    dc_flow = DcFlow(topology := Topology(problem.case.network))
    fixed_demand = topology.dc_draw.sum()  # what the shunts draw

    def solve(load: np.ndarray) -> float:
        demand = load.sum() + fixed_demand
        by_loads = dc_flow.flows(demand * topology.load_shares - load)
        highs.changeRowBounds(0, demand, demand)
        for row, line in enumerate(watched, 1):
            highs.changeRowBounds(row, -rating[line] - by_loads[line], rating[line] - by_loads[line])
        while True:
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return np.nan
            output = np.array(highs.getSolution().col_value)
            flows = dc_flow.flows(np.bincount(topology.unit_bus, output, len(load)) - load)
            if not (broken := [line for line in np.flatnonzero(abs(flows) > rating + 1e-6) if line not in watched]):
                return highs.getObjectiveValue() + polynomial[:, 0].sum()
            for line in broken:
                limits = np.array([-rating[line], rating[line]]) - by_loads[line]
                highs.addRow(*limits, len(units), units, ggdf.factors[line].copy())
                watched.append(line)

    solve(problem.case.network.buses.load_p)
    return solve


def ipopt_peers(problem: eed.Problem, stats: eed.RedispatchResult) -> Iterator[Peer]:
    network = problem.case.network
    buses, topology = network.buses, Topology(network)
    matter = np.isin(network.branches.names, np.array(stats.lines)[stats.binding > 0])
    model = Ipopt(problem, matter, np.zeros(len(matter), bool))
    nominal = model.solve(model.solver(COLD["adaptive"]))
    ratio = np.divide(buses.load_q, buses.load_p, out=np.zeros(len(buses)), where=buses.load_p != 0)
    with_reactive = topology.live & ~(topology.regulated & (problem.setpoints == "fixed"))

    def solve(solver: object, load: np.ndarray) -> float:
        more = (load - buses.load_p) / network.base_mva
        balances = -np.append(more[topology.live], (more * ratio)[with_reactive])  # the model's first rows
        model._arguments["lbg"][: len(balances)] = model._arguments["ubg"][: len(balances)] = balances
        return model.solve(solver, nominal).objectives[0]

    for settings in SETTINGS.values():
        solver = model.solver(settings | {"bound_relax_factor": 1e-10})  # its usual 1e-8 shows where prices are high
        yield lambda load, solver=solver: solve(solver, load)


def figures(name: str, samples: int, own: float, peer: float, apart: float) -> list[object]:
    whole = peer * samples
    return [name.removeprefix("pglib_opf_"), 1e3 * own, 1e3 * whole, f"{whole / own:.0f}×", f"{apart:.0e}"]


def dc_row(name: str) -> list[object]:
    problem = network_problem(name, **DC)
    loads = noisy_loads(problem.case, DC_SAMPLES)
    served, costs, _ = own_answers(problem.case, DC, loads)
    peer = highs_peer(problem)
    turns = [(own_time(problem.case, DC, loads, repeats=5), *raced(peer, served, costs, SECONDS)) for _ in range(TURNS)]
    own, seconds, apart = np.transpose(turns)
    return figures(name, DC_SAMPLES, own.min(), seconds.min(), apart.max())


def ac_row(name: str, setpoints: str) -> list[object]:
    model = {"setpoints": setpoints}
    problem = network_problem(name, **model)
    loads = noisy_loads(problem.case, AC_SAMPLES)
    served, costs, stats = own_answers(problem.case, model, loads[:AC_CHECKED])
    peers = list(ipopt_peers(problem, stats))
    trials = [raced(peer, served, costs, SECONDS / len(peers)) for peer in peers]
    fastest = peers[np.argmin([np.inf if np.isnan(apart) else seconds for seconds, apart in trials])]
    own = own_time(problem.case, model, loads, repeats=2)
    return [setpoints, *figures(name, AC_SAMPLES, own, *raced(fastest, served, costs, SECONDS))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", eed.EedsimWarning)
    cases = sys.argv[1:] or CASES
    header = ["Case", "eedsim, ms", "HiGHS, ms", "Ratio", "Costs agree to"]
    print_table(f"DC re-dispatch of {DC_SAMPLES:,} samples", header, map(dc_row, cases))
    runs = [(name, "free") for name in cases] + [(name, "fixed") for name in FIXED if not sys.argv[1:]]
    header = ["Set-points", "Case", "eedsim, ms", "Ipopt, ms", "Ratio", "Costs agree to"]
    print_table(f"AC re-dispatch of {AC_SAMPLES:,} samples", header, (ac_row(*pair) for pair in runs))
