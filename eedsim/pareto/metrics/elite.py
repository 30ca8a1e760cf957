"""The pooled elite set, which compares several optimizers at once (Abido 2006, section VII)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from eedsim._checks import check_kind
from eedsim._kernels import dominance
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.pareto.front import Front
from eedsim.pareto.metrics.indicators import Points, extent, objectives_of


@dataclass(frozen=True, eq=False)
class EliteSet:
    """The non-dominated points of a pool of fronts.

    Attributes:
        objectives: The distinct elite points, sorted by the first objective.
        members: By optimizer, the elite points that it found. A point found by several belongs to each.
        counts: By optimizer, how many those are.
        extents: By optimizer, their `extent` within the whole set; 0 if it has none.
    """

    objectives: Floats
    members: dict[str, Floats]
    counts: dict[str, int]
    extents: dict[str, float]


def elite_set(fronts: Mapping[str, Front | Iterable[Points]]) -> EliteSet:
    """Pool the fronts of all runs, given as a list for each optimizer's name, and see whose points survive."""
    given = {
        name: [own] if isinstance(own, Front) else list(check_kind(f"fronts[{name!r}]", own, Iterable, "a list"))
        for name, own in check_kind("fronts", fronts, Mapping).items()
    }
    names = {front.objective_names for listed in given.values() for front in listed if isinstance(front, Front)}
    if len(names) > 1:
        raise InputError(f"the fronts have objectives {sorted(names)}; allowed: the same in all, in the same order")
    runs = {name: [objectives_of(f"a front of {name!r}", front) for front in listed] for name, listed in given.items()}
    widths = {points.shape[1] for listed in runs.values() for points in listed}
    if len(widths) != 1:
        raise InputError(f"the fronts have {sorted(widths)} objectives; allowed: one front or more, all with as many")
    nothing = np.empty((0, widths.pop()))
    best = {name: _nondominated(np.vstack([nothing, *listed])) for name, listed in runs.items()}
    elite = _nondominated(np.vstack(list(best.values())))
    surviving = set(map(tuple, elite.tolist()))
    members = {
        name: points[np.array([tuple(point) in surviving for point in points.tolist()], bool)]
        for name, points in best.items()
    }
    return EliteSet(
        elite,
        members,
        {name: len(points) for name, points in members.items()},
        {name: extent(points, elite) if len(points) else 0.0 for name, points in members.items()},
    )


def _nondominated(points: Floats) -> Floats:
    if points.shape[1] == 3 and len(points):  # where moocore takes n log n, and the kernel n²
        import moocore

        return np.unique(points[moocore.is_nondominated(points)], axis=0)
    return points[dominance.nondominated(points, np.zeros(len(points)))]
