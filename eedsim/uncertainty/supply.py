"""Draws what the units and the branches can do in each scenario: wind, sun and forced outages."""

from collections.abc import Mapping

import numpy as np

from eedsim._checks import abridged
from eedsim._labels import place_of
from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import InputError, notify
from eedsim.model import Case, Fleet, Quantiles, Site, Solar, Wind, refuse_unread
from eedsim.uncertainty.correlation import Correlation
from eedsim.uncertainty.uncertainty import Uncertainty, fitted

_BELOW_ONE = 1 - 2.0**-53  # the level of an infinite wind speed is 1


class Availability:
    """The sites of an Uncertainty, on a fleet. Drawn ones are joined by a Gaussian copula.

    Attributes:
        dimensions: How many normal errors a scenario takes.
    """

    def __init__(self, case: Case, uncertainty: Uncertainty) -> None:
        fleet = case.fleet
        given = uncertainty.availability
        self._capacity = fleet.p_max
        if isinstance(given, Mapping):
            sites = sites_by_unit(fleet, given)
        elif given is None:
            sites = {}
        elif given.shape[1] == len(fleet):
            sites = {unit: own for unit, own in enumerate(given.T) if not np.isnan(own).all()}
        else:
            allowed = f"{(len(given), len(fleet))}, one column a unit; or a dictionary by name"
            raise InputError(f"availability has shape {given.shape}; allowed: {allowed}")
        self._own = {
            unit: np.where(np.isnan(site), np.inf, site) for unit, site in sites.items() if isinstance(site, np.ndarray)
        }
        self._drawn = drawn_sites(fleet, sites)
        if idle := [fleet.names[unit] for unit in sites if not fleet.in_service[unit]]:
            notify(f"availability is given for {abridged(idle)}, out of service, and has no effect there")
        drawn = np.flatnonzero([unit in self._drawn for unit in sites])
        correlation = uncertainty.availability_correlation
        self._correlation = Correlation("availability_correlation", correlation, drawn, len(sites), "site")
        self.dimensions = self._correlation.dimensions

    def draw(self, normals: Floats, own_rows: Integers | slice | None) -> Floats | None:
        """Return the most MW of each unit in each scenario, with inf for no limit; None if there are no sites."""
        if not self._own and not self._drawn:
            return None
        available = np.full((len(normals), len(self._capacity)), np.inf)
        for unit, own in self._own.items():
            available[:, unit] = own[own_rows]
        levels = levels_of(self._correlation(normals).T)
        for (unit, site), level in zip(self._drawn.items(), levels, strict=True):
            available[:, unit] = self._capacity[unit] * site._at(level)
        return available


class Failures:
    """Each unit and branch is out by itself, with the probability of its outage rate.

    Attributes:
        units, branches: The positions of those that can fail.
        rates: Those of the units, and then those of the branches.
        dimensions: How many uniform numbers a scenario takes.
    """

    def __init__(self, case: Case, uncertainty: Uncertainty) -> None:
        fleet = case.fleet
        branches = None if case.network is None else case.network.branches
        outages = uncertainty.outages
        line_outages = uncertainty.line_outages
        self._fleet_size = len(fleet)
        if outages is True:
            refuse_unread(case.unread, "outages")
        unit_rate = fleet.outage_rate * outages if isinstance(outages, bool) else outages
        unit_rate = fitted("outages", unit_rate, len(fleet), "unit") * fleet.in_service
        if branches is not None:
            branch_rate = branches.outage_rate * (outages is not False) if line_outages is None else line_outages
            branch_rate = fitted("line_outages", branch_rate, len(branches), "branch") * branches.in_service
        elif line_outages is None:
            branch_rate = np.empty(0)
        else:
            raise InputError(f"line_outages needs a network, and case {case.name!r} has none")
        self.units = np.flatnonzero(unit_rate)
        self.branches = np.flatnonzero(branch_rate)
        self.rates = np.append(unit_rate[self.units], branch_rate[self.branches])
        self.dimensions = len(self.rates)
        if outages is True and not self.dimensions:
            raise InputError(
                f"outages=True needs outage rates, and case {case.name!r} has none: add an outage_rate column to "
                "the units, or give the rates themselves, such as outages=0.05"
            )

    def draw(self, uniforms: Floats) -> tuple[Flags | None, Integers | None]:
        """Return the failed units as flags, and each row's failed branches, padded with -1."""
        out = uniforms < self.rates
        units_out = out[:, : len(self.units)]
        branches_out = out[:, len(self.units) :]
        failed = listed = None
        if len(self.units):
            failed = np.zeros((len(uniforms), self._fleet_size), np.bool_)
            failed[:, self.units] = units_out
        if len(self.branches):
            rows, columns = np.nonzero(branches_out)
            place = np.arange(len(rows)) - np.searchsorted(rows, rows)
            listed = np.full((len(uniforms), place.max(initial=0) + 1), -1)
            listed[rows, place] = self.branches[columns]
        return failed, listed


def levels_of(normals: Floats) -> Floats:
    """Return the uniform random numbers, below 1, that have these normal scores."""
    from scipy.special import ndtr

    return np.minimum(ndtr(normals), _BELOW_ONE)


def drawn_sites(fleet: Fleet, sites: Mapping[int, Site]) -> dict[int, Wind | Solar | Quantiles]:
    """Return the sites that are not own samples. Raise InputError for one with no p_max to draw a share of."""
    drawn = {unit: site for unit, site in sites.items() if not isinstance(site, np.ndarray)}
    for unit in drawn:
        if not 0 <= fleet.p_max[unit] < np.inf:
            raise InputError(
                f"the availability of {fleet.names[unit]} is a share of its p_max, which is "
                f"{fleet.p_max[unit]:g} MW; allowed: a finite p_max of 0 or more"
            )
    return drawn


def sites_by_unit(fleet: Fleet, by_name: Mapping[str, Site]) -> dict[int, Site]:
    """Return the sites by the positions of their units, in the order in which they are given."""
    names = fleet.names
    sites = {}
    for label, site in by_name.items():
        if (unit := place_of(label, names)) is None:
            raise InputError(f"availability is given for {label!r}; allowed: one unit's name ({abridged(names, 6)})")
        if unit in sites:
            raise InputError(f"availability is given twice for unit {names[unit]}")
        sites[unit] = site
    return sites
