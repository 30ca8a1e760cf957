"""The search for a cheap commitment, and for a bound on it, by the engine.

It goes in rounds. Each refines the Lagrangian prices, rounds what the relaxation wants of each unit into statuses,
descends from there, and perturbs the best schedule so far. A line's limit comes in once a dispatch is near it.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from eedsim._kernels.commitment import Engine, Outcome
from eedsim._typing import Flags, Floats, Integers
from eedsim.formulation import CommitmentModel
from eedsim.solvers import NEAR, Indices

_STEPS_AT_ONCE = 10  # of the prices, between two looks at the clock and at Ctrl-C
_TRIALS_AT_ONCE = 100
_PERTURBATIONS_AT_ONCE = 5
_PERTURBATIONS_A_PENALTY = 20
_PENALTIES = 5.0, 2.0, 8.0, 3.0  # times the typical price, at which rows may be broken as successive descents begin
_THRESHOLDS = 0.1, 0.7  # the range of shares above which a later start has a unit on; the first takes a half
_BOTH_WAYS = 1e-9  # p.u., above which a store or a link counts as taking in and giving out at once
# With more units, rounding up is often within the gap already, and a descent's time grows with their square.
_MANY_UNITS = 300
_WANTED_AT_ALL = 0.01, 0.001  # of the relaxation's steps that have a unit on; the second if the first is too few units
_FOR_PRICES = 0.4  # of the time that is left, at most
TINY = 1e-9  # stands in for a value of 0, of which a gap is a share


class Round(NamedTuple):
    """What one round spends: steps of the prices, from a first size to a last; descents; and perturbations."""

    steps: int
    first_step: float
    last_step: float
    descents: int
    perturbations: int


class Plan(NamedTuple):
    """A schedule within all limits: its cost in the window, its statuses by unit, and the engine's variables."""

    cost: float
    statuses: Flags
    values: Floats


