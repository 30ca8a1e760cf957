"""The least N-1 secure cost of PGLib cases: by distribution factors against HiGHS, and under AC against no outages.

The peer takes PYPOWER's shift and outage factors, adds each line's worst broken limit, and starts from its last basis.
Both sides' times include their factors.
"""

import functools
import warnings
from collections.abc import Iterator

import highspy
import numpy as np
from pypower.makeBdc import makeBdc
from pypower.makePTDF import makePTDF
from scipy.sparse import csr_array

import eedsim as eed
from bench.case_files import plain_ppc
from bench.networks import path_of
from bench.timing import best_times, print_table

# Each case with an emergency factor at which outages bind, and the outages that no dispatch would then withstand.
LEFT_OUT_OF_1354 = ["3145-2918", "3145-7770"]
BY_FACTORS = {
    "case57_ieee": (1.0, []),
    "case118_ieee": (1.5, []),
    "case1354_pegase": (1.8, LEFT_OUT_OF_1354),
    "case2383wp_k": (1.445, ["1178-834", "2210-2204"]),
    "case2869_pegase": (2.0, []),
}
UNDER_AC = {"case118_ieee": (1.5, []), "case500_goc": (1.6, []), "case1354_pegase": (1.8, LEFT_OUT_OF_1354)}


def by_highs(ppc: dict, polynomial: np.ndarray, emergency: float, excepted: list[int]) -> float:
    """Return the least cost, for straight costs. `excepted` are positions among the branches in service."""
    base, bus, branch = ppc["baseMVA"], ppc["bus"].copy(), ppc["branch"][ppc["branch"][:, 10] > 0]
    gen, cost = ppc["gen"][on := ppc["gen"][:, 7] > 0], polynomial[on]
    place = dict(zip(bus[:, 0], range(len(bus)), strict=True))
    for table, column in ((gen, 0), (branch, 0), (branch, 1), (bus, 0)):
        table[:, column] = [place[number] for number in table[:, column]]
    shifts, (*_, at_buses, on_lines) = np.asarray(makePTDF(base, bus, branch)), makeBdc(base, bus, branch)
    start, end = branch[:, :2].T.astype(int)
    transfer = shifts[:, start] - shifts[:, end]
    may_fail = 1 - transfer.diagonal() > 1e-8
    may_fail[excepted] = False
    lost = np.flatnonzero(may_fail)
    factors = transfer[:, lost] / (1 - transfer.diagonal()[lost])
    factors[lost, np.arange(len(lost))] = -1
    by_unit = shifts[:, gen[:, 0].astype(int)]
    fixed = base * on_lines - shifts @ (bus[:, 2] + bus[:, 4] + base * at_buses)
    rating, highs, units = np.where(branch[:, 5] > 0, branch[:, 5], np.inf), highspy.Highs(), np.arange(len(gen))
    highs.setOptionValue("output_flag", False)
    highs.addVars(len(gen), gen[:, 9], gen[:, 8])
    highs.changeColsCost(len(gen), units, cost[:, 1])
    highs.addRow(*[bus[:, 2].sum() + bus[:, 4].sum()] * 2, len(gen), units, np.ones(len(gen)))
    while True:
        highs.run()
        flows = by_unit @ highs.getSolution().col_value + fixed
        after = abs(flows[:, np.newaxis] + factors * flows[lost])
        before, lines = (
            np.flatnonzero(over * (1 - 1e-8) > rating) for over in (abs(flows), after.max(axis=1) / emergency)
        )
        if not len(before) + len(lines):
            return highs.getObjectiveValue() + cost[:, 0].sum()
        worst = after[lines].argmax(axis=1)
        factor = factors[lines, worst]
        rows = csr_array(np.vstack([by_unit[before], by_unit[lines] + factor[:, np.newaxis] * by_unit[lost[worst]]]))
        offset = np.append(fixed[before], fixed[lines] + factor * fixed[lost[worst]])
        limit = np.append(rating[before], emergency * rating[lines])
        highs.addRows(len(limit), -limit - offset, limit - offset, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)


def least_cost(case: eed.Case, **options: object) -> float:
    return eed.solve(eed.Problem(case, **options), points=1).front.objectives[0, 0]


def all_lines(exceptions: list[str]) -> list[str]:
    return ["lines", *(f"except {line}" for line in exceptions)]


def by_factors() -> Iterator[tuple[object, ...]]:
    for name, (emergency, exceptions) in BY_FACTORS.items():
        case, ppc = eed.load_case(path := path_of(f"pglib_opf_{name}")), plain_ppc(path)
        closed = np.array(case.network.branches.names)[case.network.branches.in_service]
        excepted = np.flatnonzero(np.isin(closed, exceptions)).tolist()
        plain = functools.partial(least_cost, case, losses="none", security="ggdf")
        contenders = {
            "eedsim": functools.partial(plain, contingencies=all_lines(exceptions), emergency=emergency),
            "HiGHS": functools.partial(by_highs, ppc, case.fleet.curves["cost"].polynomial, emergency, excepted),
        }
        ours, theirs = (run() for run in contenders.values())
        times = best_times(contenders, 50 if len(closed) < 1000 else 3)
        ratio = times["HiGHS"] / times["eedsim"]
        yield name, emergency, len(exceptions), plain(), ours, abs(ours / theirs - 1), *times.values(), ratio


def under_ac() -> Iterator[tuple[object, ...]]:
    for name, (emergency, exceptions) in UNDER_AC.items():
        plain = functools.partial(least_cost, eed.load_case(path_of(f"pglib_opf_{name}")), setpoints="free")
        contenders = {
            "plain": plain,
            "secure": functools.partial(plain, contingencies=all_lines(exceptions), emergency=emergency),
        }
        yield name, emergency, *(run() for run in contenders.values()), *best_times(contenders, 2).values()


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        header = "Case", "Emergency", "Left out", "Cost ($/h)", "With N-1", "Difference", "eedsim (s)", "HiGHS (s)"
        print_table("N-1 by distribution factors", (*header, "Ratio"), by_factors())
        header = "Case", "Emergency", "Cost ($/h)", "With N-1", "Seconds", "With N-1"
        print_table("N-1 under AC, with free set-points", header, under_ac())


if __name__ == "__main__":
    main()
