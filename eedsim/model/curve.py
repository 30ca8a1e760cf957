"""A cost or emission curve for every unit of a fleet."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_floats, printable, read_only, require_type
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.model._record import Columns, Record

RESERVED_NAMES = ("loss", "security")  # objectives that are not curves


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Curve(Record):
    """A quantity per hour, such as fuel cost or NOx, as a function of each unit's output P in MW.

    A unit's value is the sum of four terms, any of which may be absent::

        Σₖ polynomial[k]·Pᵏ
        + |valve_amplitude·sin(valve_frequency·(p_min − P))|
        + exp_scale·exp(exp_rate·P)
        + straight lines through its breakpoints, the outer two extended

    Args:
        polynomial: One row a unit, the constant first, then the linear and the quadratic coefficient and so on.
        valve_amplitude: In the curve's unit. This and the next three take one value a unit, or one for all.
        valve_frequency: In rad/MW.
        exp_scale: In the curve's unit.
        exp_rate: In 1/MW.
        breakpoints: For each unit None, or two or more (MW, value) pairs in rising order of MW.
        unit: The unit of measure, such as "$/h" or "t/h"; empty if unknown.
    """

    polynomial: Floats
    valve_amplitude: Floats
    valve_frequency: Floats
    exp_scale: Floats
    exp_rate: Floats
    breakpoints: tuple[Floats, ...]
    unit: str

    def __init__(
        self,
        polynomial: ArrayLike | None = None,
        *,
        valve_amplitude: ArrayLike = 0.0,
        valve_frequency: ArrayLike = 0.0,
        exp_scale: ArrayLike = 0.0,
        exp_rate: ArrayLike = 0.0,
        breakpoints: Sequence[ArrayLike | None] | None = None,
        unit: str = "",
    ) -> None:
        self._keep_labelled(
            polynomial=polynomial,
            valve_amplitude=valve_amplitude,
            valve_frequency=valve_frequency,
            exp_scale=exp_scale,
            exp_rate=exp_rate,
            breakpoints=breakpoints,
        )
        if polynomial is None:
            if not isinstance(breakpoints, Sized):
                raise InputError("a curve needs a polynomial or breakpoints, with one entry for each unit")
            polynomial = np.zeros((len(breakpoints), 1))
        given = check_floats("polynomial", polynomial)
        if given.ndim != 2 or not given.shape[1]:
            raise InputError(f"polynomial has shape {given.shape}; allowed: one row a unit, the constant first")
        require_type("unit", unit, str)
        columns = Columns("unit", "polynomial", given[:, 0])
        given = check_floats("polynomial", columns.in_order("polynomial", polynomial))
        for power, coefficient in enumerate(given.T):
            columns.floats(f"the coefficient of P^{power}", coefficient)
        # At least quadratic and no wider than needed, so that equal curves have equal arrays.
        width = max(3, np.flatnonzero(given.any(axis=0)).max(initial=0) + 1)
        padded = np.zeros((len(given), width))
        padded[:, : given.shape[1]] = given[:, :width]
        self._store(
            polynomial=read_only(padded),
            valve_amplitude=columns.floats("valve_amplitude", valve_amplitude),
            valve_frequency=columns.floats("valve_frequency", valve_frequency),
            exp_scale=columns.floats("exp_scale", exp_scale),
            exp_rate=columns.floats("exp_rate", exp_rate),
            breakpoints=columns.pairs("breakpoints", breakpoints),
            unit=printable(unit),
        )
        for number, points in enumerate(self.breakpoints, 1):
            if len(points) == 1 or (len(points) and (np.diff(points[:, 0]) <= 0).any()):
                raise InputError(
                    f"unit {number}: breakpoints are at {points[:, 0].tolist()} MW; allowed: two or more, rising"
                )

    def __len__(self) -> int:
        return len(self.polynomial)

    def __repr__(self) -> str:
        terms = {
            "polynomial": self.polynomial.any(),
            "valve points": self.valve_amplitude.any(),
            "exponential": self.exp_scale.any(),
            "piecewise linear": any(map(len, self.breakpoints)),
        }
        present = " + ".join(term for term, used in terms.items() if used) or "zero"
        return f"<Curve of {len(self)} units{f' in {self.unit}' if self.unit else ''}: {present}>"


def checked_curves(curves: Mapping[str, Curve], columns: Columns, owner: str) -> dict[str, Curve]:
    """Return the curves by printable names, with their rows in the order of the owner's `columns`."""
    require_type("curves", curves, Mapping)
    for name, curve in curves.items():
        if not isinstance(name, str) or not name or name in RESERVED_NAMES:
            raise InputError(f"a curve is named {name!r}; allowed: any text but {' and '.join(RESERVED_NAMES)}")
        require_type(f"curve {name!r}", curve, Curve)
        if len(curve) != columns.length:
            raise InputError(f"curve {name!r} has {len(curve)} units, but {owner} {columns.length}")
    cleaned = {printable(name): curve._aligned(columns.in_order) for name, curve in curves.items()}
    if len(cleaned) < len(curves):
        raise InputError(f"the curves are named {list(curves)}; allowed: names that differ in visible characters")
    return cleaned
