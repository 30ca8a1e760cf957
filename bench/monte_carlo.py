"""Monte Carlo on ieee30, sampling and statistics included, against lightsim2grid's load flows alone."""

import functools

import eedsim as eed
from bench import lightsim
from bench.memory import peak_megabytes
from bench.timing import best_times, print_table
from tests.networks import scenarios

MILLION = 10**6
PEER_ROWS = 100_000  # a tenth of the million, whose voltages would take half a gigabyte
SCHEDULE = [27.52, 37.52, 57.96, 67.7, 52.83, 42.82]
PEAK = """
import eedsim as eed
problem, noise = eed.Problem(eed.load_case("ieee30")), eed.Uncertainty(generation=0.1, load=0.1)
eed.monte_carlo(problem, {schedule}, noise, samples={samples}, seed=1, threads=1)
"""


def run() -> None:
    case = eed.load_case("ieee30")
    problem = eed.Problem(case, security="none")
    s1 = eed.Uncertainty(generation=0.1)
    s2 = s1.replace(load=0.1)
    shared = s2.replace(participation="range")
    # The peer starts from the solved schedule, as eedsim does.
    network = case.network.replace(generators=case.network.generators.replace(p=SCHEDULE))
    inputs = scenarios(network, PEER_ROWS, 0.1)
    peers = {setting: lightsim.sweep(network, inputs, setting) for setting in lightsim.SETTINGS}
    trial = best_times(peers, 1)
    setting = min(trial, key=trial.get)

    def sample(noise: eed.Uncertainty, samples: int = MILLION, **options: object) -> functools.partial:
        return functools.partial(eed.monte_carlo, problem, SCHEDULE, noise, samples=samples, seed=1, **options)

    def optimise(noise: eed.Uncertainty, reliability: float | None = None) -> functools.partial:
        stochastic = eed.StochasticProblem(problem, noise, samples=100, reliability=reliability)
        return functools.partial(eed.NSGA2(population=50, generations=200).run, stochastic, seed=1)

    jobs = {
        "a million S2 samples": sample(s2, threads=1),
        "the same with Sobol points": sample(s2.replace(sampling="sobol"), threads=1),
        "the same with participation factors": sample(shared, threads=1),
        "a million S3 samples": sample(s2.replace(coefficients=0.1), threads=1),
        "S2 optimisation, 50 × 200 × 100 samples, with validation": optimise(s2),
        "the same with participation factors and reliability 0.956": optimise(shared, 0.956),
        "S1 optimisation with reliability 0.956": optimise(s1, 0.956),
    }
    times = best_times({"peer": peers[setting]} | jobs, 3)
    peer = times.pop("peer") * MILLION / PEER_ROWS
    rows = [[f"lightsim2grid ({setting}), a million load flows", peer, ""]]
    rows += [[name, time, f"{peer / time:.1f}×"] for name, time in times.items()]
    print_table("Monte Carlo, one thread", ["Job", "Seconds", "Against the peer"], rows)

    with eed.worker_pool(workers=2) as pool:
        many = functools.partial(sample, s2, 4 * MILLION)
        times = best_times(
            {"1 thread": many(threads=1), "2 threads": many(threads=2), "2 workers": many(executor=pool)}, 3
        )
    rows = [[name, time, f"{times['1 thread'] / time:.2f}×"] for name, time in times.items()]
    print_table("Four million S2 samples", ["On", "Seconds", "Speed-up"], rows)

    counts = (MILLION // 10, MILLION, 10 * MILLION)
    times = best_times({str(count): sample(s2, count, threads=1) for count in counts}, 1)
    peaks = [peak_megabytes(PEAK.format(schedule=SCHEDULE, samples=count)) for count in counts]
    rows = [[f"{count:,}", times[str(count)], peak] for count, peak in zip(counts, peaks, strict=True)]
    print_table("Growth with the samples", ["Samples", "Seconds", "Peak MB"], rows)


if __name__ == "__main__":
    run()
