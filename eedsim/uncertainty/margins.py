"""Chance constraints as margins on a problem's limits.

A limited quantity deviates from its scheduled value by d in a sample. If the schedule keeps a margin of d's quantile at
the level 1 − α, the limit holds in that share of the samples. All limits get the same α, the greatest at which they
hold together as often as is asked. A limit that does not bind counts with the room that it has.
"""

import bisect
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eedsim._kernels import scenarios
from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import quietly
from eedsim.grid import GridModel
from eedsim.model import Case
from eedsim.problem import Problem, parts_of

Margins: TypeAlias = Mapping[str, Floats]  # by "unit" or a field of State, shape (2, columns): from below, from above

_BINDING = 1e-3  # of a quantity's spread: a limit with less room than this is taken to bind
_ROUGH_SAMPLES = 512  # for the margins of limits that no sample reaches, in case the next solve comes near them
_REACTIVE_SPAN = 1e-9, 1e9  # MVAr: a bus's units share its margin by their spans, which cannot be 0 or inf
_LEAST_RATING = 0.01  # of a line's own, since a rating of 0 would mean none


class SampledLimits(NamedTuple):
    """The quantities under one kind of limit, such as the buses' voltages: as sampled, as scheduled, and their limits.

    Attributes:
        values: Shape (samples, columns).
        scheduled, low, high: One for each column.
    """

    values: Floats
    scheduled: Floats
    low: Floats
    high: Floats

    def deviations(self, limits: Flags, rows: Integers) -> Floats:
        """Return how far these samples move toward the limits flagged in shape (2, columns), with one row a limit."""
        side, column = limits.nonzero()
        return scenarios.moves(self.values, rows, column, self.scheduled[column], 2.0 * side - 1)


def margins_for(sampled: Mapping[str, SampledLimits], held: Margins, failing: Flags, reliability: float) -> Margins:
    """Return the margins with which all limits together hold in the share `reliability` of the samples.

    `held` are the margins that the schedule was found under. `failing` flags the samples that fail whatever the
    margins.
    """
    near = {}
    far = {}
    spare = []
    for field, each in sampled.items():
        room = np.array([each.scheduled - each.low, each.high - each.scheduled])
        reach = np.array([each.scheduled - np.fmin.reduce(each.values), np.fmax.reduce(each.values) - each.scheduled])
        binding = room - held.get(field, 0) <= _BINDING * reach.sum(axis=0)
        moving = (reach > 0) & np.isfinite(room)
        near[field] = moving & (binding | (reach > room))
        far[field] = moving & ~near[field]
        spare.append(np.where(binding, -np.inf, room)[near[field]])
    if failing.all():
        return held
    passable = np.flatnonzero(~failing)
    first = np.arange(min(len(failing), _ROUGH_SAMPLES))
    moves = np.vstack([each.deviations(near[field], passable) for field, each in sampled.items()])
    ordered = np.sort(moves, axis=1)
    allowed = np.concatenate(spare)

    def passing(rank: int) -> int:
        return int(np.count_nonzero((moves <= np.maximum(ordered[:, rank], allowed)[:, np.newaxis]).all(axis=0)))

    rank = bisect.bisect_left(range(moves.shape[1] - 1), reliability * len(failing), key=passing)
    margins = {}
    quantiles = iter(ordered[:, rank].tolist())
    for field, each in sampled.items():
        margins[field] = margin = np.zeros(near[field].shape)
        margin[near[field]] = list(itertools.islice(quantiles, int(near[field].sum())))
        rough = np.sort(np.nan_to_num(each.deviations(far[field], first)), axis=1)
        margin[far[field]] = rough[:, rank * rough.shape[1] // moves.shape[1]]
        margin.clip(0, None, out=margin)
    return margins


def tightened(problem: Problem, margins: Margins) -> tuple[Problem, Floats, Floats]:
    """Return the problem with its other limits moved in, and the units' least and greatest outputs."""
    bounds = (problem.lower, problem.upper)
    if "unit" in margins:
        bounds = _inside(*bounds, margins["unit"])
    if margins.keys() <= {"unit"}:
        return problem, *bounds
    case = _tightened_case(problem.case, parts_of(problem).grid, margins)
    options: dict[str, Any] = problem.options | ({"emergency": None} if "loading" in margins else {})
    return quietly(lambda: Problem(case, **options)), *bounds


def _tightened_case(case: Case, grid: GridModel, margins: Margins) -> Case:
    changes: dict[str, object] = {}
    if "output" in margins and (sums := case.output_limits) is not None:
        lower, upper = _inside(sums.lower, sums.upper, margins["output"])
        changes["output_limits"] = sums.replace(lower=lower, upper=upper)
    if (network := case.network) is None:
        return case.replace(**changes)
    branches = network.branches
    buses = network.buses
    generators = network.generators
    if "loading" in margins:
        rating = branches.rating.copy()
        if (outages := grid.contingencies) is not None:  # which no sample tests, so they keep their limits
            emergency = np.zeros(len(branches))
            emergency[outages.lines] = outages.ratings
            branches = branches.replace(emergency_rating=emergency)
        rating[grid.lines] *= np.maximum(1 - margins["loading"][1], _LEAST_RATING)
        branches = branches.replace(rating=rating)
    if "angle" in margins:
        by_branch = np.zeros((2, len(branches)))
        by_branch[:, grid.angle_lines] = margins["angle"]
        angle_min, angle_max = _inside(branches.angle_min, branches.angle_max, by_branch)
        branches = branches.replace(angle_min=angle_min, angle_max=angle_max)
    if "voltage" in margins:
        v_min, v_max = _inside(buses.v_min, buses.v_max, margins["voltage"])
        buses = buses.replace(v_min=v_min, v_max=v_max)
    if "reactive" in margins and grid.flow_solver is not None:
        topology = grid.flow_solver.topology
        by_bus = np.zeros((2, len(buses)))
        by_unit = np.zeros((2, len(generators)))
        by_bus[:, grid.flow_solver.regulated] = margins["reactive"]
        units = topology.regulating
        bus = topology.unit_bus[units]
        span = np.clip(generators.q_max - generators.q_min, *_REACTIVE_SPAN)[units]
        by_unit[:, units] = by_bus[:, bus] * span / np.bincount(bus, span)[bus]
        q_min, q_max = _inside(generators.q_min, generators.q_max, by_unit)
        generators = generators.replace(q_min=q_min, q_max=q_max)
    return case.replace(network=network.replace(branches=branches, buses=buses, generators=generators), **changes)


def _inside(low: Floats, high: Floats, margins: Floats) -> tuple[Floats, Floats]:
    """Return the limits moved in by the margins. Limits that would cross meet instead."""
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.nan_to_num(np.clip((high - low) / margins.sum(axis=0), 0, 1), nan=1)
    low = low + share * margins[0]
    return low, np.where(share < 1, low, high - margins[1])
