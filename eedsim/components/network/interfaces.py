"""An interface: a weighted sum of the real power on some lines, each in the direction in which it is named.

Under AC losses a line's flow is the real power that enters it at the bus that is named first. Under any other model it
is that of a DC load flow, by PTDFs.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from eedsim._kernels.products import product
from eedsim._typing import Floats
from eedsim.components.formulation import Formulation
from eedsim.components.network.line_limits import NEGLIGIBLE_FACTOR
from eedsim.components.schedules import Schedules, stacked
from eedsim.errors import InputError
from eedsim.grid import Ggdf, GridModel, Topology, branch_admittance, branch_powers, find_lines, first_bus
from eedsim.solvers import Indices


class Interface:
    """One weighted sum of line flows, to which a line that has failed in a sample adds nothing.

    Attributes:
        lines: The positions of its branches.
        signed: Under DC flows, the weight of each one's flow at its from end.
    """

    def __init__(self, name: str, weights: Mapping[str, float], grid: GridModel) -> None:
        if (network := grid.case.network) is None:
            raise InputError(f"{name} needs a network for its lines, and case {grid.case.name!r} has none")
        self.topology = grid.topology or Topology(network, lossless=True)
        circuits = [find_lines(network.branches, [text], f"{name}:") for text in weights]
        counts = list(map(len, circuits))
        self.lines = np.concatenate(circuits)
        self._weights = np.repeat(list(weights.values()), counts)
        self._at_to_end = network.branches.from_bus[self.lines] != np.repeat(list(map(first_bus, weights)), counts)
        self._is_ac = grid.losses == "ac"
        if self._is_ac:
            self._admittance = branch_admittance(network.branches)[self.lines]
        else:
            self._ggdf = Ggdf._of(self.topology, self.lines)
        self.signed = np.where(self._at_to_end, -self._weights, self._weights)

    @cached_property
    def by_unit(self) -> Floats:
        """The MW that each unit's MW adds to the sum in a DC load flow, if the slack bus takes it."""
        factors = self.topology.dc_flow.shift_factors(self.topology.unit_bus, self.lines)
        return (factors * self.signed).sum(axis=1)

    def flows(self, schedules: Schedules) -> Floats:
        """Return the sum in MW, shape (schedules, periods)."""
        topology = self.topology
        grid = schedules.system.grid
        if not self._is_ac:
            flows = grid._dc_flows(self._ggdf, stacked(schedules.outputs), schedules.net_loads()[0])
            return product(flows, self.signed[:, np.newaxis]).reshape(schedules.outputs.shape[:2])
        solved = grid.flows(*schedules.scenarios(), voltage=True)
        assert solved.voltage is not None
        voltage = solved.voltage.view(np.complex128)
        into_start, into_end = branch_powers(topology, voltage, grid.devices, schedules.settings, self.lines)
        megawatts = np.where(self._at_to_end, into_end, into_start).real
        return (megawatts * self._weights * grid.closed(self.lines)).sum(axis=1).reshape(schedules.outputs.shape[:2])

    def add_flows(self, f: Formulation, rows: Indices) -> None:
        """Add the sum in per unit to one row a period."""
        if self._is_ac:
            self._add_ac_flows(f, rows)
            return
        assert f.horizon.load_p is not None
        by_bus = product(self._ggdf._at(np.arange(len(self.topology.live))), self.signed[:, np.newaxis])[:, 0]
        by_bus[abs(by_bus) < NEGLIGIBLE_FACTOR] = 0
        for source in f.injections:
            f.programme.add_linear(rows[:, np.newaxis], source.variables, source.factor * by_bus[source.buses])
        by_loads = self._ggdf._flows(np.zeros(f.output.shape), f.horizon.load_p)
        f.programme.add_constant(rows, (by_loads * self.signed).sum(axis=1) / f.base)
        f.by_load.append(lambda x, y: -y[rows, np.newaxis] * by_bus)

    def _add_ac_flows(self, f: Formulation, rows: Indices) -> None:
        """Add the lines' real AC flows. A branch's powers are linear in its admittances, so those carry its weight."""
        if "angle" not in f.named:  # a convex relaxation has no angles
            f.leave_out(rows, "limits on AC flows")
            return
        variables = f.named["branch ends"].take(self.lines, 1)
        # The terms give the real and reactive power at both ends, and two loadings. All but one go to a free row.
        targets = np.full((*variables.shape[:2], 6), -1, np.intc)
        targets[..., :4] = f.programme.add_rows(np.full((*variables.shape[:2], 1), -np.inf), np.inf)
        targets[:, np.arange(len(self.lines)), 2 * self._at_to_end] = rows[:, np.newaxis]
        admittance = np.tile(self._admittance * self._weights[:, np.newaxis], (len(rows), 1))
        f.programme.add_branches(variables, targets, admittance, np.ones(len(admittance)))
