"""The work of a run over many samples, cut into tasks that any thread or process can do.

Block k of the samples always comes from stream k of the seed. A task returns each block's floating-point sums apart,
and only whole-number counts added up, so the result does not depend on how blocks are grouped into tasks.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eedsim._kernels import statistics
from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import quietly
from eedsim.model import Case
from eedsim.problem import Problem
from eedsim.uncertainty.distribution import POWERS
from eedsim.uncertainty.sampler import Sampler, Scenarios, branch_flags
from eedsim.uncertainty.uncertainty import Uncertainty

_SAMPLE_STREAM = 0
_PILOT_STREAM = 1
_PILOT_SAMPLES = 64
_NOISE = 1e-9  # a centre or a scale below this is rounding
_LEAST_SCALE = 1e-4  # of the centre, for a quantity that hardly varies among the pilot samples
_VALUES_A_BLOCK = 1 << 20  # keeps a block's arrays near the processor's caches
_FEWEST_ROWS = 64  # of a block
_MOST_ROWS = 4096


@dataclass(frozen=True)
class SampleBlock:
    """Consecutive samples of one dispatch, for whoever stores them.

    Attributes:
        dispatch: Which dispatch they belong to.
        first: The number of the first sample.
        columns: By name, arrays with one row a sample.
    """

    dispatch: int
    first: int
    columns: dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Judgement:
    """What became of a block of scenarios.

    Attributes:
        values: Shape (rows, quantities).
        valid: False for a sample that has no solution.
        events: By name, in how many samples something happened: one count, or one for each line, bus or unit.
        columns: Makes what a SampleFile keeps of each sample, besides its scenario, `values` and `valid`.
    """

    values: Floats
    valid: Flags
    events: Mapping[str, Any]
    columns: Callable[[], dict[str, NDArray[Any]]]


@dataclass(frozen=True)
class Task:
    """Some blocks of samples for one dispatch, whose histograms are laid about `centre` in steps of `scale`."""

    number: int
    schedule: Any
    centre: Floats
    scale: Floats
    blocks: range


@dataclass
class Counts:
    """What adds up exactly, in any order."""

    extremes: Floats
    histogram: NDArray[np.int64]
    events: dict[str, Any]

    @classmethod
    def empty(cls, quantities: int) -> "Counts":
        extremes = np.full((quantities, 2), [np.inf, -np.inf])
        return cls(extremes, np.zeros((quantities, statistics.BINS), np.int64), {})

    def add(self, other: "Counts") -> None:
        self.extremes[:, 0] = np.minimum(self.extremes[:, 0], other.extremes[:, 0])
        self.extremes[:, 1] = np.maximum(self.extremes[:, 1], other.extremes[:, 1])
        self.histogram += other.histogram
        self.add_events(other.events)

    def add_events(self, events: Mapping[str, Any]) -> None:
        self.events |= {name: self.events.get(name, 0) + count for name, count in events.items()}


@dataclass
class Partial:
    """A task's result. `sums` has shape (blocks, quantities, POWERS)."""

    task: Task
    sums: Floats
    counts: Counts
    samples: list[SampleBlock] = field(default_factory=list)


