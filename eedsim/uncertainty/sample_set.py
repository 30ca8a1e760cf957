"""A fixed set of scenarios on which any number of dispatches are judged: common random numbers."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from eedsim._kernels.statistics import mean_and_sd
from eedsim._typing import Floats, Integers
from eedsim.grid import GridModel
from eedsim.uncertainty.plans import Plans
from eedsim.uncertainty.response import Outcome, Response
from eedsim.uncertainty.sampler import Sampler, Scenarios
from eedsim.uncertainty.simulation import block_rows
from eedsim.uncertainty.watch import Watch

_BLOCKS_KEPT = 32  # further ones are drawn again when needed, so that memory stays flat


@dataclass(frozen=True)
class Estimate:
    """One row a dispatch. The mean and SD of each objective are over the samples that have not diverged."""

    mean: Floats
    sd: Floats
    reliability: Floats
    diverged: Integers


class SampleSet:
    """The scenarios of one stream of a seed."""

    def __init__(
        self,
        grid: GridModel,
        sampler: Sampler,
        response: Response,
        watch: Watch,
        *,
        samples: int,
        seed: int,
        stream: int,
        reading: str,
    ) -> None:
        self.samples = samples
        self.grid = grid
        self.response = response
        self.watch = watch
        self.reading = reading
        rows = block_rows(grid.case)
        self._blocks = -(-samples // rows)
        self._side_by_side = max(1, 2 * rows // samples)  # dispatches judged in one batch

        @lru_cache(_BLOCKS_KEPT)
        def scenarios(block: int, times: int) -> Scenarios:
            if times > 1:
                return scenarios(block, 1).tiled(times)
            return sampler.draw(seed, (stream, block), min(rows, samples - block * rows))

        self._scenarios = scenarios

    def estimate(self, plans: Plans, objectives: int) -> Estimate:
        """Return each dispatch's statistics on the samples.

        A dispatch with many samples, or with set-points of its own, is judged alone, from its own load flow.
        """
        dispatch = plans.outputs
        together = self._side_by_side if plans.setpoints is None else 1
        mean, sd = np.empty((2, len(dispatch), objectives))
        reliable, converged = np.zeros((2, len(dispatch)), dtype=np.intp)
        for first in range(0, len(dispatch), together):
            rows = slice(first, first + together)
            grid = self._near(plans, first)
            count = len(dispatch[rows])
            values = []
            valid = []
            for block in range(self._blocks):
                scenarios = self._scenarios(block, count)
                own = plans.take(np.arange(first, first + count).repeat(len(scenarios) // count if count > 1 else 1))
                outcome = self.response.outcome(grid, own, scenarios)
                values.append(outcome.objectives.reshape(count, -1, objectives))
                valid.append(outcome.valid.reshape(count, -1))
                is_reliable = self.watch.reliable(outcome, own.outputs, scenarios, self.reading)
                reliable[rows] += is_reliable.reshape(count, -1).sum(axis=1)
            solved = np.concatenate(valid, axis=1)
            mean[rows], sd[rows] = mean_and_sd(np.concatenate(values, axis=1), solved)
            converged[rows] = solved.sum(axis=1)
        return Estimate(mean, sd, reliable / self.samples, self.samples - converged)

    def outcome(self, plan: Plans) -> tuple[Scenarios, Outcome]:
        """Return all the scenarios, and the outcome in them of one dispatch."""
        return self._all, self.response.outcome(self._near(plan, 0), plan, self._all)

    def _near(self, plans: Plans, row: int) -> GridModel:
        """Return the grid with this row as its base point, if that has set-points or enough samples to pay."""
        if plans.setpoints is not None:
            return self.grid.around(plans.outputs[row], plans.setpoints[row])
        return self.grid if self._side_by_side > 1 else self.grid.around(plans.outputs[row], None)

    @cached_property
    def _all(self) -> Scenarios:
        return Scenarios.joined([self._scenarios(block, 1) for block in range(self._blocks)])
