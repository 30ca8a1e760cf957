"""The simulation of monte_carlo, in which the units keep a schedule, and its result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eedsim._typing import Floats
from eedsim.grid import GridModel
from eedsim.problem import Problem
from eedsim.uncertainty.gathering import Gathered
from eedsim.uncertainty.plans import Plans
from eedsim.uncertainty.response import Response
from eedsim.uncertainty.sampler import Sampler, Scenarios
from eedsim.uncertainty.simulation import Judgement, Simulation
from eedsim.uncertainty.statistics import Statistics
from eedsim.uncertainty.uncertainty import Uncertainty
from eedsim.uncertainty.watch import READINGS, Watch, sampling_grid


class FixedSchedule(Simulation):
    """Balances each sample about a schedule, and judges it against the problem's limits."""

    def __init__(
        self, problem: Problem, uncertainty: Uncertainty, samples: int, seed: int, keep_samples: bool, *, band: float
    ) -> None:
        super().__init__(problem, uncertainty, samples, seed, keep_samples, band=band)
        self._response = Response(problem, uncertainty)
        self.sampler = Sampler(problem, uncertainty, self._response.balancing)
        self._grid = sampling_grid(problem, self.sampler, with_lines=True, with_limits=True)
        self.watch = Watch(problem, self._grid, self._response, band)
        self._nearest = b"", self._grid
        self.units = dict(zip(problem.objective_names, problem.objective_units, strict=True))
        further = ["slack"] if problem.losses == "none" else ["loss", "slack"]
        if self._response.limited:
            further += ["unserved", "surplus"]
        self._further = [name for name in further if name not in self.units]
        self.units |= dict.fromkeys(self._further, "MW")

    def judge(self, schedule: Plans, scenarios: Scenarios) -> Judgement:
        outputs = schedule.outputs
        outcome = self._response.outcome(self._grid_near(outputs, schedule.setpoints), schedule, scenarios)
        further = {"loss": outcome.state.loss, "slack": outcome.output[:, self.problem.slack]}
        if outcome.unserved is not None:
            further["unserved"] = np.maximum(outcome.unserved, 0).sum(axis=1)
            further["surplus"] = np.maximum(-outcome.unserved, 0).sum(axis=1)
        values = np.column_stack([outcome.objectives, *(further[name] for name in self._further)])
        reliable, events = self.watch.review(outcome, outputs, scenarios)
        events |= {reading: np.count_nonzero(flags) for reading, flags in reliable.items()}
        return Judgement(
            values,
            outcome.valid,
            events,
            lambda: {"gen_p": outcome.output} | {f"within_{reading}": reliable[reading] for reading in READINGS},
        )

    def _grid_near(self, outputs: Floats, setpoints: Floats | None) -> GridModel:
        """Return the grid model linearised at this schedule. The last one is kept."""
        key, grid = self._nearest
        if key != (wanted := outputs.tobytes() + (b"" if setpoints is None else setpoints.tobytes())):
            grid = self._grid.around(outputs[0], None if setpoints is None else setpoints[0])
            self._nearest = wanted, grid
        return grid


class MonteCarloResult(Statistics):
    """Statistics of a dispatch under uncertainty. For a batch of dispatches every figure gains a leading axis.

    The quantities are the problem's objectives, "loss" and "slack" (the slack unit's output, in MW), and under
    participation="headroom" also "unserved" and "surplus". A sample whose load flow diverges has no values: it counts
    as unreliable, and is in `diverged`. Intervals are Wilson's at 95 %, as (low, high) along a last axis.
    A share of something that is not watched is NaN, or has no columns.

    Attributes:
        dispatch: The schedule, in MW.
        controls: Those that it was sampled under, such as set-points and the links' flows; empty if none were given.
        samples, seed, band: As used.
        quantity_units: Each quantity's unit of measure, by name.
        mean, sd, minimum, maximum: By quantity, over the samples that converged.
        mean_error, sd_error: The standard errors of the first two.
        reliability: The share of samples with every balancing unit within its limits, and no power unserved or surplus.
        band_reliability: The share with each within the band about its schedule.
        overall_reliability: The share that holds every limit of the problem: of all units, lines, voltages and so on.
        loss_of_load: The share of converged samples with unserved power, under participation="headroom".
        lines: The names of the lines watched: the problem's, or under AC losses alone every rated one.
        overload: For each of those, the share of converged samples in which it is over its rating.
        buses: The numbers of the buses watched: all, if the problem holds voltage limits.
        undervoltage, overvoltage: For each of those, the share in which it is beyond that limit.
        units: The names of the units watched: all, if the problem holds reactive limits.
        reactive_breach: For each of those, the share in which its bus needs reactive power that its units lack.
        any_overload, any_voltage_breach, any_reactive_breach: The share in which one or more are.
        reliability_interval, band_reliability_interval, overall_reliability_interval: Of the three reliabilities.
        overload_interval, undervoltage_interval, overvoltage_interval, reactive_breach_interval: By element.
        loss_of_load_interval, any_overload_interval, any_voltage_breach_interval, any_reactive_breach_interval: Of the
            shares with those names.
        diverged: How many samples have no solution.
        split: In how many of those failed branches split the network.
    """

    def __init__(
        self,
        simulation: FixedSchedule,
        dispatch: Floats,
        gathered: Sequence[Gathered],
        controls: Mapping[str, Floats] | None = None,
    ) -> None:
        super().__init__(simulation, gathered, batch=dispatch.ndim == 2)
        self.dispatch = dispatch
        self.band = simulation.settings["band"]
        self.controls = {
            name: np.array(values if dispatch.ndim == 2 else values[0]) for name, values in (controls or {}).items()
        }
        self.lines = simulation.watch.lines
        self.buses = simulation.watch.buses
        self.units = simulation.watch.units
        self.split = self._shaped([each.counts.events.get("split", 0) for each in gathered])

        def share(event: str, trials: Any = None, columns: int | None = None) -> tuple[Any, Any]:
            return self._share_of(gathered, event, trials, columns)

        self.reliability, self.reliability_interval = share("limits", self.samples)
        self.band_reliability, self.band_reliability_interval = share("band", self.samples)
        self.overall_reliability, self.overall_reliability_interval = share("all", self.samples)
        self.loss_of_load, self.loss_of_load_interval = share("loss_of_load")
        self.any_overload, self.any_overload_interval = share("any_overload")
        self.overload, self.overload_interval = share("overload", columns=0)
        self.any_voltage_breach, self.any_voltage_breach_interval = share("any_voltage_breach")
        self.undervoltage, self.undervoltage_interval = share("undervoltage", columns=0)
        self.overvoltage, self.overvoltage_interval = share("overvoltage", columns=0)
        self.any_reactive_breach, self.any_reactive_breach_interval = share("any_reactive_breach")
        self.reactive_breach, self.reactive_breach_interval = share("reactive_breach", columns=0)

    def __repr__(self) -> str:
        if self.dispatch.ndim == 2:
            return f"<MonteCarloResult of {len(self.dispatch)} dispatches, {self.samples:,} samples each>"
        return f"{super().__repr__()[:-1]}; reliability {self.reliability:.4f}>"
