"""A wind or solar unit that is scheduled before it is known what it can give."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_finite
from eedsim.errors import InputError
from eedsim.model._record import Record
from eedsim.model.availability import Site, site_of
from eedsim.model.figures import Figure, check_figure, check_name, in_words
from eedsim.model.fleet import Fleet


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Renewable(Record):
    """The expected cost of scheduling a unit at P MW when the MW that it can give, W, is random.

    The unit's own cost curve holds its direct cost, and this adds to it by the hour::

        shortfall_cost·E[max(P − W, 0)] + surplus_cost·E[max(W − P, 0)]

    Args:
        unit: The unit's name.
        availability: As Uncertainty takes it: a Wind, a Solar, a SciPy distribution of the share of p_max, or samples
            in MW. A schedule may have a list of distributions, one a period.
        shortfall_cost: For each MWh that is scheduled and does not come. Papers call it the reserve cost.
        surplus_cost: For each MWh that comes and is not scheduled. Papers call it the penalty cost. Either cost may be
            one number, or one a period.

    Example:
        >>> import eedsim as eed
        >>> Renewable("W1", eed.Wind(2, 9), shortfall_cost=3, surplus_cost=1.5)
        <Renewable 'W1': shortfall at 3, surplus at 1.5>
    """

    SERIES: ClassVar = "shortfall_cost", "surplus_cost"

    unit: str
    availability: Site | tuple[Site, ...]
    shortfall_cost: Figure
    surplus_cost: Figure

    def __init__(self, unit: str, availability: Any, *, shortfall_cost: ArrayLike, surplus_cost: ArrayLike) -> None:
        self._keep_labelled(shortfall_cost=shortfall_cost, surplus_cost=surplus_cost)
        unit = check_name(unit, "a renewable's unit")
        by_period = isinstance(availability, list | tuple) and availability and not np.isscalar(availability[0])
        sites = tuple(_checked_site(unit, given) for given in (availability if by_period else [availability]))
        if by_period and any(isinstance(site, np.ndarray) for site in sites):
            raise InputError(
                f"the availability of {unit} is a list of lists; allowed: samples, or a distribution a period"
            )
        self._store(
            unit=unit,
            availability=sites if by_period else sites[0],
            shortfall_cost=check_figure(f"unit {unit}: shortfall_cost", shortfall_cost, 0),
            surplus_cost=check_figure(f"unit {unit}: surplus_cost", surplus_cost, 0),
        )

    def __repr__(self) -> str:
        costs = f"shortfall at {in_words(self.shortfall_cost)}, surplus at {in_words(self.surplus_cost)}"
        return f"<Renewable {self.unit!r}: {costs}>"


def require_renewables_fit(renewables: tuple[Renewable, ...], fleet: Fleet) -> None:
    """Raise InputError unless each names a unit of its own, which has a cost curve and a range from 0 or more."""
    names = [renewable.unit for renewable in renewables]
    for name in names:
        unit = fleet._unit_called(name, "a renewable's unit")
        if names.count(name) > 1:
            raise InputError(f"{names.count(name)} renewables name unit {name}; allowed: one for each unit")
        if "cost" not in fleet.curves:
            raise InputError(f"the expected costs of unit {name} add to the cost curves, and the fleet has none")
        if fleet.fuel_options is not None and unit in fleet.fuel_options.unit:
            raise InputError(f"unit {name} is a renewable, and so cannot have several fuels")
        if fleet.p_min[unit] < 0 or not 0 < fleet.p_max[unit] < np.inf:
            raise InputError(
                f"unit {name} is a renewable from {fleet.p_min[unit]:g} to {fleet.p_max[unit]:g} MW; "
                "allowed: a p_min of 0 or more, and its rated power as p_max"
            )


def _checked_site(unit: str, given: Any) -> Site:
    site = site_of(unit, given)
    if isinstance(site, np.ndarray):
        if site.ndim != 1:
            raise InputError(f"the availability of {unit} has shape {site.shape}; allowed: one list of samples in MW")
        check_finite(f"the availability of {unit}", site[~np.isnan(site)])
    return site
