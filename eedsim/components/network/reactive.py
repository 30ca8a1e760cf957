"""The units' reactive power Q, and the region in which it stays if reactive limits are held.

    q_min ≤ Q ≤ q_max        the capability curve's lower line at P ≤ Q ≤ its upper line        Q = ratio·P for a load

Under fixed set-points a unit on a PQ bus gives what the file schedules. An idle unit gives none, so where the status u
is to be chosen each finite limit is times u.
"""

import numpy as np

from eedsim.components.formulation import Formulation, Soft
from eedsim.grid import Topology
from eedsim.solvers import Indices


def add_reactive_power(f: Formulation, topology: Topology, balance: Indices) -> None:
    programme = f.programme
    generators = topology.network.generators
    limited = "reactive" in f.grid.limits
    chosen = generators.in_service if f.grid.free else topology.regulating
    tied = generators.in_service & ~np.isnan(generators.q_ratio) & (limited | ~topology.regulating)
    chosen = chosen & ~tied
    scheduled = generators.q * (generators.in_service & ~tied)
    low, high = (generators.q_min, generators.q_max) if limited else (-np.inf, np.inf)
    low, high = (np.where(chosen, limit, scheduled) / f.base for limit in (low, high))
    least, most = f.each_period(low), f.each_period(high)
    idle = f.idle()
    if np.count_nonzero(may_idle := f.idle(possibly=True)):
        least = np.where(idle, 0, np.where(may_idle, np.minimum(low, 0), low))
        most = np.where(idle, 0, np.where(may_idle, np.maximum(high, 0), high))
    reactive = f.named["reactive"] = programme.add_variables(least, most, np.minimum(np.maximum(least, 0), most))
    if "on" in f.named and f.system.commitment is not None:
        switched = f.system.commitment.units
        for sign, limit in ((1, high[switched]), (-1, low[switched])):
            finite = np.isfinite(limit)
            rows = programme.add_rows(-np.inf, f.each_period(np.zeros(finite.sum())))
            programme.add_linear(rows, reactive[:, switched[finite]], sign)
            programme.add_linear(rows, f.named["on"][:, finite], -sign * limit[finite])
    programme.add_linear(balance.take(topology.unit_bus, 1), reactive, -1)
    if np.count_nonzero(tied):
        programme.add_linear(balance[:, topology.unit_bus[tied]], f.output[:, tied], -generators.q_ratio[tied])
    if not limited:
        return
    # More reactive power at a unit's bus is the same as wider limits of the unit.
    f.soft.append(Soft(balance.take(np.bincount(topology.unit_bus[chosen]).nonzero()[0], 1), "equations", 1.0))
    ranges = f.grid.reactive_ranges
    curved = chosen[ranges.varying]
    if len(units := ranges.varying[curved]):
        intercept = ranges.intercept[:, curved] / f.base
        open_side = np.full(len(units), np.inf)
        rows = programme.add_rows(f.each_period([intercept[0], -open_side]), [open_side, intercept[1]])
        programme.add_linear(rows, reactive[:, np.newaxis, units])
        programme.add_linear(rows, f.output[:, np.newaxis, units], -ranges.slope[:, curved])
        by_side = rows.swapaxes(0, 1)
        f.add_while_off(by_side, units, intercept[:, np.newaxis])
        by_status = np.isin(units, () if f.system.commitment is None else f.system.commitment.units)
        programme.add_constant(by_side, intercept[:, np.newaxis] * (idle[:, units] & ~by_status))
