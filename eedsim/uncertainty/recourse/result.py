"""What redispatch returns."""

from functools import cached_property

from eedsim.uncertainty.gathering import Gathered
from eedsim.uncertainty.recourse.simulation import Redispatching
from eedsim.uncertainty.statistics import Statistics


class RedispatchResult(Statistics):
    """Statistics of the least-cost dispatch under uncertainty.

    The quantities are the case's curves, with the problem's prices and the links' costs in "cost" but not the cost of
    shedding; the problem's own Objectives; "loss", unless the model is lossless; "unserved", "surplus" and "curtailed",
    in MW; and "price", the mean of the buses' marginal prices, weighted by the case's loads.

    Attributes:
        samples, seed, shed_cost: As used.
        quantity_units: Each quantity's unit of measure, by name.
        mean, sd, minimum, maximum: By quantity, over the samples that have a solution.
        mean_error, sd_error: The standard errors of the first two.
        loss_of_load, loss_of_load_error: The share of those samples with unserved power, and its standard error.
        binding: For each of `lines`, the share in which it is at a limit, before or after a contingency.
        any_binding: The share in which one or more are; NaN if no line is limited.
        loss_of_load_interval, binding_interval, any_binding_interval: Wilson's 95 % intervals of those shares, as
            (low, high) along a last axis.
        diverged: For how many samples no dispatch was found, even with shedding.
    """

    def __init__(self, simulation: Redispatching, gathered: list[Gathered]) -> None:
        super().__init__(simulation, gathered, batch=False)
        self.shed_cost = simulation.settings["shed_cost"]
        self._network = simulation.problem.case.network
        self._lines = simulation.lines
        self.loss_of_load, self.loss_of_load_interval = self._share_of(gathered, "loss_of_load")
        solved = max(self.samples - self.diverged, 1)
        self.loss_of_load_error = (self.loss_of_load * (1 - self.loss_of_load) / solved) ** 0.5
        self.binding, self.binding_interval = self._share_of(gathered, "binding", columns=0)
        self.any_binding, self.any_binding_interval = self._share_of(gathered, "any_binding")

    @cached_property
    def lines(self) -> tuple[str, ...]:
        """The names of the lines that the problem limits."""
        return () if self._network is None else tuple(self._network.branches.names[line] for line in self._lines)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}; loss of load {self.loss_of_load:.4g}>"
