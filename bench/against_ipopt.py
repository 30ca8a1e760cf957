"""solve() against Ipopt on the same model, for one point and for a front. Cases may be named as arguments.

Ipopt is told beforehand which lines matter: it holds only those that come near a limit somewhere on the front, and
any more that its own answers would break. Of its settings the fastest that solves every point counts.

eedsim's time is that of the first call of solve() on a new Problem, so it includes the programme's building and every
point's audit. Building the Problem, and Ipopt's model, are timed beside that.
"""

import itertools
import pickle
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator

import numpy as np

import eedsim as eed
from bench.ipopt import COLD, WARM, Answer, Ipopt
from bench.networks import network_problem
from bench.timing import print_table

POINTS = 25
SECONDS = 6  # for repeating one of Ipopt's runs
SLOW = 0.2  # seconds for a point
NEAR = 0.95  # of a limit
VALID = 1e-4  # the summed breaches, as shares of ratings and in p.u., that Ipopt's tolerance may leave
FREE = (
    "pglib_opf_case118_ieee",
    "case_ACTIVSg500",
    "pglib_opf_case1354_pegase",
    "case_ACTIVSg2000",
    "case_ACTIVSg10k",
)
FIXED = "case_RTS_GMLC", "case_ACTIVSg500", "case_ACTIVSg2000"
Run = Callable[[], Iterator[Answer]]


def near_limits(problem: eed.Problem, points: Iterable[tuple[np.ndarray, dict]]) -> np.ndarray:
    """Which branches come near their rating, and which near an angle limit, at any of these points."""
    branches = problem.case.network.branches
    near = np.zeros((2, len(branches)), bool)
    for dispatch, controls in points:
        network = problem.operating_point(dispatch, controls=controls).network
        angle = network.buses.angle
        across = angle[network.bus_index(branches.from_bus)] - angle[network.bus_index(branches.to_bus)]
        near[0] |= eed.PowerFlow(network).solve().loading[0] > NEAR
        near[1] |= (across < NEAR * branches.angle_min) | (across > NEAR * branches.angle_max)
    return near & branches.in_service


def breach(problem: eed.Problem, answer: Answer) -> float:
    return problem.evaluate(answer.dispatch, controls=answer.controls).violation[0]


def fastest(runs: Iterable[Run]) -> tuple[float, Run, list[Answer]]:
    """Each is tried once, and dropped as soon as it fails or is slower than the best so far."""
    best = np.inf, None, []
    for run in runs:
        start, answers = time.perf_counter(), []
        for answer in run():
            if np.isnan(answer.objectives).any() or time.perf_counter() - start > best[0]:
                break
            answers.append(answer)
        else:
            best = time.perf_counter() - start, run, answers
    return best


def by_ipopt(peer: Ipopt, front: eed.Front) -> tuple[tuple[float, Run, list[Answer]], ...]:
    """Its best way to the least cost, and from there along the front."""
    colds = [peer.solver(settings) for settings in COLD.values()]
    cheapest = fastest([lambda solver=solver: iter([peer.solve(solver)]) for solver in colds * 2])
    scale = np.divide(*np.ptp(front.objectives, axis=0))

    def onward(solver: object, warm: bool) -> Iterator[Answer]:
        near = cheapest[2][0]
        for cap in front.objectives[1:-1, 1]:
            yield (near := peer.solve(solver, near if warm else None, cap))
        yield peer.solve(solver, near if warm else None, weights=(0, scale))

    starts = [(peer.solver(settings), True) for settings in WARM.values()] + [(solver, False) for solver in colds]
    runs = [lambda start=start: onward(*start) for start in starts]
    if cheapest[0] > SLOW:  # then a few points choose the setting, and the others are tried only if it fails
        trials = [lambda run=run: itertools.islice(run(), 3) for run in runs]
        if (found := fastest([runs[trials.index(fastest(trials)[1])]]))[1] is not None:
            return cheapest, found
    return cheapest, fastest(runs)


def in_turns(problem: eed.Problem, objectives: list[str], seconds: float, peer: Run) -> np.ndarray:
    """The least times to build a Problem, to solve it, and of the peer, in as many turns as fit in the time allowed."""
    repeats = int(SECONDS / seconds)
    turns = []
    for _ in range(max(repeats, 1)):
        case = pickle.loads(pickle.dumps(problem.case))  # a copy has nothing worked out already
        start = time.perf_counter()
        fresh = eed.Problem(case, setpoints=problem.setpoints, objectives=objectives)
        built = time.perf_counter()
        eed.solve(fresh, points=POINTS, progress=False)
        solved = time.perf_counter()
        if repeats:
            list(peer())
            seconds = min(seconds, time.perf_counter() - solved)
        turns.append((built - start, solved - built, seconds))
    return np.min(turns, axis=0)


def compare(name: str, setpoints: str) -> list[object]:
    problem = network_problem(name, setpoints=setpoints)
    front = eed.solve(problem, points=POINTS, progress=False).front
    controls = [{key: values[point] for key, values in front.controls.items()} for point in range(len(front))]
    near = near_limits(problem, zip(front.dispatch, controls, strict=True))
    while True:
        start = time.perf_counter()
        (peer := Ipopt(problem, *near)).solver({})
        building = time.perf_counter() - start
        first, rest = by_ipopt(peer, front)
        answers = first[2] + rest[2]
        wrong = [(answer.dispatch, answer.controls) for answer in answers if breach(problem, answer) > VALID]
        if not (near_limits(problem, wrong) & ~near).any():
            break
        near |= near_limits(problem, wrong)

    own_building, own_one, one = in_turns(problem, ["cost"], *first[:2])
    _, own_all, others = in_turns(problem, ["cost", "emission"], *rest[:2])
    ratios = front.objectives / [answer.objectives for answer in answers] - 1
    difference = np.append(ratios[:-1, 0], ratios[-1, 1])  # of the cost, and at the last point of the emission
    checks = f"{difference.min():+.0e} to {difference.max():+.0e}", f"{max(breach(problem, a) for a in answers):.0e}"
    one_point = own_one, one, one / own_one
    buildings = own_building, building, one / (own_building + own_one), (building + one) / (own_building + own_one)
    all_points = own_all, one + others, (one + others) / own_all
    return [
        name.removeprefix("pglib_opf_"),
        len(problem.case.network.buses),
        *one_point,
        *buildings,
        *all_points,
        *checks,
    ]


def run(names: list[str]) -> None:
    header = ["Case", "Buses", "One point, s", "Ipopt, s", "×"]
    header += ["Problem, s", "Ipopt's model, s", "× with the Problem", "× with both"]
    header += [f"{POINTS} points, s", "Ipopt, s", "×", "Objective against Ipopt's", "Ipopt's worst breach"]
    warnings.simplefilter("ignore", eed.EedsimWarning)
    for setpoints, cases in (("fixed", FIXED), ("free", FREE)):
        rows = (compare(name, setpoints) for name in cases if not names or name in names)
        print_table(f"Against Ipopt, with set-points {setpoints}", header, rows)


if __name__ == "__main__":
    run(sys.argv[1:])
