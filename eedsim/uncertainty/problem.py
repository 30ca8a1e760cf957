"""A problem whose objectives and reliability are estimated by sampling."""

import functools
import math
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_choice, check_integer, check_number, check_seed, require_type
from eedsim._typing import Floats
from eedsim.errors import InfeasibleError, InputError, quietly
from eedsim.model import Case
from eedsim.problem import Controls, Evaluation, Problem, require_one_period, search_space
from eedsim.uncertainty.coverage import require_covered
from eedsim.uncertainty.monte_carlo import report_diverged
from eedsim.uncertainty.plans import Plans
from eedsim.uncertainty.reliable import most_reliable, move_toward
from eedsim.uncertainty.response import Response
from eedsim.uncertainty.sample_set import Estimate, SampleSet
from eedsim.uncertainty.sampler import Sampler
from eedsim.uncertainty.surrogate import Fitting
from eedsim.uncertainty.uncertainty import Uncertainty
from eedsim.uncertainty.watch import BAND, READINGS, Watch, sampling_grid

MOST_SAMPLES = 10_000_000  # one dispatch's are held in memory
_SEARCH, _SCOUTING, _TUNING, _VALIDATION, _MUTATION = range(10, 15)  # streams apart from monte_carlo's
_SCOUTING_SAMPLES = 4096
_CURVE_SAMPLES = 1024  # at least, to fit means and SDs on; the error in those is of second order in the objective
_MOST_FITTING_SAMPLES = 20_000  # all are held in memory
_MARGIN = 2.5  # standard errors above the target, so that a tuned dispatch mostly passes on other samples too