class Simulation(ABC):
    """One run's definition. Calling it does a task. A worker builds it again from its arguments.

    Attributes:
        settings: The subclass's own keyword arguments, which a SampleFile records.
        sampler: What draws the scenarios. The subclass sets it.
        units: The unit of measure of each quantity, by name. The subclass sets it.
        slow: Whether a block may take a second, so that a task should have few and Ctrl-C need not wait.
        for_workers: The blocks of a worker's task and the tasks under way, where the usual numbers do not suit.
        baseline: Any second problem that meets the same samples.
    """

    sampler: Sampler
    units: dict[str, str]
    slow = False
    for_workers: tuple[int, int] | None = None
    baseline: Problem | None = None

    def __init__(
        self, problem: Problem, uncertainty: Uncertainty, samples: int, seed: int, keep_samples: bool, **settings: Any
    ) -> None:
        self.problem = problem
        self.uncertainty = uncertainty
        self.samples = samples
        self.seed = seed
        self._keep_samples = keep_samples
        self.settings = settings
        self.block_rows = block_rows(problem.case)

    @abstractmethod
    def judge(self, schedule: Any, scenarios: Any) -> Judgement:
        """Return what becomes of a schedule in these scenarios. Several threads may call this at once."""

    @property
    def blocks(self) -> int:
        return -(-self.samples // self.block_rows)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.problem, self.uncertainty, self.samples, self.seed, self._keep_samples
        return _rebuilt, (type(self), arguments, self.settings)

    def pilot(self, schedule: Any) -> tuple[Floats, Floats]:
        """Return a centre and a scale for each histogram, from a few extra samples. Only resolution depends on them."""
        judged = self._judge_pilot(schedule)
        values = judged.values[judged.valid]
        if not len(values):
            return np.zeros(len(self.units)), np.ones(len(self.units))
        centre = _medians(values)
        deviation = abs(values - centre)
        typical = _medians(deviation)
        scale = np.where(typical > 0, typical, deviation.max(axis=0))
        least = np.where(abs(centre) > _NOISE, _LEAST_SCALE * abs(centre), 1.0 * (scale < _NOISE))
        return centre, np.maximum(scale, least)

    def __call__(self, task: Task) -> Partial:
        counts = Counts.empty(len(self.units))
        partial = Partial(task, np.empty((len(task.blocks), len(self.units), POWERS)), counts)
        for block, sums in zip(task.blocks, partial.sums, strict=True):
            first = block * self.block_rows
            rows = np.arange(first, min(first + self.block_rows, self.samples))
            scenarios = self._scenarios(block, rows)
            judged = self.judge(task.schedule, scenarios)
            statistics.accumulate(
                judged.values, judged.valid, task.centre, task.scale, sums, counts.extremes, counts.histogram
            )
            counts.add_events(judged.events)
            if self._keep_samples:
                partial.samples.append(SampleBlock(task.number, first, self._columns(scenarios, judged)))
        return partial

    def _judge_pilot(self, schedule: Any) -> Judgement:
        return self.judge(schedule, self.sampler.draw(self.seed, (_PILOT_STREAM,), _PILOT_SAMPLES))

    def _scenarios(self, block: int, rows: Integers) -> Any:
        """Return what `judge` takes of a block, whose samples have these numbers."""
        in_order = self.samples == self.uncertainty.own_samples
        return self.sampler.draw(self.seed, (_SAMPLE_STREAM, block), len(rows), rows[0] if in_order else None)

    def _columns(self, scenarios: Scenarios, judged: Judgement) -> dict[str, NDArray[Any]]:
        columns: dict[str, NDArray[Any]] = {
            "values": np.where(judged.valid[:, np.newaxis], judged.values, np.nan),
            "converged": judged.valid,
        }
        for name in ("demand", "load_p", "available", "failed"):
            if (values := getattr(scenarios, name, None)) is not None:
                columns[name] = values
        listed = getattr(scenarios, "branches_out", None)
        if listed is not None and (network := self.problem.case.network) is not None:
            columns["branch_failed"] = branch_flags(listed, len(network.branches))
        return columns | judged.columns()


def block_rows(case: Case) -> int:
    """Return how many scenarios to handle at a time: a power of two that depends on the case's size alone."""
    width = 8 * len(case.fleet) + (0 if case.network is None else 3 * len(case.network.buses))
    power_of_two = 2 ** (_VALUES_A_BLOCK // width).bit_length() // 2
    return min(max(power_of_two, _FEWEST_ROWS), _MOST_ROWS)


def _medians(values: Floats) -> Floats:
    """Return each column's median, in a fifth of the time that np.median takes for so few rows."""
    ordered = np.sort(values, axis=0)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def _rebuilt(kind: type[Simulation], arguments: tuple[Any, ...], settings: dict[str, Any]) -> Simulation:
    return quietly(lambda: kind(*arguments, **settings))
