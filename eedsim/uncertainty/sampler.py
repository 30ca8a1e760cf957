"""Draws the scenarios that an Uncertainty describes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eedsim._kernels.products import row_sums
from eedsim._kernels.scenarios import vary, vary_loads
from eedsim._kernels.ziggurat import standard_normal
from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import InputError, notify
from eedsim.model import ISOLATED
from eedsim.problem import Problem, parts_of
from eedsim.uncertainty.correlation import Correlation
from eedsim.uncertainty.supply import Availability, Failures
from eedsim.uncertainty.uncertainty import Uncertainty, fitted

_MOST_SOBOL_DIMENSIONS = 21_201  # SciPy's table of direction numbers
_SOBOL_BITS = 30
_UNITS, _LOADS, _COEFFICIENTS = range(3)
_WARM_HEAP = 16 << 20  # bytes
_OwnRows = Integers | slice | None


@dataclass(frozen=True, slots=True)
class Scenarios:
    """One row a scenario; None for what does not vary.

    Attributes:
        generation: Multiples of the scheduled outputs.
        load_p, load_q: In MW and MVAr at each bus.
        demand: In MW.
        coefficients: The curves, as CurveSet packs them.
        available: The most that each unit can give, in MW; inf where only its own limits hold.
        failed: Whether each unit is on forced outage.
        branches_out: The positions of the branches that are, padded with -1.
        supplied_p, supplied_q: What a schedule's links and shedding put in at each bus, in MW and MVAr.
    """

    generation: Floats | None
    load_p: Floats | None
    load_q: Floats | None
    demand: Floats
    coefficients: Floats | None
    available: Floats | None
    failed: Flags | None
    branches_out: Integers | None
    supplied_p: Floats | None = None
    supplied_q: Floats | None = None

    def __len__(self) -> int:
        return len(self.demand)

    @property
    def net_demand(self) -> Floats:
        """The MW of demand that is left to the units."""
        return self.demand if self.supplied_p is None else self.demand - row_sums(self.supplied_p)

    @classmethod
    def joined(cls, blocks: "list[Scenarios]") -> "Scenarios":
        parts = {name: [getattr(block, name) for block in blocks] for name in cls.__slots__}
        if blocks[0].branches_out is not None:
            most = max(listed.shape[1] for listed in parts["branches_out"])
            parts["branches_out"] = [
                np.pad(listed, [(0, 0), (0, most - listed.shape[1])], constant_values=-1)
                for listed in parts["branches_out"]
            ]
        return cls(*(None if part[0] is None else np.concatenate(part) for part in parts.values()))  # type: ignore[arg-type]

    def tiled(self, times: int) -> "Scenarios":
        """Return the scenarios repeated `times` times, one full set after another."""
        return self.take(np.tile(np.arange(len(self)), times))

    def limits(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Return the units' limits under their availability, which overrides a minimum; by scenario if it varies."""
        if self.available is None:
            return lower, upper
        upper = np.minimum(upper, self.available)
        return np.minimum(lower, upper), upper

    def take(self, rows: Integers) -> "Scenarios":
        parts = (getattr(self, name) for name in self.__slots__)
        return Scenarios(*(None if part is None else part.take(rows, 0) for part in parts))  # type: ignore[arg-type]


