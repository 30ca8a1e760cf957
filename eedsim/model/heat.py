"""A demand for heat, and the units that can meet it."""

import itertools
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_choice, check_floats, counted, read_only, require_type
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.model._record import Record
from eedsim.model.figures import LARGEST, Figure, check_figure, check_name, in_words
from eedsim.model.fleet import Fleet

_MOST_CORNERS = 100  # of a region; every pair of its edges is tested for a crossing


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Heat(Record):
    """Combined heat and power. The heat H of the units that have a region must add up to the demand: none is dumped.

    Args:
        demand: In MWth: one number, or one a period.
        regions: By the name of a unit, the corners (MW, MWth) of the polygon that it runs in, in their order around it.
            It need not be convex, and the unit's own p_min and p_max hold too. Two corners make a line, as of a
            back-pressure turbine. A heat-only unit has a p_max of 0 and the region [(0, h_min), (0, h_max)].
        curves: By the name of a curve and then of a unit, the coefficients of H, H² and P·H that are added to it.

    Example:
        >>> Heat(150, {"G2": [(98.8, 0), (81, 104.8), (215, 180), (247, 0)]}, {"cost": {"G2": (4.2, 0.03, 0.031)}})
        <Heat: 150 MWth from 1 unit>
    """

    demand: Figure
    regions: Mapping[str, Floats]
    curves: Mapping[str, Mapping[str, Floats]]

    def __init__(
        self,
        demand: ArrayLike,
        regions: Mapping[str, ArrayLike],
        curves: Mapping[str, Mapping[str, ArrayLike]] | None = None,
    ) -> None:
        self._keep_labelled(demand=demand)
        corners = {name: _checked_region(name, given) for name, given in _by_name("regions", regions).items()}
        if not corners:
            raise InputError("regions is empty; allowed: the region of each unit that gives heat, by its name")
        terms = {
            curve: MappingProxyType(_checked_terms(curve, given, corners))
            for curve, given in _by_name("curves", {} if curves is None else curves).items()
        }
        self._store(
            demand=check_figure("the heat demand", demand, 0),
            regions=MappingProxyType(corners),
            curves=MappingProxyType(terms),
        )

    def __repr__(self) -> str:
        return f"<Heat: {in_words(self.demand)} MWth from {counted(len(self.regions), 'unit')}>"

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {"curves": {curve: dict(terms) for curve, terms in self.curves.items()}}

    def _require_fit(self, fleet: Fleet) -> None:
        """Raise InputError unless the fleet has each unit and curve, and each unit's limits reach its region."""
        for curve in self.curves:
            check_choice("a curve of the heat", curve, fleet.curves)
        for name, corners in self.regions.items():
            unit = fleet._unit_called(name, "a unit of the heat")
            least = corners[:, 0].min()
            most = corners[:, 0].max()
            if least > fleet.p_max[unit] or most < fleet.p_min[unit]:
                raise InputError(
                    f"unit {name}: its region, from {least:g} to {most:g} MW, lies outside its limits, "
                    f"{fleet.p_min[unit]:g} to {fleet.p_max[unit]:g} MW; a corner is (MW, MWth)"
                )


def power_of_regions(fleet: Fleet, heat: Heat | None) -> Floats:
    """Return the least and the greatest MW of each unit's region, shape (2, units), and no limit where it has none."""
    span = np.outer([-np.inf, np.inf], np.ones(len(fleet)))
    for name, corners in () if heat is None else heat.regions.items():
        span[:, fleet.names.index(name)] = corners[:, 0].min(), corners[:, 0].max()
    return span


def within_regions(fleet: Fleet, heat: Heat | None) -> Fleet:
    """Return the fleet with its limits narrowed to its regions. It is only for ranges, since valve points move."""
    if heat is None:
        return fleet
    least, most = power_of_regions(fleet, heat)
    return fleet.replace(p_min=np.maximum(fleet.p_min, least), p_max=np.minimum(fleet.p_max, most))


def _by_name(argument: str, given: Any) -> dict[str, Any]:
    require_type(argument, given, Mapping)
    named = {check_name(name, f"a name in {argument}"): value for name, value in given.items()}
    if len(named) < len(given):
        raise InputError(f"{argument} has the names {list(given)}; allowed: names that differ in visible characters")
    return named


def _checked_terms(curve: str, given: Any, regions: Mapping[str, Floats]) -> dict[str, Floats]:
    checked = {}
    for name, figures in _by_name(f"curves[{curve!r}]", given).items():
        if name not in regions:
            raise InputError(f"unit {name} has terms in heat in the curve {curve!r}, but no region")
        terms = check_floats(f"unit {name}: the heat's terms of {curve}", figures)
        if terms.shape != (3,) or not (abs(terms) <= LARGEST).all():
            raise InputError(
                f"unit {name}: the heat's terms of {curve} are {reprlib.repr(figures)}; "
                "allowed: three finite numbers, for H, H² and P·H"
            )
        checked[name] = read_only(terms.copy())
    return checked


def _checked_region(name: str, given: ArrayLike) -> Floats:
    """Return the corners without any that repeats the one before it, as the last may repeat the first."""
    corners = check_floats(f"unit {name}: its region", given)
    if corners.shape[1:] != (2,) or not 0 < len(corners) <= _MOST_CORNERS or not (abs(corners) <= LARGEST).all():
        raise InputError(
            f"unit {name}: its region is {reprlib.repr(given)}; "
            f"allowed: up to {_MOST_CORNERS} corners, each a pair of finite numbers (MW, MWth)"
        )
    if corners[:, 1].min() < 0:
        raise InputError(f"unit {name}: its region has a corner at {corners[:, 1].min():g} MWth; allowed: 0 or more")
    distinct = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
    points = [complex(*corner) for corner in distinct.tolist()]
    edges = list(zip(points, points[1:] + points[:1], strict=True)) if len(points) > 2 else []
    for one, other in itertools.combinations(edges, 2):
        if _meet(*one, *other):
            first, second = (" to ".join(f"({end.real:g}, {end.imag:g})" for end in edge) for edge in (one, other))
            raise InputError(
                f"unit {name}: its region crosses itself, where the edge from {first} meets that from {second}; "
                "list the corners in their order around it"
            )
    return read_only(distinct if len(distinct) else corners[:1].copy())


def _meet(start: complex, end: complex, other_start: complex, other_end: complex) -> bool:
    """Return whether two edges have more in common than a corner at which one leads into the other."""
    # Multiplying by the conjugate of an edge turns that edge onto the real axis.
    turn = (end - start).conjugate()
    first = (other_start - start) * turn
    last = (other_end - start) * turn
    length = ((end - start) * turn).real
    if first.imag == last.imag == 0:
        return max(first.real, last.real) > 0 and min(first.real, last.real) < length
    if end == other_start or other_end == start or first.imag * last.imag > 0:
        return False
    return 0 <= (first + (last - first) * first.imag / (first.imag - last.imag)).real <= length
