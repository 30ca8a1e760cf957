"""What a batch of dispatches does to a network, and the limits on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eedsim._typing import Floats, Integers

LIMIT_TOLERANCE = 1e-6  # of a limit's value
BALANCE_TOLERANCE = 1e-5  # MW or MVAr
_ROUNDING = 1e-9  # the room at a limit of 0


@dataclass(slots=True)
class State:
    """What a model measures, with one row a dispatch; None for what it does not look at.

    Attributes:
        loss: MW; NaN where a load flow has diverged.
        loading: Flow over rating, one column for each of GridModel.lines.
        angle: In degrees across each of GridModel.angle_lines.
        voltage: Magnitude in p.u., one column a bus.
        reactive: MVAr, one column a regulated bus.
        capability: How far that is beyond what the bus's units can give at their outputs.
        injected: The same for each unit on a PQ bus, where its reactive power is a decision.
        imbalance: With several slack buses, the MW by which each one's units give more than the load flow needs.
        output: The weighted sums of the case's output limits, in MW.
        after_outage, cause, collapse: The fields of a Screening.
        voltage_deviation, l_index: Those objectives, with one value a row.
    """

    loss: Floats
    loading: Floats | None = None
    angle: Floats | None = None
    voltage: Floats | None = None
    reactive: Floats | None = None
    capability: Floats | None = None
    injected: Floats | None = None
    imbalance: Floats | None = None
    output: Floats | None = None
    after_outage: Floats | None = None
    cause: Integers | None = None
    collapse: Floats | None = None
    voltage_deviation: Floats | None = None
    l_index: Floats | None = None


@dataclass(frozen=True)
class Limits:
    """Bounds on each column of one field of State.

    Attributes:
        scale: Turns an excess into a fraction or per unit.
        least_margin: For a quantity that a balance determines, and that is known no better than the balance.
    """

    low: Floats
    high: Floats
    scale: float = 1.0
    least_margin: float = _ROUNDING

    @cached_property
    def tolerated(self) -> tuple[Floats, Floats]:
        beyond = margin(np.array([self.low, self.high]), self.least_margin)
        return self.low - beyond[0], self.high + beyond[1]


def margin(limit: Floats, least: float = _ROUNDING) -> Floats:
    """Return how far past a limit still counts as within it."""
    return np.where(np.isfinite(limit), np.maximum(LIMIT_TOLERANCE * abs(limit), least), 0)