class Sampler:
    """An Uncertainty fitted to a problem. The same stream of the same seed always gives the same scenarios."""

    def __init__(self, problem: Problem, uncertainty: Uncertainty, balancing: Integers) -> None:
        _require_one_period(uncertainty)
        self._uncertainty = uncertainty
        self._case = problem.case
        fleet = problem.case.fleet
        network = problem.case.network
        self._curves = parts_of(problem).objectives.curves
        self._exempt = balancing if len(balancing) == 1 else balancing[:0]  # it would take up its own error
        if network is None:
            self._live = np.ones(1, np.bool_)
            self._load_p = np.array([problem.case.demand])
            self._load_q = np.zeros(1)
        else:
            self._live = network.buses.kind != ISOLATED
            self._load_p = network.buses.load_p * self._live
            self._load_q = network.buses.load_q * self._live
        self._needs_q = parts_of(problem).grid.flow_solver is not None

        unit_sigma = fitted("generation", uncertainty.generation, len(fleet), "unit") * fleet.in_service
        unit_sigma[self._exempt] = 0
        load_sigma = fitted("load", uncertainty.load, len(self._load_p), "bus")
        self._check_own_samples()
        if load_sigma.any():
            own_loads = [own.any(axis=0) for own in (uncertainty.load_p, uncertainty.load_q) if np.ndim(own) == 2]  # type: ignore[union-attr,arg-type]
            load_sigma *= np.any([self._load_p, self._load_q, *own_loads], axis=0)
        coefficient_sigma = fitted("coefficients", uncertainty.coefficients, len(fleet), "unit")
        coefficient_sigma = (
            coefficient_sigma[self._curves.unit, np.newaxis] * (self._curves.coefficients != 0)
        ).ravel()
        self._sigmas = unit_sigma, load_sigma, coefficient_sigma
        self._varying = [np.flatnonzero(sigma) for sigma in self._sigmas]
        self._correlated = Correlation(
            "load_correlation", uncertainty.load_correlation, self._varying[_LOADS], len(self._load_p), "bus"
        )
        self._availability = Availability(self._case, uncertainty)
        self.failures = Failures(self._case, uncertainty)
        # Freeing one large block makes glibc keep that much memory at hand (see M_MMAP_THRESHOLD in mallopt(3)).
        # Otherwise it hands each block's arrays back to the system, and page faults take a quarter of the time.
        np.empty(_WARM_HEAP, np.uint8)

        self._dimensions = [len(varying) for varying in self._varying]
        self._dimensions[_LOADS] = self._correlated.dimensions
        self._dimensions += [self._availability.dimensions, self.failures.dimensions]
        if uncertainty.sampling == "sobol" and sum(self._dimensions) > _MOST_SOBOL_DIMENSIONS:
            raise InputError(
                f"{sum(self._dimensions):,} quantities are uncertain; "
                f'Sobol sampling allows {_MOST_SOBOL_DIMENSIONS:,}, so use sampling="plain"'
            )

    @property
    def has_errors(self) -> bool:
        """Whether a scenario takes any random numbers, apart from the choice among the user's own samples."""
        return any(self._dimensions)

    def draw(self, seed: int, stream: tuple[int, ...], rows: int, first: int | None = None) -> Scenarios:
        """Return `rows` scenarios. They take the user's own samples in order from the `first`, or else at random."""
        uncertainty = self._uncertainty
        rng: Any = None  # own samples in their order, without errors, need none
        if first is None or self.has_errors:
            rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=stream)))
        units, loads, coefficients, sites, failures = self._random_numbers(rng, rows)
        own_rows: _OwnRows = None if first is None else slice(first, first + rows)
        if first is None and (own := uncertainty.own_samples):
            own_rows = rng.choice(own, rows, replace=rows > own)

        generation = self._varied(_UNITS, np.ones(len(self._case.fleet)), units)
        if uncertainty.generation_factors is not None:
            own_factors = uncertainty.generation_factors[own_rows].copy()
            own_factors[:, self._exempt] = own_factors[:, self._exempt] != 0  # it can still trip
            generation = own_factors if generation is None else own_factors * generation
        return Scenarios(
            generation,
            *self._loads(self._correlated(loads), own_rows),
            self._coefficients(coefficients, own_rows),
            self._availability.draw(sites, own_rows),
            *self.failures.draw(failures),
        )

    def report_exempt_unit(self) -> None:
        """Give a notice if the user gave an error of its own to the unit that balances alone."""
        sigma = self._uncertainty.generation
        factors = self._uncertainty.generation_factors
        for unit in self._exempt:
            if (sigma.ndim and sigma[unit]) or (factors is not None and not np.isin(factors[:, unit], (0, 1)).all()):
                notify(
                    f"unit {self._case.fleet.names[unit]} takes up the imbalance alone, so the error given for its "
                    "output has no effect; choose the balancing units with participation="
                )

    def _random_numbers(self, rng: np.random.Generator, rows: int) -> list[Floats]:
        """Return standard normal errors of the units, loads, coefficients and sites, and uniform numbers for failures.

        The units' errors are truncated.
        """
        if not self.has_errors:
            return [np.empty((rows, 0))] * len(self._dimensions)
        from scipy.special import ndtr, ndtri

        bound = self._uncertainty.truncation or math.inf
        tail = ndtr(-bound)
        if self._uncertainty.sampling == "sobol":
            parts = np.split(_sobol(rng, rows, sum(self._dimensions)), np.cumsum(self._dimensions[:-1]), axis=1)
            return [ndtri(tail + parts[0] * (1 - 2 * tail)), *map(ndtri, parts[1:-1]), parts[-1]]
        normals = [standard_normal(rng, rows, dimensions) for dimensions in self._dimensions[:-1]]
        # Redrawing only the outliers from the truncated distribution is exact, and spares most inversions.
        outliers = np.flatnonzero(abs(normals[0]) > bound)
        normals[0].flat[outliers] = ndtri(rng.uniform(tail, 1 - tail, len(outliers)))
        return [*normals, rng.random((rows, self._dimensions[-1]))]

    def _varied(self, kind: int, nominal: Floats, normals: Floats) -> Floats | None:
        varying = self._varying[kind]
        return vary(nominal, self._sigmas[kind], normals, varying) if len(varying) else None

    def _loads(self, normals: Floats, own_rows: _OwnRows) -> tuple[Floats | None, Floats | None, Floats]:
        if self._uncertainty.load_p is not None:
            given = self._uncertainty.load_p[own_rows]
            load_p, load_q = self._own_loads(given, own_rows)
            if (errors := self._varied(_LOADS, np.ones(len(self._load_p)), normals)) is not None:
                load_p = load_p * errors
                load_q = None if load_q is None else load_q * errors
            return (
                load_p,
                load_q,
                self._uncertainty._load_sums[own_rows].copy() if load_p is given else row_sums(load_p),
            )
        if not len(self._varying[_LOADS]):
            return None, None, np.full(len(normals), self._case.demand)
        load_p, load_q, demand = vary_loads(self._load_p, self._load_q, self._sigmas[_LOADS], normals)
        return load_p, load_q if self._needs_q else None, demand

    def _own_loads(self, given: Floats, own_rows: _OwnRows) -> tuple[Floats, Floats | None]:
        if given.ndim == 1:
            factors = given[:, np.newaxis] / self._case.demand
            return factors * self._load_p, factors * self._load_q if self._needs_q else None
        if not self._live.all():
            given = given * self._live
        if not self._needs_q:
            return given, None
        if self._uncertainty.load_q is not None:
            return given, self._uncertainty.load_q[own_rows]
        return given, self._load_q * np.divide(given, self._load_p, out=np.ones_like(given), where=self._load_p != 0)

    def _coefficients(self, normals: Floats, own_rows: _OwnRows) -> Floats | None:
        nominal = self._curves.coefficients
        if (factors := self._uncertainty.curve_factors) is None:
            varied = self._varied(_COEFFICIENTS, nominal.ravel(), normals)
            return None if varied is None else varied.reshape(-1, *nominal.shape)
        chosen = [list(self._case.fleet.curves).index(name) for name in self._curves.names]
        scaled = self._curves.scaled(factors[own_rows][:, chosen])
        errors = self._varied(_COEFFICIENTS, np.ones(nominal.size), normals)
        return scaled if errors is None else scaled * errors.reshape(scaled.shape)

    def _check_own_samples(self) -> None:
        fleet = self._case.fleet
        uncertainty = self._uncertainty
        for name, shape, meaning in (
            ("generation_factors", (len(fleet),), "one column a unit"),
            ("load_p", (len(self._load_p),), "one column a bus"),
            ("curve_factors", (len(fleet.curves), len(fleet)), "curves by units"),
        ):
            given = getattr(uncertainty, name)
            if given is not None and given.ndim > 1 and given.shape[1:] != shape:
                raise InputError(f"{name} has shape {given.shape}; allowed: {(len(given), *shape)}, {meaning}")
        if uncertainty.load_p is not None and uncertainty.load_p.ndim == 1 and not self._case.demand:
            raise InputError("load_p gives total demands, to which loads that sum to 0 MW cannot be scaled")


def _require_one_period(uncertainty: Uncertainty) -> None:
    sites: Any = uncertainty.availability
    by_period = any(np.ndim(site) > 1 for site in sites.values()) if isinstance(sites, Mapping) else np.ndim(sites) > 2
    for name in uncertainty._over_time() + ["availability by period"] * by_period:
        raise InputError(f"the uncertainty's {name} is for the years of a schedule, and this problem has one period")


def branch_flags(branches_out: Integers, branches: int) -> Flags:
    """Return whether each branch is in each row of failed ones."""
    flags = np.zeros((len(branches_out), branches + 1), np.bool_)  # the last column takes the padding
    np.put_along_axis(flags, branches_out, True, 1)
    return flags[:, :-1]


def _sobol(rng: np.random.Generator, rows: int, dimensions: int) -> Floats:
    from scipy.stats.qmc import Sobol

    engine = Sobol(dimensions, bits=_SOBOL_BITS, rng=rng)
    # A whole power of two, which SciPy asks for; and the middle of each cell, since ndtri(0) is infinite.
    return engine.random_base2((rows - 1).bit_length())[:rows] + 0.5 ** (_SOBOL_BITS + 1)
