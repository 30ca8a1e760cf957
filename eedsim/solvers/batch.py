"""The interior-point method for many programmes that differ only in their bounds and in which branches are closed.

They share a sparse pattern, so the kernel solves one in each SIMD lane. Each starts from the same point on the central
path of a typical programme: near its own solution, but with room to change course. A few pilot programmes tell how
near is best, and which bounds are worth holding. The others are only checked at the end. A programme that breaks one,
or fails, is solved again with all; then from a cold start; and then with steady settings. So an answer depends on its
own programme and the pilots alone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eedsim._simd import kernel
from eedsim._typing import Flags, Floats, Integers
from eedsim.solvers.batch_layout import BatchLayout, Separable
from eedsim.solvers.bounds import Bounds
from eedsim.solvers.interior_point import STEADY, Settings
from eedsim.solvers.programme import Indices, Programme
from eedsim.solvers.system import System

__all__ = ["BatchInteriorPoint", "Family", "Separable"]

_FAR = 1e-3  # μ at the shared start
_NEAR = 1e-5  # the same, for programmes that differ little from the typical one
_LAST_BARRIER = 0.01  # of the tolerance on gap·z; a smaller μ only costs the factor its digits
_WARM_ITERATIONS = 50
_COLD_ITERATIONS = 100
_LAST_RESORT = replace(STEADY, dual=1e-6, complementarity=1e-7)  # rounding may have kept finer tolerances out of reach
_REACH = 2.0  # times the range of the pilots' values: a bound that is no further from them is held
_ALWAYS_NEAR = 0.01  # added to that reach, for values that hardly differ between the pilots
_AT_REST = 1e-6  # the most that the barrier leaves of a variable that is 0
_LEAN_SUCCESS = 0.7  # of the pilots, below which leaving bounds out wastes more than it saves


class Family(NamedTuple):
    """Programmes, one a row: the bounds of the variables and then of the rows, and which branches are closed."""

    lower: Floats
    upper: Floats
    closed: Flags


class Answers(NamedTuple):
    """The solutions of a family, with one row for each programme.

    Attributes:
        unknowns: x of each variable that was wanted, and y of each such row.
        values: x again, and the rows' values.
        iterations: Of the last attempt; −1 if all failed.
    """

    unknowns: Floats
    values: Floats
    iterations: Integers


class _Start(NamedTuple):
    """An iterate: x and y joined, and gap and z of shape (2, variables + rows) for the lower and the upper bounds."""

    unknowns: Floats
    gap: Floats
    z: Floats


class _Attempt(NamedTuple):
    """One way to solve a programme: which bounds are held, where to start, and with which settings."""

    layout: BatchLayout
    start: _Start
    settings: Settings

    def run(self, family: Family, wanted: Indices, barrier: float | None = None) -> tuple[Answers, _Start]:
        """Return the answers, and the last iterate if the family has only one programme. μ stops at `barrier`."""
        layout = self.layout
        solver = kernel("interior").Solver(layout)
        start = layout.placed(self.start.unknowns), self.start.gap[layout.bounds], self.start.z[layout.bounds]
        barrier = barrier or _LAST_BARRIER * self.settings.complementarity
        found, iterations = solver.solve(*family, start, self.settings, barrier, layout.place[wanted])
        last = self.start
        if len(iterations) == 1:
            unknowns, gap, z = solver.last_iterate()
            last = _Start(unknowns[layout.place], *np.ones((2, *last.gap.shape)))
            last.gap[layout.bounds] = gap
            last.z[layout.bounds] = np.where(z > 0, z, barrier)
        return Answers(found[:, 0], found[:, 1], iterations), last

    def centred(self, typical: Family, barrier: float, settings: Settings) -> "_Attempt | None":
        """Return the attempt that starts where this one reaches the central path at this μ, or None if it does not."""
        aim = replace(self.settings, primal=barrier, dual=barrier, complementarity=2 * barrier)
        answers, last = self._replace(settings=aim).run(typical, np.empty(0, np.intc), barrier)
        return _Attempt(self.layout, last, settings) if answers.iterations[0] >= 0 else None


class BatchInteriorPoint:
    """Solves families of programmes from a shared start. Several threads may use it at once.

    Args:
        typical: One programme.
        loose: What may have a finite bound, or room between its bounds, that it lacks in the typical programme.
        damping: For each variable, a resistance to its steps. It picks one of many equivalent solutions.
        settings: The tolerances.
    """

    def __init__(
        self,
        programme: Programme,
        objective: Separable,
        typical: Family,
        loose: Flags,
        damping: Floats,
        settings: Settings,
    ) -> None:
        self._system = System(programme)
        self._typical = typical
        bounds = Bounds(typical.lower[0], typical.upper[0])
        self._model = programme, self._system, objective
        self._listed = np.isfinite([bounds.lower, bounds.upper]) & ~bounds.fixed | loose
        self._damping = damping
        layout = BatchLayout(*self._model, self._listed, damping, np.zeros(len(loose), bool))
        usual = replace(settings, iterations=_COLD_ITERATIONS)
        barrier = max(STEADY.barrier, abs(objective.cost).max(initial=0))  # at which even the dearest variable can move
        steady = replace(_LAST_RESORT, barrier=barrier)
        self._attempts = [
            _Attempt(layout, self._cold(programme.start(), bounds, usual), usual),
            _Attempt(layout, self._cold(programme.start(), bounds, steady), steady),
        ]
        self._warm = replace(settings, iterations=_WARM_ITERATIONS)
        if far := next(filter(None, (cold.centred(typical, _FAR, self._warm) for cold in self._attempts)), None):
            self._attempts.insert(0, far)

    def learn(self, pilots: Family, resting: Indices) -> None:
        """Put a quicker attempt first, if these programmes show one. `resting` are variables that are mostly 0."""
        far = self._attempts[0]
        every = np.arange(self._system.total, dtype=np.intc)
        size = self._system.size
        if (near := far.centred(self._typical, _NEAR, self._warm)) is None:
            return
        trials = [(attempt, attempt.run(pilots, every)[0]) for attempt in (far, near)]
        best, answers = min(trials, key=lambda trial: _work(trial[1]))
        if best is near:
            self._attempts.insert(0, near)
        if not (solved := answers.iterations >= 0).any():
            return
        values = answers.values[solved]
        gaps = np.array([values - pilots.lower[solved], pilots.upper[solved] - values]).min(axis=1)
        held = self._listed & (gaps < _REACH * np.ptp(values, axis=0) + _ALWAYS_NEAR)
        held[:, :size] |= self._listed[:, :size] & ~self._coupled()
        may_sleep = (every >= size) & self._listed.any(axis=0) & ~held.any(axis=0)
        may_sleep[resting] = values[:, resting].max(axis=0) < _AT_REST
        lean = best._replace(layout=BatchLayout(*self._model, held, self._damping, may_sleep))
        lean = lean.centred(self._typical, _NEAR if best is near else _FAR, self._warm) or lean
        if (lean.run(pilots, every[:0])[0].iterations >= 0).mean() >= _LEAN_SUCCESS:
            self._attempts.insert(0, lean)

    def solve(self, family: Family, wanted: Indices) -> Answers:
        """Return the answers for the `wanted` variables and rows. What one attempt fails on goes to the next."""
        count = len(family.lower)
        layout = self._attempts[0].layout
        shapes = (count, len(layout.place)), (count, len(layout.place)), (count, len(layout.branches))
        if tuple(part.shape for part in family) != shapes:
            raise ValueError("the bounds or the branches are not those of the programme")
        answers = self._attempts[0].run(family, wanted)[0]
        for attempt in self._attempts[1:]:
            if not len(pending := np.flatnonzero(answers.iterations < 0)):
                break
            found = attempt.run(Family._make(part[pending] for part in family), wanted)[0]
            for every, part in zip(answers, found, strict=True):
                every[pending] = part
        return answers

    def _coupled(self) -> Flags:
        """Flag the variables with mixed second derivatives. Only their bounds may go: the others' pivots need them."""
        system = self._system
        return np.isin(np.arange(system.size), [system.one[: system.first_slope], system.other[: system.first_slope]])

    def _cold(self, x: Floats, bounds: Bounds, settings: Settings) -> _Start:
        """Return a start well inside the bounds, with gap·z = μ and multipliers to match."""
        system = self._system
        system.evaluate(bounds.inside(np.append(x, system.values), settings.push)[: system.size])
        w = bounds.inside(np.append(x, system.values), settings.push)
        gap = np.array([w - bounds.lower, bounds.upper - w])
        gap = np.where(np.isfinite(gap) & ~bounds.fixed, gap, 1)
        z = settings.barrier / gap
        w[system.size :] = np.diff(z * self._listed, axis=0)[0, system.size :]
        return _Start(w, gap, z)


def _work(answers: Answers) -> int:
    """Return the iterations that a family took, with a failure counted as a spent attempt and most of another."""
    return int(np.where(answers.iterations < 0, 2 * _WARM_ITERATIONS - 1, answers.iterations).sum())
