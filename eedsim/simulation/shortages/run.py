"""The indices of adequacy over many years."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from eedsim._checks import check_number
from eedsim._typing import Floats, Integers
from eedsim.errors import notify
from eedsim.problem import ScheduleProblem, parts_of
from eedsim.simulation.over_years import YearSimulation, YearStore, gather_years, sample_count, seed_of, uncertainty_of
from eedsim.simulation.shortages.layout import areas_of
from eedsim.simulation.shortages.model import INDICES, UNSERVED, Shortages, Variant
from eedsim.simulation.shortages.result import AdequacyResult
from eedsim.uncertainty import Gathered, Judgement, Uncertainty, report_unseen_branches

SAMPLES = 10_000
_MOST_FOR_PRECISION = 10_000_000
_FEWEST_WITH_LOSS = 100  # years; the error of a mean over fewer is itself too uncertain to stop at


class Assessment(YearSimulation):
    """The quantities are the indices of the system, and then those of each area."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._shortages = Shortages(self.problem, self.years, Variant())
        self.block_rows = self._shortages.block_rows
        places = ["", *(f" in area {area}" for area in areas_of(self.problem))]
        self.units = {name + place: unit for place in places for name, unit in INDICES.items()}

    def pilot(self, schedule: None) -> tuple[Floats, Floats]:
        steps = [self.problem.hours if unit == "h" else 1.0 for unit in self.units.values()]
        return np.zeros(len(steps)), np.array(steps)

    def judge(self, schedule: None, scenarios: Integers) -> Judgement:
        indices, solved, by_period, by_length = self._shortages.run(scenarios)
        with_loss = np.count_nonzero(indices[solved, 0, UNSERVED])
        events = {"by_period": by_period, "by_length": by_length, "loss": with_loss}
        return Judgement(indices.reshape(len(scenarios), -1), solved, events, dict)


def adequacy(
    problem: ScheduleProblem,
    uncertainty: Uncertainty | None = None,
    *,
    samples: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    store: YearStore | None = None,
    progress: bool | None = None,
) -> AdequacyResult:
    """Find how often, how long and by how much the supply falls short of the load, over many possible years.

    Each unit can give anything up to what is available, so costs, commitment, ramps and reserves play no part. Stores
    give only in a shortage, and recharge from any surplus. The shortage is the least that links and lines allow.

    Memory does not grow with the samples. A seed gives the same bits whatever the threads or the executor.

    Args:
        problem: A schedule without losses. Its periods are one "year", however many they are.
        uncertainty: By default the forced outages of units and branches, and nothing else.
        samples: How many years: by default 10,000, or your own once each if nothing is drawn. With `precision`, the
            most; by default ten million.
        precision: Stop once the standard error of the unserved energy is at most this share of its mean.
        seed: By default one is drawn, and recorded in the result.
        threads: By default one for each core.
        executor: Any concurrent.futures executor, to do the work instead of threads.
        store: A SampleFile, which keeps each year's indices, lets a run that was stopped go on, and is read back by
            `load_adequacy`.
        progress: Whether to show a progress bar on stderr; by default only if that is a terminal.

    Example:
        >>> import eedsim as eed
        >>> risk = eed.adequacy(eed.load_schedule("rts79"), samples=20_000, seed=1)
        >>> round(risk.mean["loss_hours"]), round(risk.mean["loss_events"], 1)
        (9, 1.9)
    """
    uncertainty = uncertainty_of(problem, uncertainty)
    settings = {} if precision is None else {"precision": check_number("precision", precision, 0, 1, open_low=True)}
    samples = sample_count(samples, uncertainty, SAMPLES if precision is None else _MOST_FOR_PRECISION)
    simulation = Assessment(problem, uncertainty, samples, seed_of(seed, store), store is not None, **settings)
    report_unseen_branches(parts_of(problem).grid, simulation.years.outages.branches)

    def is_precise(gathered: Gathered) -> bool:
        mean, _, error, _ = gathered.moments.summary(by_blocks=False)
        return gathered.counts.events["loss"] >= _FEWEST_WITH_LOSS and error[UNSERVED] <= precision * mean[UNSERVED]

    (gathered,) = gather_years(
        simulation,
        title="Adequacy",
        threads=threads,
        executor=executor,
        progress=progress,
        store=store,
        is_enough=None if precision is None else is_precise,
    )
    if precision is not None and not is_precise(gathered):
        with_loss = gathered.counts.events["loss"]
        notify(
            f"the precision of {precision:g} was not reached in {samples:,} years, of which {with_loss:,} had a loss"
        )
    report_unsolved(simulation, gathered)
    return AdequacyResult(problem, simulation.samples, simulation.seed, gathered)


def report_unsolved(simulation: YearSimulation, gathered: Gathered) -> None:
    if unsolved := simulation.samples - gathered.moments.count:
        notify(
            f"in {unsolved:,} of {simulation.samples:,} years not even shedding held the limits in some period, as a "
            "link's minimum or a phase shifter may prevent: they are left out, so the risk is understated"
        )
