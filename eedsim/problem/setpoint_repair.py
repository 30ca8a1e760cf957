"""Moves a search's voltage set-points toward ones that the units can hold, with every bus within its limits."""

import numpy as np

from eedsim._typing import Flags, Floats
from eedsim.grid import BALANCE_TOLERANCE, LIMIT_TOLERANCE, GridModel

_CAPABILITY_PASSES = 3  # switching one bus to PQ can take another past its own limit


def repaired_setpoints(
    grid: GridModel,
    dispatch: Floats,
    setpoints: Floats,
    box: tuple[Floats, Floats],
    load_p: Floats | None = None,
    load_q: Floats | None = None,
) -> Floats:
    """Return set-points within the box, under the case's loads or each row's own.

    A row whose load flow diverges keeps its set-points.
    """

    def switched(rows: Flags, reactive: Floats | None) -> Floats:
        own_p, own_q = (None if loads is None else loads[rows] for loads in (load_p, reactive))
        return _after_switching(grid, dispatch[rows], setpoints[rows], own_p, own_q)[0].clip(*box)

    setpoints, magnitude = _after_switching(grid, dispatch, setpoints, load_p, load_q)
    shift = _common_shift(grid, magnitude)
    setpoints[:, : _regulated(grid)] += shift[:, np.newaxis]
    setpoints = setpoints.clip(*box)
    if (moved := shift != 0).any():
        setpoints[moved] = switched(moved, load_q)
    if "capability" not in grid.limits:
        return setpoints
    for _ in range(_CAPABILITY_PASSES):
        loaded, beyond = _loads_for_capability(grid, dispatch, setpoints, load_p, load_q)
        if not beyond.any():
            break
        setpoints[beyond] = switched(beyond, loaded)
    return setpoints


def _regulated(grid: GridModel) -> int:
    assert grid.flow_solver is not None
    return len(grid.flow_solver.regulated)


def _after_switching(
    grid: GridModel, dispatch: Floats, setpoints: Floats, load_p: Floats | None, load_q: Floats | None
) -> tuple[Floats, Floats]:
    """Return the set-points, with the voltage that a bus comes to if its units cannot hold it; and all voltages."""
    assert grid.flow_solver is not None
    flows = grid.flows(dispatch, load_p, load_q, setpoints, reactive_limits=True, voltage=True)
    assert flows.voltage is not None
    magnitude: Floats = abs(flows.voltage.view(np.complex128))
    solved = flows.status == 0
    moved = setpoints.copy()
    moved[solved, : _regulated(grid)] = magnitude[solved][:, grid.flow_solver.regulated]
    return moved, magnitude


def _common_shift(grid: GridModel, magnitude: Floats) -> Floats:
    """Return how far all of a row's voltages must move together to be within limits or, failing that, centred."""
    limits = grid.limits["voltage"]
    lack, excess = (gap.max(axis=1, initial=-1) for gap in (limits.low - magnitude, magnitude - limits.high))
    needed = np.where(lack + excess > 0, (lack - excess) / 2, lack.clip(0) - excess.clip(0))
    return np.where(np.maximum(lack, excess) > LIMIT_TOLERANCE, needed, 0)


def _loads_for_capability(
    grid: GridModel, dispatch: Floats, setpoints: Floats, load_p: Floats | None, load_q: Floats | None
) -> tuple[Floats, Flags]:
    """Return reactive loads that stand in for the capability curves, and which rows are beyond those curves.

    The load flow knows only a bus's fixed reactive limits. With the gap between those and the curves as a further load,
    it switches the bus to PQ just where its units meet their curves.
    """
    solver = grid.flow_solver
    ranges = grid.reactive_ranges
    fixed = grid.limits["reactive"]
    assert solver is not None
    reactive = grid.flows(dispatch, load_p, load_q, setpoints, reactive=True).reactive
    assert reactive is not None
    low, high = (ranges.by_bus(limit, solver.regulated) for limit in ranges.by_unit(dispatch))
    with np.errstate(invalid="ignore"):
        gap = np.where(reactive > high - BALANCE_TOLERANCE, fixed.high - high, 0)
        gap = np.where((reactive < low + BALANCE_TOLERANCE) & (reactive < high), fixed.low - low, gap)
    load_q = solver.load_q.repeat(len(dispatch), axis=0) if load_q is None else load_q.copy()
    load_q[:, solver.regulated] += np.where(np.isfinite(gap), gap, 0)
    beyond = np.maximum(reactive - high, low - reactive) > BALANCE_TOLERANCE
    return load_q, np.count_nonzero(beyond[:, grid.curved], axis=1) > 0
