"""The flows of Ggdf for many scenarios, by sparse substitution: on a large network far less work than its factors.

The loads take their shares of any surplus. With B = L·U the net injections then give the angles, and those the flows.
"""

from typing import Any

import numpy as np

from eedsim._simd import kernel
from eedsim._typing import Floats, Integers
from eedsim.grid.dc_flow import DcFlow
from eedsim.grid.topology import Topology

_PIVOT_THRESHOLD = 0.01  # series capacitors can leave a small diagonal


class DcBatch:
    """The work holds the loads, the outputs and their sum. Each load is turned in place into its bus's angle.

    Args:
        balanced: Whether the outputs will sum to the loads. The slack bus then takes any surplus, which is less work.

    Attributes:
        offset: Each branch's flow in MW from all that is fixed, such as phase shifters, which the methods leave out.
        susceptance: Each branch's, in MW a radian.
    """

    def __init__(self, topology: Topology, balanced: bool) -> None:
        from scipy.sparse.linalg import splu

        network = topology.network
        dc_flow = DcFlow(topology)
        buses = len(topology.live)
        units = len(topology.unit_bus)
        self.offset = dc_flow.flows(topology.spared_load * (not balanced))
        self._ends = np.column_stack([topology.from_bus, topology.to_bus])
        self.susceptance = dc_flow.susceptance
        self._shares = topology.load_shares * (not balanced)
        free = dc_flow.free
        # An order for symmetric matrices leaves far fewer steps than the load flow's own.
        factor = splu(dc_flow.matrix, "MMD_AT_PLUS_A", _PIVOT_THRESHOLD, relax=1, options={"SymmetricMode": True})
        bus = free[np.argsort(factor.perm_r)]
        lower_row, lower_column, lower = _off_diagonal(factor.L)
        upper_row, upper_column, upper = (part[::-1] for part in _off_diagonal(factor.U))
        # U's columns are divided by their pivots, so the work ends with each angle times its pivot. The loads give
        # angles of the other sign.
        pivots = factor.U.diagonal()
        self._place = np.arange(buses, dtype=np.intc)
        self._place[free] = bus[factor.perm_c]
        self._to_angle = np.zeros(buses)
        self._to_angle[free] = 1 / pivots[factor.perm_c]
        self._pairs = self._place[self._ends]
        self._weights = -self.susceptance[:, np.newaxis] * self._to_angle[self._ends]

        running = np.flatnonzero(network.generators.in_service)
        summed = np.flatnonzero(topology.live & (not balanced))
        loaded = np.flatnonzero(self._shares)
        total = buses + units
        parts = [
            (topology.unit_bus[running], buses + running, np.full(len(running), -1.0)),
            (np.full(len(summed), total), summed, np.ones(len(summed))),
            (loaded, np.full(len(loaded), total), -self._shares[loaded]),
            (bus[lower_row], bus[lower_column], -lower),
            (bus[upper_row], bus[upper_column], -upper / pivots[upper_column]),
        ]
        *steps, self._factors = map(np.concatenate, zip(*parts, strict=True))
        self._steps = np.column_stack(steps).astype(np.intc)
        self._solving = slice(len(self._steps) - len(lower) - len(upper), None)
        self._units = units

    def flows(self, load: Floats, output: Floats | None, lines: Integers) -> Floats:
        """Return the flows in MW, shape (rows, lines), from the MW of load at each bus and of each unit."""
        return self._of_flows(load, output, lines).results()

    def flows_outside(
        self, load: Floats, output: Floats, lines: Integers, low: Floats, high: Floats
    ) -> tuple[Integers, Integers, Floats]:
        """Return the row, the place in `lines` and the MW of each of those flows that is outside its line's limits."""
        return self._of_flows(load, output, lines).outside(low, high)

    def factors(self, lines: Integers) -> Floats:
        """Return the PTDFs, shape (lines, buses). B is symmetric, so it takes one solve for each line."""
        given = np.zeros((len(lines), len(self._place)))
        np.add.at(given, (np.arange(len(lines))[:, np.newaxis], self._ends[lines]), [1, -1])
        pairs = np.column_stack([self._place, self._place])
        weights = np.column_stack([self._to_angle, np.zeros(len(pairs))])
        steps = self._steps[self._solving], self._factors[self._solving]
        angles = kernel("substitution").Substitution(given, np.empty((len(lines), 0)), *steps, pairs, weights).results()
        shifts = angles * self.susceptance[lines, np.newaxis]
        return shifts - (shifts * self._shares).sum(axis=1, keepdims=True)

    def _of_flows(self, load: Floats, output: Floats | None, lines: Integers) -> Any:
        given = np.ascontiguousarray(load), np.zeros((len(load), self._units)) if output is None else output
        results = self._pairs.take(lines, 0), self._weights.take(lines, 0)
        return kernel("substitution").Substitution(*given, self._steps, self._factors, *results)


def _off_diagonal(matrix: Any) -> tuple[Integers, Integers, Floats]:
    """Return the rows, the columns and the values of a CSC matrix's entries beside its diagonal, column by column."""
    columns = np.arange(matrix.shape[1]).repeat(np.diff(matrix.indptr))
    kept = (matrix.indices != columns) & (matrix.data != 0)
    return matrix.indices[kept], columns[kept], matrix.data[kept]
