"""Hands a simulation's tasks to threads or an executor, and adds up what comes back."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple, Protocol

from eedsim._checks import check_integer, require_type
from eedsim._parallel import map_ahead, map_threads, thread_count
from eedsim._progress import progress_bar
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.uncertainty.distribution import Histogram, Moments
from eedsim.uncertainty.simulation import Counts, Partial, SampleBlock, Simulation, Task
from eedsim.uncertainty.uncertainty import Uncertainty

MOST_SAMPLES = 10**12
_DEFAULT_SAMPLES = 100_000
_BLOCKS_FOR_A_THREAD = 4  # some hundredths of a second
_BLOCKS_FOR_A_WORKER = 32  # enough to outweigh rebuilding the problem there; and a multiple of every task's size
# The blocks of a worker's task, and the tasks under way. Samples that travel back are bulky, so then there are fewer.
_FOR_SUMS = _BLOCKS_FOR_A_WORKER, 256
_FOR_SAMPLES = 8, 8

Writing = contextlib.AbstractContextManager[Callable[[SampleBlock], None]]


class SampleStore(Protocol):
    """Takes every sample of a run, in order, such as a SampleFile."""

    def _writing(self, simulation: Simulation, dispatch: Floats, controls: Mapping[str, Floats]) -> Writing: ...


class Gathered(NamedTuple):
    """All that is kept of one schedule's samples."""

    moments: Moments
    counts: Counts

    @classmethod
    def of_sums(cls, centre: Floats, scale: Floats, sums: Floats, counts: Counts) -> "Gathered":
        moments = Moments(centre, scale)
        moments.add(sums)
        return cls(moments, counts)

    def histograms(self) -> Iterator[Histogram]:
        return map(Histogram, self.counts.histogram, self.moments.centre, self.moments.scale, self.counts.extremes)

    def take(self, quantities: slice) -> "Gathered":
        moments, counts = self
        own = Counts(counts.extremes[quantities], counts.histogram[quantities], counts.events)
        return self.of_sums(moments.centre[quantities], moments.scale[quantities], moments.sums[quantities], own)


class Journal(Protocol):
    """Keeps the work of a run as it comes in, so that the run can go on after it has been killed.

    Attributes:
        blocks: How many it held when it was opened, over all schedules.
    """

    blocks: int

    def replay(self) -> Iterator[Partial]: ...

    def record(self, partial: Partial) -> Partial: ...

    def finish(self, gathered: Sequence[Gathered]) -> None: ...


def sample_count(samples: int | None, uncertainty: Uncertainty) -> int:
    if samples is None:
        return uncertainty.own_samples or _DEFAULT_SAMPLES
    return check_integer("samples", samples, 1, MOST_SAMPLES)


def check_store(store: SampleStore | None) -> None:
    if store is not None and not hasattr(store, "_writing"):
        raise InputError(f"store is {store!r}; allowed: a SampleFile, such as SampleFile('samples.h5')")


def gather(
    simulation: Simulation,
    schedules: Sequence[Any],
    *,
    title: str,
    threads: int | None,
    executor: Executor | None,
    writing: Writing | None,
    progress: bool | None,
    journal: Journal | None = None,
    is_enough: Callable[[Gathered], bool] | None = None,
) -> list[Gathered]:
    """Run the simulation for each schedule on the same samples, and return each one's sums and counts.

    Args:
        journal: Gives the work that has been done, and takes the rest.
        is_enough: Ends the run of a single schedule early. It is asked at the same blocks however the work is shared.
    """
    gathered = [Gathered(Moments(*simulation.pilot(row)), Counts.empty(len(simulation.units))) for row in schedules]

    def tasks(size: int) -> Iterator[Task]:
        for number, (schedule, (pilot, _)) in enumerate(zip(schedules, gathered, strict=True)):
            done = 0 if journal is None else journal.blocks - number * simulation.blocks
            for first in range(0, simulation.blocks, size):
                if blocks := range(max(first, done), min(first + size, simulation.blocks)):
                    yield Task(number, schedule, pilot.centre, pilot.scale, blocks)

    if executor is None:
        partials = map_threads(simulation, tasks(1 if simulation.slow else _BLOCKS_FOR_A_THREAD), thread_count(threads))
    else:
        require_type("executor", executor, Executor)
        size, ahead = simulation.for_workers or (_FOR_SUMS if writing is None and journal is None else _FOR_SAMPLES)
        partials = map_ahead(executor, simulation, tasks(size), ahead)

    with (
        writing or contextlib.nullcontext() as write,
        progress_bar(progress, title, "sample", total=len(schedules) * simulation.samples, unit_scale=True) as bar,
        contextlib.closing(partials),
    ):
        arriving = partials if journal is None else itertools.chain(journal.replay(), map(journal.record, partials))
        for partial in arriving:
            task = partial.task
            moments, counts = gathered[task.number]
            for sums in partial.sums:
                moments.add(sums)
            counts.add(partial.counts)
            for block in partial.samples if write else ():
                write(block)  # type: ignore[misc]
            if bar is not None:
                rows = simulation.block_rows
                bar.update(min(task.blocks.stop * rows, simulation.samples) - task.blocks.start * rows)
            if is_enough is not None and not task.blocks.stop % _BLOCKS_FOR_A_WORKER and is_enough(gathered[0]):
                break
    return gathered
