"""A deterministic problem that agrees with a stochastic one near a schedule x.

Its limits have margins, and each curve f gains a quadratic term for each unit. To first order, a change in
F = mean + k·SD of the samples' objective y is Σ ω·dy, with ω = 1/n + k·(y − mean)/((n − 1)·SD). If one unit's schedule
goes to t, it gives P(t) in a sample, and the balancing units make up P(t) − t at their marginal rate λ. So its curve is

    Σ ω·[f(P(t)) − λ·(P(t) − t)] + k·Var(dy/dt)·(1 − ρ²)·(t − x)²/(2·SD),

whose last term is the SD's own curvature, with ρ the correlation of y and dy/dt. What this adds to f is fitted by a
convex parabola through three points.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from eedsim._typing import Floats
from eedsim.problem import Problem, adjusted, parts_of
from eedsim.uncertainty.margins import Margins, SampledLimits, margins_for, tightened
from eedsim.uncertainty.plans import Plans
from eedsim.uncertainty.response import Outcome
from eedsim.uncertainty.sample_set import SampleSet
from eedsim.uncertainty.sampler import Scenarios

_STEP = 0.1  # of a unit's range, between the three points: wide enough to smooth the corners of its curves
_NO_SPREAD = 1e-12  # of an objective's size: a smaller SD is rounding


@dataclass(frozen=True)
class Surrogate:
    """Quadratic terms to add to the curves, shape (objectives, units, 3) with the constant first, and margins."""

    terms: Floats
    margins: Margins

    @classmethod
    def plain(cls, problem: Problem) -> Self:
        return cls(np.zeros((len(problem.objective_names), len(problem.lower), 3)), {})

    def halfway_to(self, other: "Surrogate") -> "Surrogate":
        margins = {field: (self.margins.get(field, 0) + own) / 2 for field, own in other.margins.items()}
        return Surrogate((self.terms + other.terms) / 2, margins)

    def spanning(self, other: "Surrogate") -> "Surrogate":
        """Return a surrogate for the schedules between these two: with the mean terms and the wider margins."""
        margins = {field: np.maximum(self.margins.get(field, 0), own) for field, own in other.margins.items()}
        return Surrogate((self.terms + other.terms) / 2, {**self.margins, **margins})

    def damped(self, outputs: Floats, curvature: Floats) -> "Surrogate":
        """Return a copy with curvature·(t − outputs)²/2 added, for a curvature of shape (objectives, units)."""
        added = np.stack([np.zeros_like(curvature), -curvature * outputs, curvature / 2], axis=-1)
        return Surrogate(self.terms + added, self.margins)

    def problem(self, plain: Problem) -> Problem:
        return adjusted(*tightened(plain, self.margins), self.terms)


class Fit(NamedTuple):
    """A schedule's mean + k·SD and reliability on the samples, and the surrogate near it."""

    objectives: Floats
    reliability: float
    surrogate: Surrogate


