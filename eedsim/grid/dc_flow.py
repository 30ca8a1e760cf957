"""The DC load flow: lossless, at 1 p.u., with flows proportional to angle differences."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from eedsim._kernels.dc_angles import solve, solving_steps, transfers
from eedsim._typing import Floats, Integers
from eedsim.errors import InputError
from eedsim.model import refuse_unread

if TYPE_CHECKING:
    from eedsim.grid.topology import Topology


class DcFlow:
    """flow = (θ_from − θ_to − shift)/(reactance·ratio), with the slack buses at angle 0 and taking the imbalance.

    Attributes:
        susceptance: Each branch's, in MW a radian.
        steps, factors, place, to_angle: What solves for the angles, as eedsim._kernels.dc_angles describes.
    """

    def __init__(self, topology: "Topology") -> None:
        network = topology.network
        branches = network.branches
        refuse_unread(network.unread, "flows")
        reactance = np.where(branches.in_service, topology.dc_reactance, np.inf)
        for branch in (reactance == 0).nonzero()[0]:
            raise InputError(f"line {branches.names[branch]} has no reactance, which a DC load flow needs")
        self.susceptance = network.base_mva / reactance
        self._from = topology.from_bus
        self._to = topology.to_bus
        self._ends = topology.ends
        self._slack = topology.slack_bus[0]
        buses = len(network.buses)
        self._shift_flow = -self.susceptance * np.radians(branches.shift)
        shifted_out = np.bincount(self._from, self._shift_flow, buses) - np.bincount(self._to, self._shift_flow, buses)
        self._fixed = -topology.dc_draw - shifted_out
        free = topology.live.copy()
        free[topology.slack_bus] = False
        try:
            self.steps, self.factors, self.place, self.to_angle = solving_steps(self._ends, self.susceptance, free)
        except np.linalg.LinAlgError:
            raise InputError("the lines' reactances cancel, so the network has no DC load flow") from None

    def angles(self, injection: Floats) -> Floats:
        """Return the angles in radians, for net injections in MW on top of all that is fixed, such as shunts."""
        work = injection + self._fixed
        solve(self.steps, self.factors, work)
        return work.take(self.place) * self.to_angle

    def flows(self, injection: Floats) -> Floats:
        """Return the MW at each branch's from end, for net injections as `angles` takes them."""
        angles = self.angles(injection)
        return self.susceptance * (angles[self._from] - angles[self._to]) + self._shift_flow

    def shift_factors(self, buses: Integers, lines: Integers) -> Floats:
        """Return the PTDFs: the MW on these lines for 1 MW from each of these buses to the slack, (buses, lines)."""
        factors = np.empty((len(buses), len(lines)))
        to_slack = np.empty((len(buses), 2), np.intc)
        to_slack[:, 0] = buses
        to_slack[:, 1] = self._slack
        if len(lines) < len(buses):  # the matrix is symmetric, so solve for whichever are fewer
            self._send(self._ends.take(lines, 0), to_slack, np.ones(len(buses)), factors.T)
            factors *= self.susceptance[lines]
        else:
            self._send(to_slack, self._ends.take(lines, 0), self.susceptance[lines], factors)
        return factors

    def transfers(self, branches: Integers, lines: Integers, out: Floats) -> Floats:
        """Send 1 MW from each of these branches' from bus to its to bus, and return the MW that it carries itself.

        `out`, of shape (branches, lines), gets the MW on those lines.
        """
        across = self._send(self._ends.take(branches, 0), self._ends.take(lines, 0), self.susceptance[lines], out)
        return across * self.susceptance[branches]

    def _send(self, sent: NDArray[np.intc], pairs: NDArray[np.intc], weights: Floats, out: Floats) -> Floats:
        return transfers(self.steps, self.factors, self.place, self.to_angle, sent, pairs, weights, out)
