"""Moves outputs onto limits that leave no room, such as an energy that must be met exactly, which no search would hit.

Each step is Newton's for one sum. The units that can still move share it by their ranges w, and keep their total:

    ΔP = −excess·w·(g − ḡ)/Σ w·(g − ḡ)²        with g the sum's slope in P, and ḡ its mean by w in each period.

The balance then restores the units' limits, ramps and zones and the losses, and the steps go round again.
"""

from collections.abc import Callable

import numpy as np

from eedsim._typing import Floats
from eedsim.components import Equality, Schedules

_MOST_ROUNDS = 30
_PASSES = 3  # in which units that are at a limit drop out of a step
_MET = 1e-7  # MW of a step that is too small to make: a hundredth of the tolerance on the balance
_NO_SLOPE = 1e-12  # of Σ w·g²: less is what rounding leaves where all the units have one slope


def onto_equalities(schedules: Schedules, balance: Callable[[Schedules], Schedules]) -> Schedules:
    """Change balanced schedules in place so that they also meet their system's equalities, as far as they can."""
    system = schedules.system
    rows = np.arange(len(schedules))
    for _ in range(_MOST_ROUNDS):
        stated = {name: values[rows] for name, values in schedules.stated.items()}
        outputs = schedules.outputs[rows]
        for equality in system.equalities:
            outputs = outputs + _step(equality, Schedules(system, outputs, stated))
        moved = abs(outputs - schedules.outputs[rows]).max(axis=(1, 2)) > _MET
        rows = rows[moved]
        if not len(rows):
            break
        balanced = balance(Schedules(system, outputs[moved], {name: values[moved] for name, values in stated.items()}))
        schedules.outputs[rows] = balanced.outputs
        for name, values in balanced.stated.items():
            schedules.stated[name][rows] = values
    return Schedules(system, schedules.outputs, schedules.stated)


def _step(equality: Equality, schedules: Schedules) -> Floats:
    """Return the change in the outputs that meets one equality to first order. It is 0 where a load flow diverges."""
    system = schedules.system
    outputs = schedules.outputs
    excess, slope = (np.nan_to_num(part, posinf=0, neginf=0) for part in equality.excess_and_slope(schedules))
    excess = excess[:, equality.block, np.newaxis]
    weights = np.broadcast_to(system.upper - system.lower, outputs.shape)

    def centred() -> Floats:
        total = weights.sum(axis=2, keepdims=True)
        return slope - (weights * slope).sum(axis=2, keepdims=True) / np.where(total > 0, total, 1)

    for _ in range(_PASSES):
        rising = excess * centred() < 0
        weights = weights * np.where(rising, outputs < system.upper - _MET, outputs > system.lower + _MET)
    starts = np.flatnonzero(np.diff(equality.block, prepend=-1))
    gain, size = (np.add.reduceat((weights * part**2).sum(axis=2), starts, axis=1) for part in (centred(), slope))
    gain = np.where(gain > _NO_SLOPE * size, gain, np.inf)
    return -excess * weights * centred() / gain[:, equality.block, np.newaxis]