@dataclass(frozen=True)
class Fitting:
    """Fits surrogates on one set of samples.

    Attributes:
        curve_samples: How many of them the curves' terms are fitted on.
        least, goal: The reliability that is needed on them, and that to aim at; 0 for none.
    """

    problem: Problem
    samples: SampleSet
    curve_samples: int
    sigmas: float
    least: float
    goal: float

    def at(self, row: Floats, held: Margins) -> Fit:
        """Return the fit at a row of the problem's Layout, which was found under the margins `held`."""
        plan = Plans.of(self.problem, parts_of(self.problem).layout.split(row[np.newaxis]))
        outputs = plan.outputs
        scenarios, outcome = self.samples.outcome(plan)
        values = outcome.objectives[outcome.valid]
        if len(values) < 2:
            return Fit(np.full(values.shape[1], np.inf), 0, Surrogate.plain(self.problem))
        reliable = self.samples.watch.reliable(outcome, outputs, scenarios, self.samples.reading)
        margins: Margins = {}
        if self.goal:
            failing = ~outcome.valid if outcome.unserved is None else ~outcome.valid | outcome.unserved.any(axis=1)
            sampled = self._sampled_limits(outputs, plan.setpoints, scenarios, outcome)
            margins = margins_for(sampled, held, failing, self.goal)
        surrogate = Surrogate(self._terms(outputs, scenarios, outcome), margins)
        return Fit(values.mean(axis=0) + self.sigmas * values.std(axis=0, ddof=1), float(reliable.mean()), surrogate)

    def _sampled_limits(
        self, outputs: Floats, setpoints: Floats | None, scenarios: Scenarios, outcome: Outcome
    ) -> dict[str, SampledLimits]:
        """Return what the reading limits, by the keys of Margins."""
        problem = self.problem
        samples = self.samples
        reading = self.samples.reading
        response = samples.response
        # A unit that stops at a limit does not break it.
        watched = ((response.shares > 0) | (reading == "all")) & (reading == "band" or not response.limited)
        given = outcome.output
        planned = outputs[0]
        if (tripped := response.tripped(scenarios)) is not None:
            given = np.where(tripped, planned, given)
        if reading != "band" and scenarios.available is not None:
            given = np.where(outcome.output == scenarios.available, planned, given)
        low, high = np.where(watched, parts_of(problem).ranges.limits, [[-np.inf], [np.inf]])
        sampled = {"unit": SampledLimits(given, planned, low, high)}
        if reading == "band":  # |d| ≤ band·x is a lower limit on x
            least = abs(given - planned) / max(samples.watch.band, np.finfo(float).eps)
            sampled["unit"] = SampledLimits(
                planned - least + problem.lower, planned, np.where(watched, problem.lower, -np.inf), planned + np.inf
            )
        scheduled = samples.grid.state(outputs, setpoints=setpoints)
        for field in sorted(samples.grid.limits.keys() & {"loading", "angle", "voltage", "reactive", "output"}):
            limits = samples.grid.limits[field]
            sampled[field] = SampledLimits(
                getattr(outcome.state, field), getattr(scheduled, field)[0], limits.low, limits.high
            )
        return sampled

    def _terms(self, outputs: Floats, scenarios: Scenarios, outcome: Outcome) -> Floats:
        """Return the quadratic terms that the module's formula adds to each unit's curves near these outputs."""
        problem = self.problem
        response = self.samples.response
        parts = parts_of(self.problem)
        rows = np.flatnonzero(outcome.valid)[: self.curve_samples]
        scenarios = scenarios.take(rows)
        given = outcome.output[rows]
        values = outcome.objectives[rows]
        sd = values.std(axis=0, ddof=1)
        per_sd = np.divide(1, sd, out=np.zeros_like(sd), where=sd > _NO_SPREAD * abs(values).max(axis=0))
        scores = per_sd * (values - values.mean(axis=0))
        weights = 1 / len(rows) + self.sigmas * scores / (len(rows) - 1)

        def curves(dispatch: Floats, coefficients: Floats | None = scenarios.coefficients) -> Floats:
            return parts.objectives.of_curves(parts.objectives.curves.by_unit(dispatch, coefficients))

        span = problem.upper - problem.lower
        step = np.where(span > 0, _STEP * span, 1)
        centre = np.clip(outputs, problem.lower + _STEP * span, problem.upper - _STEP * span)
        planned = response.planned(outputs, scenarios)
        delivery = 1 - (0 if problem.losses == "none" else parts.repair.loss_slope)
        _, shares, unserved = response.shared(planned, scenarios, outcome.state.loss[rows])
        asked = given - planned
        if unserved is not None:  # also of the units that have stopped, as the others' moves show
            free = (shares * response.shares).sum(axis=1)
            beyond = np.sign(unserved[:, 0]) * span.sum()  # a range for each unit
            asked = np.divide((shares * asked).sum(axis=1), free, out=beyond, where=free > 0)[:, None] * response.shares
        delivered = np.maximum((shares * delivery).sum(axis=1), np.finfo(float).tiny)[:, np.newaxis]
        rise = curves(given + step / 2)
        rise -= curves(given - step / 2)
        rate = np.einsum("sou,su->so", rise, shares / step) / delivered  # λ, which at each unit is times its delivery
        added = []
        paths = []
        extras = []
        for schedule in (centre - step, centre, centre + step):
            moved = response.within_limits(response.planned(schedule, scenarios) + asked, scenarios)
            paths.append(curves(moved))
            extras.append(moved - schedule)
            made_up = np.einsum("so,su->ou", weights * rate, extras[-1]) * delivery
            added.append(np.einsum("so,sou->ou", weights, paths[-1]) - made_up - curves(schedule, None)[0])
        change = paths[2]  # over two steps, less its mean; in place, since the arrays are large
        change -= paths[0]
        change -= np.einsum("so,su->sou", rate, (extras[2] - extras[0]) * delivery, out=rise)
        change -= change.mean(axis=0)
        along = np.einsum("so,sou->ou", scores, change) / (len(rows) - 1)
        variance = np.einsum("sou,sou->ou", change, change) / (len(rows) - 1)
        scatter = self.sigmas * per_sd[:, np.newaxis] * np.maximum(variance - along**2, 0) / (2 * step) ** 2
        curvature = np.maximum(added[0] - 2 * added[1] + added[2], 0) / step**2
        linear = (added[2] - added[0]) / (2 * step) - curvature * centre - scatter * outputs
        terms = np.stack([np.zeros_like(linear), linear, (curvature + scatter) / 2], axis=-1)
        terms[:, span == 0] = terms[~parts.objectives.mix.any(axis=1)] = 0
        return np.nan_to_num(terms)
