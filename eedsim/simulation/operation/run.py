"""A schedule's cost, emission and shortages over many possible years."""

import json
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

from eedsim._checks import abridged, has_numbers_by_name, require_type
from eedsim.errors import InputError, notify
from eedsim.optimizers import RollingHorizon
from eedsim.problem import ScheduleProblem
from eedsim.simulation.operation.accounts import quantities_of
from eedsim.simulation.operation.problems import require_operable
from eedsim.simulation.operation.result import SimulationResult
from eedsim.simulation.operation.years import Operations
from eedsim.simulation.over_years import YearStore, gather_years, sample_count, seed_of, uncertainty_of
from eedsim.uncertainty import Uncertainty

_SAMPLES = 100


def simulate(
    problem: ScheduleProblem,
    uncertainty: Uncertainty | None = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    optimizer: RollingHorizon | None = None,
    baseline: ScheduleProblem | None = None,
    fast_start: Sequence[str] | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    store: YearStore | None = None,
    progress: bool | None = None,
) -> SimulationResult:
    """Operate a schedule through many possible years, and find the distributions of its totals.

    The schedule's series are the forecast. Each day is committed on that and on the outages known by then. Each period
    is then dispatched on what really happens, with no knowledge of the future: fast-start units may start, stores
    respond, reserves are used, and load is shed last. Every year is audited on its actual load and availability.

    Memory does not grow with the samples. A seed gives the same bits whatever the threads or the executor.

    Args:
        problem: Its periods are one "year", however many they are.
        uncertainty: By default the units' forced outages, and nothing else.
        samples: How many years: by default 100, or your own once each if nothing is drawn.
        seed: By default one is drawn, and recorded in the result.
        optimizer: Solves the plain year, on the forecast. Its window is the "day". Each of its points is simulated, at
            the prices that the plain year has found for it and for any caps and budgets.
        baseline: Another schedule over the same periods, which meets the same years. The result's `change` then has
            the differences from it, with errors far below those of either.
        fast_start: The units or fuels that may start and stop within the day. By default those whose minimum up and
            down times are at most three hours.
        threads: By default one for each core.
        executor: Any concurrent.futures executor, to do the work instead of threads.
        store: A SampleFile, which keeps each year's totals, lets a run that was stopped go on, and is read back by
            `load_simulation`.
        progress: Whether to show a progress bar on stderr; by default only if that is a terminal.

    Example:
        >>> import eedsim as eed
        >>> day = eed.load_schedule("kazarlis10", shed_cost=5000)
        >>> stats = eed.simulate(day, eed.Uncertainty(load=0.02), samples=20, seed=1)
        >>> print(f"{stats.mean['operating_cost']:.2g}", stats.sample(7).front.dispatch.shape)
        5.7e+05 (1, 24, 10)
    """
    uncertainty = uncertainty_of(problem, uncertainty)
    optimizer = RollingHorizon() if optimizer is None else optimizer
    if type(optimizer) is not RollingHorizon:
        raise InputError(f"optimizer is a {type(optimizer).__name__}; allowed: a plain RollingHorizon")
    if has_numbers_by_name(fast_start):
        raise InputError("fast_start gives a number for a name; allowed: the units or fuels that may start in the day")
    if not isinstance(fast_start, Iterable | None):
        raise InputError(f"fast_start is {fast_start!r}; allowed: the names of units or fuels")
    if baseline is not None:
        _require_comparable(problem, baseline)
    names = [fast_start] if isinstance(fast_start, str) else fast_start
    simulation = Operations(
        *(problem, uncertainty, sample_count(samples, uncertainty, _SAMPLES), seed_of(seed, store), store is not None),
        baseline=baseline,
        optimizer=json.dumps(optimizer.settings),
        fast_start=json.dumps(None if names is None else list(map(str, names))),
    )
    own, *others = simulation.schedules
    for schedule in simulation.schedules:
        require_operable(schedule.problem, schedule.years)
    for other in others:
        other.optimizer |= {"points": 1, "caps": None}
    plain = [schedule.plan(threads, progress) for schedule in simulation.schedules]
    gathered = gather_years(
        simulation,
        simulation.points(plain),
        title="Simulation",
        threads=threads,
        executor=executor,
        progress=progress,
        store=store,
    )
    if unsolved := sum(simulation.samples - each.moments.count for each in gathered):
        notify(
            f"in {unsolved:,} of {len(gathered) * simulation.samples:,} years some period had no dispatch even with "
            "shedding: they are left out, so the risk is understated; sample(number) raises the reason"
        )
    stats = SimulationResult(own, simulation.samples, gathered)
    stats._planned = plain[0]
    return stats


def _require_comparable(problem: ScheduleProblem, baseline: ScheduleProblem) -> None:
    require_type("baseline", baseline, ScheduleProblem)
    if (baseline.periods, baseline.hours) != (problem.periods, problem.hours):
        raise InputError(
            f"the baseline has {baseline.periods:,} periods of {baseline.hours:g} h; "
            f"allowed: the problem's {problem.periods:,} of {problem.hours:g} h"
        )
    own, other = (list(quantities_of(each).items()) for each in (problem, baseline))
    if own != other:
        raise InputError(
            f"the baseline's totals are {abridged([name for name, _ in other])}; "
            "allowed: the problem's objectives and curves, in its order and its units of measure"
        )
