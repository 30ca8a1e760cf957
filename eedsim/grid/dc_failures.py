"""DC flows after several branches have failed at once.

Losing the branches K is like leaving them in, and sending through each a transfer x that it carries itself. With T the
flows for a transfer across each of them, x = f_K + T_KK·x, and every other flow f becomes f + T·x.
"""

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.grid.ggdf import Ggdf
from eedsim.grid.topology import Topology


class DcFailures:
    """DC flows when some of the branches `failing`, which are in rising order, have failed."""

    def __init__(self, topology: Topology, failing: Integers) -> None:
        self._topology = topology
        self._failing = failing
        self._before = Ggdf._of(topology, failing)
        lines = np.arange(len(topology.ends))
        self._transfer = np.empty((len(failing), len(lines)))
        topology.dc_flow.transfers(failing, lines, self._transfer)

    def apply(self, flows: Floats, lines: Integers, dispatch: Floats, load_p: Floats | None, outage: Integers) -> None:
        """Change the flows of these lines, for rows of failed branches padded with −1. A split network's are NaN."""
        split = self._topology.splits(outage)
        count = (outage >= 0).sum(axis=1)
        flows[split] = np.nan
        for size in np.unique(count[~split & (count > 0)]).tolist():
            rows = np.flatnonzero(~split & (count == size))
            lost = outage[rows, :size]
            place = np.searchsorted(self._failing, lost)
            before = self._before._flows(dispatch[rows], None if load_p is None else load_p[rows])
            among = self._transfer[place[:, np.newaxis, :], lost[:, :, np.newaxis]]
            sent = np.linalg.solve(np.eye(size) - among, np.take_along_axis(before, place, 1)[..., np.newaxis])
            after = flows[rows] + (sent * self._transfer[place[..., np.newaxis], lines]).sum(axis=1)
            flows[rows] = np.where((lost[..., np.newaxis] == lines).any(axis=1), 0, after)
