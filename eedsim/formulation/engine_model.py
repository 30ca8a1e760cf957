"""The arrays that the commitment engine reads, and which of their units are identical."""

from typing import Any, NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats, Integers

_STATE = {"previous", "was_on", "lasted", "must_stay"}  # the fields of a unit's record that say how it starts out
# The slots that hold a unit's own rows, by their direction and whether they are ramps.
ROW_NAMES = {
    ("up", False): "ceiling_row",
    ("down", False): "floor_row",
    ("up", True): "rise_row",
    ("down", True): "fall_row",
}


class EngineModel(NamedTuple):
    """What the kernel reads, in per unit. The matrix has a column for each variable, and then one for each row.

    Attributes:
        lower, upper, period, of_units: By column. The last says whether it is a scheduled unit's own.
        pieces, first_piece: The columns' costs: rows of an end, a slope and an intercept, and each column's first.
        first_variable, first_row: Of each period, and then their numbers.
        units, slots: The fields of the kernel's records: by unit, and by unit and period.
        start_steps, offers, reserve: The periods off and the extra cost; whether each offer is down and whether it
            shares the ramp; and each offer's variables.
        most_pieces: That any unit's cost and reserves have in a period.
        constant: The cost that no decision changes.
    """

    matrix: Any
    lower: Floats
    upper: Floats
    period: Any
    of_units: Flags
    pieces: Floats
    first_piece: Any
    first_variable: Integers
    first_row: Integers
    periods: int
    units: dict[str, Any]
    slots: dict[str, Any]
    start_steps: Floats
    offers: Integers
    reserve: Integers
    most_pieces: int
    constant: float


def first_identical(model: EngineModel) -> Integers:
    """Return for each unit the first that is the same in all but its state, by random sums of what describes it."""
    rng = np.random.default_rng(0)
    units = model.units

    def summed(values: Any) -> Floats:
        finite = np.nan_to_num(np.asarray(values, np.float64), posinf=np.pi, neginf=-np.pi)
        return (finite * rng.random(finite.shape[1:])).sum(axis=1)

    def within(values: Floats, first: Integers, end: Integers) -> Floats:
        return np.array([values[start:stop].sum() for start, stop in zip(first.tolist(), end.tolist(), strict=True)])

    size = model.first_variable[-1]
    by_piece = summed(model.pieces)
    last_pieces = np.flatnonzero(np.isinf(model.pieces[:, 0]))
    by_curve = np.add.reduceat(by_piece, np.append(0, last_pieces[:-1] + 1))
    in_shared_rows = (rng.random(model.matrix.shape[0]) * ~model.of_units[size:]) @ model.matrix
    cost = by_curve[np.searchsorted(last_pieces, model.first_piece)]
    by_column = summed(np.column_stack([in_shared_rows, model.upper, cost]))
    slots = model.slots
    figures = [summed(slots[name]) for name in ("lower", "upper", "no_load", "held", "forced_out")]
    figures += [summed(slots[name] >= 0) for name in ROW_NAMES.values()] + [summed(by_column[slots["output"]])]
    figures += [units[name] for name in units.keys() - _STATE if not name.startswith(("first", "end"))]
    figures.append(within(summed(model.start_steps) ** 2, units["first_step"], units["end_step"]))
    if len(model.offers):
        by_offer = summed(np.column_stack([by_column[model.reserve], model.offers]))
        figures.append(within(by_offer**2, units["first_offer"], units["end_offer"]))
    _, first, kind = np.unique(np.column_stack(figures), axis=0, return_index=True, return_inverse=True)
    return first[kind.ravel()]
