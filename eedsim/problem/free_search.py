"""The quick repair of a generation with free set-points, whose own load flows then serve its evaluation.

Each row gets one load flow. One that breaks a limit of a bus or of the slack moves by a linear model, and gets another.
Where that model mends too few rows, as it does far from any feasible point, the general repair takes the generation.
"""

import numpy as np

from eedsim._kernels.balance import by_slack
from eedsim._kernels.setpoints import LinearSetpoints
from eedsim._typing import Flags, Floats
from eedsim.components import System
from eedsim.grid import Flows
from eedsim.problem.repair import Repair, put_rows

_STEP = 1e-4  # p.u., of a finite difference
_MOST_SLOPES = 1_000_000  # of the linear model; with more, a load flow with PV-PQ switching is the quicker
_LEAST_MENDED = 0.5  # of a generation, that must end within the limits


class FreeSearch:
    """The quick repair of one period under one slack bus. `kernel` is None if it does not cover the system."""

    def __init__(self, system: System, repair: Repair, base_dispatch: Floats) -> None:
        self._system = system
        self._repair = repair
        self._units = len(base_dispatch)
        self.kernel = None
        grid = system.grid
        is_plain = len(repair.groups) == 1 and not system.units.ranges.has_zones and not system.may_idle.any()
        if is_plain and "capability" not in grid.limits and list(system.layout.searched) == ["setpoints"]:
            self.kernel = self._linear_model(base_dispatch)

    def repaired(self, rows: Floats) -> tuple[Floats, Floats, Flows] | None:
        """Return the outputs, the set-points and their load flows; or None if the general repair is needed."""
        layout = self._system.layout
        within = np.minimum(np.maximum(rows, layout.lower), layout.upper)
        setpoints = within[:, self._units :].copy()
        outputs, flows, broken = self._solved(within[:, : self._units].copy(), setpoints, corrects=True)
        if len(again := broken.nonzero()[0]) and not np.count_nonzero(flows.status):
            spread = self._repair.off_the_slack(outputs.take(again, 0))
            spread, later, broken = self._solved(spread, setpoints.take(again, 0), corrects=False)
            put_rows(outputs, flows, again, spread, later)
        is_mended = np.count_nonzero(broken) <= (1 - _LEAST_MENDED) * len(rows) and not np.count_nonzero(flows.status)
        return (outputs, setpoints, flows) if is_mended else None

    def _solved(self, outputs: Floats, setpoints: Floats, *, corrects: bool) -> tuple[Floats, Flows, Flags]:
        """Return the outputs balanced by the slack, their load flows, and which of them break a limit."""
        system = self._system
        # With its loads given, a row that fails is not started anew, which is left to the general repair.
        flows = system.grid.state_flows(outputs, system.horizon.load_p, setpoints=setpoints)
        assert self.kernel is not None
        assert flows.reactive is not None
        assert flows.voltage is not None
        broken = self.kernel.correct(flows.reactive, flows.voltage, setpoints if corrects else None)
        balanced = by_slack(outputs, self._repair.groups[0].slack, system.horizon.demand + flows.loss[:, 0])
        broken[system.units.ranges.exact.outside(balanced)] = True
        return balanced, flows, broken

    def _linear_model(self, dispatch: Floats) -> LinearSetpoints | None:
        """Return how the set-points move the reactive powers and the other voltages, or None if that is of no use."""
        grid = self._system.grid
        solver = grid.flow_solver
        assert solver is not None
        count = len(solver.regulated)
        if count * len(solver.topology.live) > _MOST_SLOPES or not {"reactive", "voltage"} <= grid.limits.keys():
            return None
        others = np.setdiff1d(np.flatnonzero(solver.topology.live), solver.regulated)
        setpoints = solver.file_setpoints + _STEP * np.eye(count + 1, len(solver.file_setpoints))
        flows = solver.solve(dispatch[np.newaxis], setpoints=setpoints, tolerance=0, voltage=True, reactive=True)
        assert flows.reactive is not None
        assert flows.voltage is not None
        values = np.hstack([flows.reactive, abs(flows.voltage.view(np.complex128))[:, others]])
        slopes = np.ascontiguousarray(values[:-1] - values[-1]) / _STEP
        if flows.status.any() or not (slopes.diagonal() > 0).all():
            return None
        reactive = grid.limits["reactive"]
        voltage = grid.limits["voltage"]
        limits = np.hstack([[reactive.low, reactive.high], np.take([voltage.low, voltage.high], others, 1)])
        allowed = np.hstack([reactive.tolerated, np.take(voltage.tolerated, others, 1)])
        layout = self._system.layout
        box = np.array([layout.lower, layout.upper])[:, self._units : self._units + count].copy()
        return LinearSetpoints(slopes, others, np.ascontiguousarray(limits), np.ascontiguousarray(allowed), box)