class Search:
    """The search for the least of weights·objectives, in a window of the model's periods.

    Attributes:
        best: The best plan so far, or None.
        bound: What no plan of the window costs less than.
        prices: The relaxation's multipliers by row of the model, which a search for other weights can start from.
    """

    def __init__(self, model: CommitmentModel, weights: Floats, prices: Floats | None = None, seed: int = 0) -> None:
        self.model = model
        self._weights = weights
        self._rng = np.random.default_rng(seed)
        self.deadline = np.inf
        self._typical_price, merit_prices = model.merit_order_prices(weights)
        self._build(merit_prices if prices is None else prices)
        self._window = 0, 0
        self.best: Plan | None = None
        self._at_best = False

    @property
    def gap(self) -> float:
        """The share of the best plan's cost by which it may be above the least."""
        if self.best is None:
            return np.inf
        return max(self.best.cost - self.bound, 0) / max(abs(self.best.cost + self.constant), TINY)

    @property
    def prices(self) -> Floats:
        prices = np.zeros(self.model.rows)
        prices[self._rows] = self._engine.multipliers
        return prices

    def open(self, first: int, end: int) -> None:
        """Move on to these periods. Those before them stay as the best plan has them."""
        if self.best is not None and not self._at_best:
            self._engine.hold(first, self.best.statuses, self.best.values)
        self._engine.open(first, end)
        self._window = first, end
        self.best = None
        self.bound = -np.inf
        self._at_best = False
        self._starts = 0

    def run(self, rounds: Iterable[Round], gap: float = 0.0, watch: Callable[["Search"], object] | None = None) -> None:
        """Search until the gap is reached, the rounds are spent or the deadline has passed."""
        for effort in rounds if self.gap > gap else ():
            for _ in self._steps_of(effort, has_wanted_gap=gap > 0):
                if watch is not None:
                    watch(self)
                if self.gap <= gap or (self.best is not None and time.monotonic() > self.deadline):
                    return

    def remove(self, variables: Indices) -> None:
        """Hold some of the formulation's variables at 0, from the next window on."""
        self.model.remove(variables, self._stated)

    def start_from(self, statuses: Flags) -> None:
        """Descend from the allowed statuses that are nearest to these."""
        for _ in self._descend(_preference_for(statuses)):
            pass

    def bounds_by_status(self) -> Floats:
        """Return the bound with each switched unit off and on in each period: shape (2, periods, switched units)."""
        if self._engine.bound == -np.inf:  # it has been built anew
            self._engine.relax(np.zeros(1), self._typical_price)
        regrets = self._engine.regrets()[:, self.model.switched].swapaxes(1, 2)
        return np.maximum(self._engine.bound + regrets, self.bound) + self.constant

    def _steps_of(self, effort: Round, *, has_wanted_gap: bool) -> Iterator[None]:
        steps = np.geomspace(effort.first_step, effort.last_step, effort.steps)
        enough = time.monotonic() + _FOR_PRICES * (self.deadline - time.monotonic())
        for first in range(0, len(steps), _STEPS_AT_ONCE):
            self.bound = max(self.bound, self._engine.relax(steps[first : first + _STEPS_AT_ONCE], self._typical_price))
            yield
            if time.monotonic() > enough:
                break
        if has_wanted_gap and effort.descents and len(self.model.scheduled) > _MANY_UNITS:
            self._round_up()
            yield
        for _ in range(effort.descents):
            yield from self._descend(self._preference(self._rng.uniform(*_THRESHOLDS) if self._starts else 0.5))
        for done in range(0, effort.perturbations if self.best is not None else 0, _PERTURBATIONS_AT_ONCE):
            keeps_penalty = self._at_best and (done + _PERTURBATIONS_AT_ONCE) % _PERTURBATIONS_A_PENALTY
            count = min(effort.perturbations - done, _PERTURBATIONS_AT_ONCE)
            if (keeps_penalty or self._return_to_best()) and self._engine.perturb(count):
                yield from self._finish()
            yield

    def _next_penalty(self) -> float:
        self._starts += 1
        return _PENALTIES[(self._starts - 1) % len(_PENALTIES)] * self._typical_price

    def _preference(self, threshold: float) -> Floats:
        """Return how much each unit is wanted in each period. The units of a class take its share one after another."""
        leader = self._engine.leaders
        order = np.argsort(leader, kind="stable")
        rank = order.argsort() - np.searchsorted(leader[order], leader)
        wanted = self._engine.shares[leader] * np.bincount(leader)[leader, np.newaxis]
        return (wanted - rank[:, np.newaxis]).clip(0, 1) - threshold

    def _round_up(self) -> None:
        """Dispatch every unit that the relaxation wants at all, with no descent, and keep that if it is the best."""
        self._at_best = False
        penalty = _PENALTIES[0] * self._typical_price
        for threshold in _WANTED_AT_ALL:
            is_committed = self._checked(self._engine.commit_near(self._preference(threshold), penalty))
            if is_committed and self._checked(self._engine.enforce()):
                if not self._add_lines() and not self._lesser_of_both_ways().size:
                    self._keep_if_best()
                return

    def _keep_if_best(self) -> None:
        if (cost := self._engine.cost()) < (np.inf if self.best is None else self.best.cost):
            self.best = Plan(cost, self._engine.statuses, self._engine.values)
            self._at_best = True

    def _descend(self, preference: Floats) -> Iterator[None]:
        self._at_best = False
        penalty = self._next_penalty()
        while (ready := self._checked(self._engine.commit_near(preference, penalty))) and self._add_lines():
            pass
        if ready:
            yield from self._finish()

    def _finish(self) -> Iterator[None]:
        """Descend to a local optimum that keeps to every line and every exclusion, and keep it if it is the best."""
        self._at_best = False
        outcome = Outcome.DONE
        while self._checked(outcome):
            while (outcome := self._engine.descend(_TRIALS_AT_ONCE)) == Outcome.UNFINISHED:
                yield
            statuses = self._engine.statuses
            if outcome != Outcome.DONE:
                continue
            if self._add_lines():
                outcome = self._engine.commit_near(_preference_for(statuses), _PENALTIES[0] * self._typical_price)
            elif (lesser := self._lesser_of_both_ways()).size:
                outcome = self._engine.forbid(lesser)
            else:
                self._keep_if_best()
                break
        yield

    def _return_to_best(self) -> bool:
        """Dispatch the best plan's statuses again, from the next penalty. The variables may come out differently."""
        assert self.best is not None
        self._at_best = False
        outcome = self._engine.commit_near(_preference_for(self.best.statuses), self._next_penalty())
        return self._checked(outcome) and self._checked(self._engine.enforce())

    def _checked(self, outcome: Outcome) -> bool:
        """Return whether a step is done. If its simplex method has failed, the engine is built anew."""
        if outcome == Outcome.FAILED:
            self._rebuild()
        return outcome == Outcome.DONE

    def _lesser_of_both_ways(self) -> Integers:
        pairs = self.model.exclusions
        values = self._engine.values[pairs]
        return np.where(values[0] < values[1], *pairs)[values.min(axis=0) > _BOTH_WAYS]

    def _add_lines(self) -> bool:
        """If the dispatch breaks a line that has no row, build the engine anew with it, and return True."""
        if added := self.model.add_lines(self._engine.values, *self._window, NEAR):
            self._rebuild()
        return added

    def _rebuild(self) -> None:
        """Build the engine anew on the same window, with the past and the relaxation as they are."""
        old = self._engine
        self._build(self.prices)
        first, end = self._window
        if first:
            self._engine.hold(first, old.statuses, old.values)
        self._engine.open(first, end)
        self._engine.shares[:] = old.shares

    def _build(self, prices: Floats) -> None:
        self._stated, self._rows = self.model.for_engine(self._weights)
        self.constant = self._stated.constant
        self._engine = Engine(self._stated, int(self._rng.integers(2**63)))
        self._engine.multipliers[:] = np.pad(prices, (0, self.model.rows - len(prices)))[self._rows]


def _preference_for(statuses: Flags) -> Floats:
    return np.where(statuses, 0.5, -0.5)
