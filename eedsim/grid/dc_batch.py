"""The flows of Ggdf for many scenarios, by sparse substitution: on a large network far less work than its factors.

The loads take their shares of any surplus. The steps of DcFlow then give the angles, and those the flows.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from eedsim._simd import kernel
from eedsim._typing import Flags, Floats, Integers
from eedsim.grid.topology import Topology

if TYPE_CHECKING:
    from eedsim._kernels.substitution_baseline import Substitution


class DcBatch:
    """A network's DC flows for batches of loads and outputs.

    The kernel works on a row that holds the loads, their net sum and the outputs. Its steps subtract the outputs from
    the loads, and then turn each net load into its bus's angle.

    Args:
        balanced: Whether the outputs will sum to the loads. The slack bus then takes any surplus, which is less work.

    Attributes:
        offset: Each branch's flow in MW from all that is fixed, such as phase shifters, which the methods leave out.
        susceptance: Each branch's, in MW a radian.
    """

    def __init__(self, topology: Topology, balanced: bool) -> None:
        self._dc_flow = dc_flow = topology.dc_flow
        buses = len(topology.live)
        self.offset = dc_flow.flows(topology.spared_load * (not balanced))
        self.susceptance = dc_flow.susceptance
        self._shares = topology.load_shares * (not balanced)
        self._pairs = dc_flow.place.take(topology.ends)
        # The loads give angles of the other sign.
        self._weights = -self.susceptance[:, np.newaxis] * dc_flow.to_angle.take(topology.ends)

        running = topology.network.generators.in_service.nonzero()[0]
        self._size = buses + 1 + len(topology.unit_bus)
        parts: list[Any] = [(topology.unit_bus[running], buses + 1 + running, np.full(len(running), -1.0))]
        if not balanced:
            total = buses
            summed = topology.live.nonzero()[0]
            loaded = self._shares.nonzero()[0]
            parts.append((np.full(len(summed), total), summed, np.ones(len(summed))))
            parts.append((loaded, np.full(len(loaded), total), -self._shares[loaded]))
        solving, factors = kernel("substitution").interleaved(dc_flow.steps, dc_flow.factors, buses)
        parts.append((solving[:, 0], solving[:, 1], factors))
        *steps, self._factors = map(np.concatenate, zip(*parts, strict=True))
        self._steps = np.array(steps, np.intc).T.copy()

    def flows(self, load: Floats, output: Floats, lines: Integers) -> Floats:
        """Return the flows in MW, shape (rows, lines), from the MW of load at each bus and of each unit."""
        return self.on_lines(lines).results(np.ascontiguousarray(load), output)

    def on_lines(self, lines: Integers, loaded: Flags | None = None) -> "Substitution":
        """Return the map from loads and outputs to these lines' flows.

        With `loaded`, it gives the flows of the loads alone. The other buses' loads must then be 0, and the outputs
        are passed as an array without columns.
        """
        given = np.full(self._size, loaded is None)
        if loaded is not None:
            given[: len(loaded)] = loaded
        results = self._pairs.take(lines, 0), self._weights.take(lines, 0)
        return kernel("substitution").Substitution(given, self._steps, self._factors, *results)

    def factors(self, lines: Integers) -> Floats:
        """Return the PTDFs, shape (lines, buses)."""
        shifts = np.ascontiguousarray(self._dc_flow.shift_factors(np.arange(len(self._shares)), lines).T)
        return shifts - (shifts * self._shares).sum(axis=1, keepdims=True)
