"""The bounds of a programme's variables and rows, with gaps w − lower ≥ 0 and upper − w ≥ 0."""

import numpy as np

from eedsim._typing import Flags, Floats

_NARROWEST = 1e-11  # bounds closer than this leave no interior that doubles can resolve


class Bounds:
    """The bounds of a programme's variables and then of its rows.

    Attributes:
        fixed: What has equal bounds.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper
        self.fixed: Flags = upper - lower <= _NARROWEST

    def gaps(self, w: Floats) -> Floats:
        """Return how far w is above its lower bounds and below its upper ones, in two rows; inf for what is fixed."""
        return np.where(self.fixed, np.inf, [w - self.lower, self.upper - w])

    def narrowed(self, push: float) -> tuple[Floats, Floats]:
        """Return both bounds moved inward by this share of 1, or of a narrower range."""
        room = push * np.minimum(self.upper - self.lower, 1)
        return self.lower + room, self.upper - room

    def inside(self, w: Floats, push: float) -> Floats:
        """Return the nearest point within the narrowed bounds."""
        least, most = self.narrowed(push)
        return np.minimum(np.maximum(w, least), most)

    def differ_from(self, other: "Bounds") -> Flags:
        return (self.lower != other.lower) | (self.upper != other.upper)
