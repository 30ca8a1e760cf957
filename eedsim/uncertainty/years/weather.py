"""The load and the availability of each sample: the schedule's own or a weather year's, with errors on top."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from eedsim._checks import read_only
from eedsim._labels import place_of
from eedsim._times import Clock
from eedsim._typing import Floats
from eedsim.components import by_unit
from eedsim.errors import InputError
from eedsim.problem import ScheduleProblem, checked_by_unit, checked_load, horizon_of, in_periods, named_columns
from eedsim.uncertainty.supply import drawn_sites, levels_of, sites_by_unit
from eedsim.uncertainty.uncertainty import Uncertainty, fitted
from eedsim.uncertainty.years.kept import Kept
from eedsim.uncertainty.years.streams import Errors, stream_keys

_KEPT_VALUES = 1 << 25  # of own samples that have been read: 256 MB


class Series(NamedTuple):
    """A load and an availability in MW, as ScheduleProblem takes them. NaN stands for p_max."""

    load: Floats
    available: Floats


class Weather:
    """An Uncertainty's series, fitted to a schedule. Of n own samples, sample k takes number k mod n.

    Attributes:
        own_samples: How many series there are before any errors: 1, unless the user gave samples.
        draws_load, draws_sites: Whether errors of that kind make every sample differ.
    """

    def __init__(self, problem: ScheduleProblem, uncertainty: Uncertainty, seed: int) -> None:
        self._problem = problem
        self._uncertainty = uncertainty
        case = problem.case
        fleet = case.fleet
        in_time = math.exp(-problem.hours / uncertainty.persistence) if uncertainty.persistence else 0.0

        buses = [1] if case.network is None else case.network.buses.number.tolist()
        self._load_sigma = fitted("load", uncertainty.load, len(buses), "bus")
        self._loads = np.flatnonzero(self._load_sigma)
        keys = stream_keys(seed, "load", buses)
        between = uncertainty.load_correlation
        self._load_errors = Errors("load_correlation", seed, keys, self._loads, between, in_time, "bus")

        given = uncertainty.availability if isinstance(uncertainty.availability, Mapping) else {}
        sites = sites_by_unit(fleet, given)
        self._own = {fleet.names[unit]: site for unit, site in sites.items() if isinstance(site, np.ndarray)}
        self._drawn = drawn_sites(fleet, sites)
        self._check_shapes()
        self.own_samples = uncertainty.own_samples or 1
        self._kept = Kept[Series](_KEPT_VALUES // (problem.periods * (len(fleet) + len(buses))))
        self._site_sigma, with_errors = self._errors_of_sites()
        listed = list(dict.fromkeys([*sites, *with_errors]))
        varying = np.flatnonzero([unit in self._drawn or self._site_sigma[unit] > 0 for unit in listed])
        self._sites = [listed[site] for site in varying]
        keys = stream_keys(seed, "site", fleet.names)
        keys = [keys[unit] for unit in listed]
        between = uncertainty.availability_correlation
        self._site_errors = Errors("availability_correlation", seed, keys, varying, between, in_time, "site")
        self.draws_load = bool(len(self._loads))
        self.draws_sites = bool(self._sites)

    def draw(self, sample: int) -> Series:
        """Return a sample's series. Those that other samples share are read-only."""
        problem = self._problem
        p_max = problem.case.fleet.p_max
        load, available = self._kept.get(sample % self.own_samples, self._read_with_errors)
        available = available.copy() if self.draws_sites else available
        if self.draws_load:
            by_bus = horizon_of(problem.case, load, problem.hours).load_p
            varied = np.array(load[:, np.newaxis] if by_bus is None else by_bus)
            errors = self._load_errors.draw(sample, problem.periods)
            varied[:, self._loads] *= (1 + self._load_sigma[self._loads] * errors).clip(min=0)
            load = varied[:, 0] if by_bus is None else varied
        for unit, errors in zip(self._sites, self._site_errors.draw(sample, problem.periods).T, strict=True):
            if unit in self._drawn:
                available[:, unit] = p_max[unit] * self._drawn[unit]._at(levels_of(errors))
            else:
                forecast = np.minimum(available[:, unit], p_max[unit])
                available[:, unit] = (forecast * (1 + self._site_sigma[unit] * errors)).clip(0, p_max[unit])
        return Series(load, available)

    def _read_with_errors(self, number: int) -> Series:
        """Read an own sample, and raise InputError if it has a series that an error for all would pass over."""
        series = self._read(number)
        given = self._uncertainty.availability_error
        if given and not isinstance(given, Mapping):
            fleet = self._problem.case.fleet
            has_series = ~np.isnan(series.available).all(axis=0) & fleet.in_service
            for unit in np.setdiff1d(np.flatnonzero(has_series), self._sites):
                raise InputError(
                    f"unit {fleet.names[unit]} has a series of availability in year {number} but none in year 0, which "
                    "decides the units that availability_error is for: give it one there too, or in the schedule"
                )
        return series

    def _read(self, number: int) -> Series:
        """Return the schedule's series with those of an own sample in their place."""
        problem = self._problem
        uncertainty = self._uncertainty
        shape = problem.periods, len(problem.case.fleet)
        load = problem.load if uncertainty.load_p is None else checked_load(problem.case, uncertainty.load_p[number])
        available = np.full(shape, np.nan if problem.available is None else problem.available)
        if isinstance(uncertainty.availability, np.ndarray):
            available[:] = uncertainty.availability[number]
        if self._own:
            self._replace(available, "availability", {name: own[number] for name, own in self._own.items()})
        if uncertainty.years is None:
            return Series(load, read_only(available))

        name = f"years[{number}]"
        year = uncertainty.years[number]
        if not isinstance(year, Mapping) or not year or not year.keys() <= {"load", "available"}:
            raise InputError(f'{name} is {year!r:.60}; allowed: a dict with "load", "available" or both')
        if year.get("load") is None:
            clock = Clock(load, times=problem.times, hours=problem.hours)
        elif uncertainty.load_p is None:
            clock = Clock(year["load"], hours=problem.hours, name=f"the load of {name}")
            load = checked_load(problem.case, clock.load)
        else:
            raise InputError(f"both load_p and {name} give the load; allowed: one of them")
        if len(load) != problem.periods:
            raise InputError(f"the load of {name} has {len(load):,} periods, but the schedule has {problem.periods:,}")
        if year.get("available") is not None:
            self._replace(available, f"available of {name}", in_periods(clock, "available", year["available"]))
        return Series(load, read_only(available))

    def _replace(self, available: Floats, name: str, given: Any) -> None:
        """Put series in place of those of the units that they name, or of all units if they name none.

        A table's column that is NaN throughout may mean p_max or no series, and is refused where those differ.
        """
        names = self._problem.case.fleet.names
        values = checked_by_unit(name, self._problem.case, given, len(available))
        assert values is not None
        columns = named_columns(name, given)
        units: Any = slice(None) if columns is None else [place_of(label, names) for label in columns]
        if columns is not None and not isinstance(given, Mapping):
            is_emptied = np.isnan(values).all(axis=0) & ~np.isnan(available).all(axis=0)
            for unit in np.intersect1d(np.flatnonzero(is_emptied), units).astype(int)[:1]:
                raise InputError(
                    f"{name} is NaN throughout for unit {names[unit]}, which has a series already: "
                    "drop the column to keep that series, or fill it with the unit's p_max"
                )
        available[:, units] = values[:, units]

    def _check_shapes(self) -> None:
        uncertainty = self._uncertainty
        periods = self._problem.periods
        arrays: list[Any] = [(f"the availability of {name}", own, [(periods,)]) for name, own in self._own.items()]
        arrays.append(("availability", uncertainty.availability, [(periods, len(self._problem.case.fleet))]))
        arrays.append(("load_p", uncertainty.load_p, [(periods,), (periods, len(self._load_sigma))]))
        for name, own, shapes in arrays:
            if isinstance(own, np.ndarray) and own.shape[1:] not in shapes:
                allowed = " or ".join(f"(samples, {', '.join(map(str, shape))})" for shape in shapes)
                raise InputError(f"{name} has shape {own.shape}; allowed for {periods:,} periods: {allowed}")

    def _errors_of_sites(self) -> tuple[Floats, list[int]]:
        """Return σ of each unit's series, and the units that have one: those that are named first, in that order."""
        fleet = self._problem.case.fleet
        given = self._uncertainty.availability_error
        has_series: Any = ~np.isnan(self._kept.get(0, self._read).available).all(axis=0)
        has_series[list(self._drawn)] = False
        named = []
        if isinstance(given, Mapping):
            sigma = by_unit("availability_error", fleet, given, np.zeros(len(fleet)))
            named = [unit for name in given if (unit := place_of(name, fleet.names)) is not None]
            for lacking in np.flatnonzero((sigma > 0) & ~has_series & fleet.in_service):
                raise InputError(f"availability_error is given for unit {fleet.names[lacking]}, which has no series")
        else:
            sigma = given * has_series
            if given and not has_series.any():
                raise InputError("availability_error has no effect, since no unit has a series of availability")
        return sigma, [*named, *np.flatnonzero(sigma).tolist()]