class StochasticProblem(Problem):
    """Minimise mean + sigmas·SD of each objective under uncertainty, with a least reliability if one is given.

    Every dispatch is judged on the same samples, so any optimizer can search it. The schedule itself must be feasible
    for the deterministic problem, which is also what `repair` and `check` look at. Links and reserves are
    sampled as in `monte_carlo`. A `shed_cost` or a reserve's `shortfall_cost` is refused.

    A search overfits its samples, so a run's front is judged again on fresh ones. Its objectives are those second
    figures. Its details are "mean", "sd", "reliability" and "diverged" from the fresh samples, and "search_objectives"
    and "search_reliability" from the search's. A point that falls short of the reliability on fresh samples is first
    moved toward a more reliable dispatch, and dropped if it still does.

    Args:
        problem: The deterministic problem.
        uncertainty: What varies, and who takes up the imbalance. The user's own samples are drawn from at random.
        samples: For each evaluation in the search.
        sigmas: The weight of the standard deviation.
        reliability: The least share of samples in which every balancing unit copes; None for no constraint.
        reading: What coping means: staying within its "limits", or within a "band" about its schedule. Or "all":
            every limit of the problem holds, those of the lines, the voltages and any Limit too.
        band: That band's half-width, as a fraction of the schedule.
        validation_samples: How many fresh samples judge the front.
        seed: Fixes all these samples. An optimizer's seed is its own.

    Attributes:
        deterministic, uncertainty: As given, but with any pandas arguments in the case's order.
    """

    def __init__(
        self,
        problem: Problem,
        uncertainty: Uncertainty,
        *,
        samples: int = 100,
        sigmas: float = 2.0,
        reliability: float | None = None,
        reading: Literal["limits", "band", "all"] = "limits",
        band: float = BAND,
        validation_samples: int = 10_000,
        seed: int = 0,
    ) -> None:
        require_one_period(problem, "StochasticProblem")
        require_type("uncertainty", uncertainty, Uncertainty)
        if isinstance(problem, StochasticProblem):
            raise InputError("problem is already stochastic: pass its .deterministic")
        self._reach = problem._reach
        quietly(lambda: Problem.__init__(self, problem.case, **problem.options))
        require_covered("StochasticProblem", problem, uncertainty)
        if names := self._system.relieving:
            raise InputError(
                f"StochasticProblem does not cover {names} at a price, which a search would use to lower the other "
                "objectives: leave that price out, or use monte_carlo or redispatch"
            )
        self._as_given = uncertainty
        uncertainty = uncertainty._for_case(problem.case)
        self.deterministic = problem
        self.uncertainty = uncertainty
        self._sigmas = check_number("sigmas", sigmas, 0)
        self._target = None if reliability is None else check_number("reliability", reliability, 0, 1, open_low=True)
        self._settings: dict[str, Any] = {
            "samples": check_integer("samples", samples, 2, MOST_SAMPLES),
            "sigmas": self._sigmas,
            "reliability": self._target,
            "reading": check_choice("reading", reading, READINGS),
            "band": check_number("band", band, 0),
            "validation_samples": check_integer("validation_samples", validation_samples, 2, MOST_SAMPLES),
            "seed": check_seed(seed),
        }
        self._response = Response(problem, uncertainty)
        sampler = Sampler(problem, uncertainty, self._response.balancing)
        sampler.report_exempt_unit()
        grid = sampling_grid(
            problem, sampler, with_lines="security" in self.objective_names, with_limits=reading == "all"
        )
        self._watch = Watch(problem, grid, self._response, self._settings["band"])
        self._sample_set = functools.partial(
            SampleSet, grid, sampler, self._response, self._watch, seed=self._settings["seed"], reading=reading
        )
        self._search = self._sample_set(samples=self._settings["samples"], stream=_SEARCH)

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that build this problem from `deterministic` and `uncertainty`."""
        return dict(self._settings)

    def with_case(self, case: Case) -> "StochasticProblem":
        """Return the same model, uncertainty and settings on another case."""
        return StochasticProblem(self.deterministic.with_case(case), self._as_given, **self._settings)

    def evaluate(self, dispatch: ArrayLike, *, controls: Controls | None = None) -> Evaluation:
        """Judge schedules in MW on the search's samples. A shortfall in reliability adds to the violation.

        Each keeps its `controls`, as for `Problem.evaluate`, in every sample.
        """
        layout = self._system.layout
        schedules = layout.read(dispatch, controls)
        plans = Plans.of(self, schedules)
        if controls:
            planned = self.deterministic.evaluate(plans.outputs, controls=controls)
        else:
            planned = self.deterministic.evaluate(layout.join(schedules) if schedules.stated else plans.outputs)
        objectives = planned.objectives
        violation = planned.violation
        solvable = np.isfinite(violation)
        estimate = self._search.estimate(plans.take(np.flatnonzero(solvable)), len(self.objective_names))
        objectives[solvable] = self._robust(estimate)
        if self._target is not None:
            violation[solvable] += np.maximum(self._target - estimate.reliability, 0)
        hopeless = ~np.isfinite(objectives).all(axis=1)
        objectives[hopeless] = np.inf
        violation[hopeless] = np.inf
        return Evaluation(objectives, planned.loss, planned.mismatch, violation, violation == 0)

    def certify(self, dispatch: ArrayLike) -> tuple[Floats, Floats, dict[str, Floats]]:
        """For optimizers: judge a run's final dispatches on fresh samples, as the class describes."""
        rows = self.deterministic.certify(dispatch)[0]
        if self._target is not None and len(rows):
            rows = self._made_reliable(rows, self._target)
        fresh = self._estimate(self._fresh(_VALIDATION), rows)
        search = self._estimate(self._search, rows)
        report_diverged(int(fresh.diverged.sum()), len(rows) * self._settings["validation_samples"])
        objectives = self._robust(fresh)
        kept = np.isfinite(objectives).all(axis=1) & (fresh.reliability >= (self._target or 0))
        if len(rows) and not kept.any():
            raise self._unreliable_error(rows[np.argmax(fresh.reliability)])
        details = vars(fresh) | {"search_objectives": self._robust(search), "search_reliability": search.reliability}
        return rows[kept], objectives[kept], {name: values[kept] for name, values in details.items()}

    def infeasible_error(self, dispatch: ArrayLike) -> InfeasibleError:
        """Return the error for an optimizer to raise when this dispatch is its closest to feasible."""
        closest = self._rows(dispatch)[:1]
        if self._target is not None and closest.size and np.isfinite(closest).all():
            closest = self._most_reliable(closest)[np.newaxis]
        if not self.deterministic.evaluate(closest).feasible.any():
            return self.deterministic.infeasible_error(closest)
        return self._unreliable_error(closest[0])

    def _with_reach(self, reach: float) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        wider = self.deterministic._with_reach(reach)
        quietly(lambda: StochasticProblem.__init__(other, wider, self._as_given, **self._settings))
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        return quietly, (functools.partial(type(self), self.deterministic, self._as_given, **self._settings),)

    def __repr__(self) -> str:
        target = "" if self._target is None else f", reliability {self._target:g}"
        return f"{super().__repr__()[:-1]}; mean + {self._sigmas:g} SD of {self._search.samples:,} samples{target}>"

    def _fitting(self) -> Fitting:
        """Return what fits surrogates. It uses the tuning samples, so that its reliable points need not be moved."""
        for_curves = max(self._settings["samples"], _CURVE_SAMPLES)
        count = for_curves if self._target is None else self._settings["validation_samples"]
        samples = self._sample_set(samples=min(count, _MOST_FITTING_SAMPLES), stream=_TUNING)
        least, error = (0, 0) if self._target is None else self._tuning_goal(self._target)
        return Fitting(self.deterministic, samples, for_curves, self._sigmas, least, min(least + error / 2, 1))

    def _tuning_goal(self, target: float) -> tuple[float, float]:
        """Return the reliability to reach on the tuning samples, and its standard error."""
        error = math.sqrt(target * (1 - target) / self._settings["validation_samples"])
        return min(target + _MARGIN * error, 1), error

    def _fresh(self, stream: int) -> SampleSet:
        return self._sample_set(samples=self._settings["validation_samples"], stream=stream)

    def _estimate(self, sample_set: SampleSet, rows: Floats) -> Estimate:
        return sample_set.estimate(Plans.of(self, self._system.layout.read(rows)), len(self.objective_names))

    def _robust(self, estimate: Estimate) -> Floats:
        """Return the objectives that are minimised: mean + sigmas·SD."""
        return estimate.mean + self._sigmas * estimate.sd

    def _searched(self, rows: Floats) -> Problem:
        """Return the deterministic problem, with bounds as wide as these rows."""
        return self.deterministic if rows.shape[1] == len(self.lower) else search_space(self.deterministic)

    def _most_reliable(self, starts: Floats) -> Floats:
        scouting = self._sample_set(
            samples=min(_SCOUTING_SAMPLES, self._settings["validation_samples"]), stream=_SCOUTING
        )
        return most_reliable(
            self._searched(starts),
            starts,
            self._response.balancing,
            lambda rows: self._estimate(scouting, rows).reliability,
            np.random.default_rng([self._settings["seed"], _MUTATION]),
        )

    def _made_reliable(self, rows: Floats, target: float) -> Floats:
        """Return the rows, each moved toward the most reliable dispatch until it reaches the target.

        The tuning has samples of its own, so that it does not flatter the figures that are reported afterwards.
        """
        tuning = self._fresh(_TUNING)

        def reliability(rows: Floats) -> Floats:
            return self._estimate(tuning, rows).reliability

        goal, error = self._tuning_goal(target)
        reached = reliability(rows)
        anchor = rows[np.argmax(reached)]
        best = reached.max()
        if best < goal:
            found = self._most_reliable(anchor[np.newaxis])
            if (value := reliability(found[np.newaxis])[0]) > best:
                anchor = found
                best = value
            if best < target:
                return anchor[np.newaxis]
            goal = min(goal, (target + best) / 2)
        short = reached < goal
        rows = rows.copy()
        rows[short] = move_toward(
            self._searched(rows), rows[short], reached[short], (anchor, best), goal, error, reliability
        )
        return np.unique(rows, axis=0)

    def _unreliable_error(self, dispatch: Floats) -> InfeasibleError:
        """Return the error that says why the most reliable dispatch found will not do, and what to change."""
        fresh = self._estimate(self._fresh(_VALIDATION), dispatch[np.newaxis])
        dispatch = dispatch[: len(self.lower)]
        best = fresh.reliability[0]
        samples = self._settings["validation_samples"]
        if self._target is None or not np.isfinite(self._robust(fresh)).all():
            return InfeasibleError(f"{fresh.diverged[0]:,} of {samples:,} samples have no solution", dispatch)
        if best >= self._target:
            return InfeasibleError(
                f"no dispatch was found with a reliability of {self._target:g} on the search's "
                f"{self._search.samples:,} samples, though one reaches {best:.3f} on {samples:,} fresh ones: "
                "use more samples or generations",
                dispatch,
            )
        if self.uncertainty.participation is None:
            remedy = 'let several units share the imbalance, as with Uncertainty(participation="range")'
        else:
            remedy = "give more of the imbalance to units with room to move"
        if self._settings["reading"] == "band":
            remedy += ', widen the band or use reading="limits"'
        return InfeasibleError(
            f"a reliability of {self._target:g} cannot be reached: the most found is {best:.3f}, on {samples:,} fresh "
            f"samples. Ask for less, or {remedy}",
            dispatch,
        )
