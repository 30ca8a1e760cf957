"""What is uncertain, and who takes up the imbalance that follows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_choice, check_finite, check_floats, check_number, read_only
from eedsim._kernels.statistics import copy_with_summary
from eedsim._labels import aligned, aligned_along, is_labelled, labels_of
from eedsim._typing import Floats
from eedsim.errors import InputError, notify
from eedsim.model import Case, Record, Site, own_availability, site_of
from eedsim.uncertainty.correlation import checked_correlation

OWN_SAMPLES = ("generation_factors", "load_p", "load_q", "curve_factors", "availability")
OVER_TIME = ("persistence", "availability_error", "repair_hours", "years")
_BY_UNIT = ("generation", "coefficients", "participation", "generation_factors", "outages")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Uncertainty(Record):
    """Normal errors, wind and sun, forced outages and the user's own samples, in any mix.

    A standard deviation is a fraction of its value. Errors act on top of own samples of the same quantity, and own
    samples of different quantities stay together row by row.

    The cases of Ah King et al. (2004) are S1, `generation=0.1`; S2, with `load=0.1` too; and S3, with
    `coefficients=0.1` as well.

    Args:
        generation: σ of each unit's output about its schedule: one for all, or one a unit. A unit that balances
            alone has none. An output is not clipped to its unit's limits.
        load: σ of each load, at constant power factor: one for all, or one a bus. Without a network, of the demand.
        coefficients: σ of every coefficient of every curve, each drawn by itself: one for all, or one a unit. A
            piecewise-linear curve is scaled as a whole.
        truncation: Errors in output lie within this many σ; None for no bound. Other errors are not truncated.
        load_correlation: Between any two loads, from 0 to 1; or a matrix with one row a bus.
        participation: Who takes up the imbalance. None: the slack alone. "range": every unit, in proportion to its
            range of output. "headroom": likewise, but each stops at its limit and the rest take its part; what none
            can take is unserved, or surplus. Or one weight a unit.
        sampling: "plain", or "sobol" for scrambled Sobol points, which give means with a smaller error.
        generation_factors: Own samples of the outputs, as multiples of the schedule: (samples, units). A unit
            whose factor is 0 has tripped, and takes no share of that sample's imbalance.
        load_p: Own samples of the load, in MW: (samples, buses), or (samples,) for the total demand.
        load_q: In MVAr, (samples, buses), to go with such a load_p. By default each bus keeps its power factor.
        curve_factors: Own samples of the curves, as multiples of each unit's whole curve:
            (samples, curves, units), with the curves in the fleet's order.
        availability: The most that units can give. By unit name: a Wind, a Solar, a SciPy distribution of the share
            of p_max, or own samples in MW. Or own samples for all, (samples, units), with NaN for p_max.
        availability_correlation: Between the wind speeds or shares of any two sites that are drawn, as normal scores,
            from 0 to 1; or a matrix with one row for each name in `availability`.
        outages: True for forced outages of units and branches at the case's `outage_rate`s. Or the units' rates
            instead: one for all, or one a unit.
        line_outages: The branches' rates instead: one for all, or one a branch.
        persistence: The hours over which the correlation of an error, or of a drawn wind, falls to 1/e. With 0 the
            periods are independent, and with inf one error holds throughout.
        availability_error: σ of a schedule's series of availability: one for every unit that has a series, or by the
            name of a unit or a fuel. The sites share `availability_correlation`, whose matrix lists these units last.
        repair_hours: The mean length of an outage, for the units and branches that have none of their own.
        years: Weather years, each a dict with a "load", an "available" or both, as ScheduleProblem takes them. Any
            sequence will do, such as YearFiles, and a year is taken from it only when it is needed.

    The last four are for schedules. There, own samples have an axis of periods after that of the samples: `load_p` is
    (samples, periods) or (samples, periods, buses), and `availability` is (samples, periods, units), or
    (samples, periods) by name. They replace the schedule's series, and by name only those of the units that are named.

    Example:
        >>> import eedsim as eed
        >>> eed.Uncertainty(load=0.03, outages=True, availability={"W1": eed.Wind(shape=2, scale=9)})
        Uncertainty(load=0.03, availability={'W1': Wind(shape=2.0, scale=9.0)}, outages=True)
    """

    generation: Floats
    load: Floats
    coefficients: Floats
    truncation: float | None
    load_correlation: Floats
    participation: Floats | str | None
    sampling: str
    generation_factors: Floats | None
    load_p: Floats | None
    load_q: Floats | None
    curve_factors: Floats | None
    availability: Mapping[str, Site] | Floats | None
    availability_correlation: Floats
    outages: bool | Floats
    line_outages: Floats | None
    persistence: float
    availability_error: float | Mapping[str, float]
    repair_hours: float
    years: Sequence[Mapping[str, Any]] | None

    _load_sums = np.empty(0)  # for a single period, the sum of each sample of load_p
    _load_extremes = np.empty((2, 0))  # and the least and the greatest of those samples

    def __init__(
        self,
        *,
        generation: ArrayLike = 0.0,
        load: ArrayLike = 0.0,
        coefficients: ArrayLike = 0.0,
        truncation: float | None = 2.0,
        load_correlation: ArrayLike = 0.0,
        participation: ArrayLike | Literal["range", "headroom"] | None = None,
        sampling: Literal["plain", "sobol"] = "plain",
        generation_factors: ArrayLike | None = None,
        load_p: ArrayLike | None = None,
        load_q: ArrayLike | None = None,
        curve_factors: ArrayLike | None = None,
        availability: Mapping[str, Any] | ArrayLike | None = None,
        availability_correlation: ArrayLike = 0.0,
        outages: bool | ArrayLike = False,
        line_outages: ArrayLike | None = None,
        persistence: float = 0.0,
        availability_error: float | Mapping[str, float] = 0.0,
        repair_hours: float = 0.0,
        years: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        self._keep_labelled(
            generation=generation,
            load=load,
            coefficients=coefficients,
            load_correlation=load_correlation,
            participation=participation,
            generation_factors=generation_factors,
            load_p=load_p,
            load_q=load_q,
            outages=outages,
            line_outages=line_outages,
        )
        if isinstance(line_outages, bool | np.bool_):
            raise InputError(f"line_outages is {line_outages}; allowed: rates. outages=True takes the branches' own")
        for name, given in (("load_p", load_p), ("availability", availability)):
            if isinstance(given, list | tuple) and any(hasattr(one, "keys") and np.ndim(one) != 1 for one in given):
                raise InputError(f'{name} is a list of tables; give those as years=[{{"load": ..., "available": ...}}]')
        sites = _availability(availability)
        errors = _availability_error(availability_error)
        named = [name for given in (sites, errors) if isinstance(given, Mapping) for name in given]
        if named and is_labelled(availability_correlation):
            availability_correlation = aligned_along(
                "availability_correlation", availability_correlation, list(dict.fromkeys(named)), "site", 0, 1
            )
        load_p, load_sums, load_extremes = (None, None, None) if load_p is None else _own_load(load_p)
        self._store(
            generation=_fraction("generation", generation),
            load=_fraction("load", load),
            coefficients=_fraction("coefficients", coefficients),
            truncation=None if truncation is None else check_number("truncation", truncation, 0, open_low=True),
            load_correlation=checked_correlation("load_correlation", load_correlation, "bus"),
            participation=_participation(participation),
            sampling=check_choice("sampling", sampling, ("plain", "sobol")),
            generation_factors=_optional("generation_factors", generation_factors, (2,), "(samples, units)"),
            load_p=load_p,
            _load_sums=load_sums,
            _load_extremes=load_extremes,
            load_q=_optional("load_q", load_q, (2,), "(samples, buses)"),
            curve_factors=_optional("curve_factors", curve_factors, (3,), "(samples, curves, units)"),
            availability=sites,
            availability_correlation=checked_correlation("availability_correlation", availability_correlation, "site"),
            outages=bool(outages) if isinstance(outages, bool | np.bool_) else _fraction("outages", outages),
            line_outages=None if line_outages is None else _fraction("line_outages", line_outages),
            persistence=np.inf if np.array_equal(persistence, np.inf) else check_number("persistence", persistence, 0),
            availability_error=errors,
            repair_hours=check_number("repair_hours", repair_hours, 0),
            years=_years(years),
        )
        drawn = isinstance(sites, Mapping) and not all(isinstance(site, np.ndarray) for site in sites.values())
        if self.availability_correlation.any() and not drawn and not errors:
            raise InputError("availability_correlation has no effect while no availability is drawn")
        if self.load_q is not None and (self.load_p is None or self.load_p.shape != self.load_q.shape):
            raise InputError(f"load_q has shape {self.load_q.shape}, and needs a load_p of the same shape")
        if self.load_correlation.any() and not self.load.any():
            raise InputError("load_correlation has no effect while load is 0")
        if len(set(self._own_lengths().values())) > 1:
            counts = ", ".join(f"{name} has {length}" for name, length in self._own_lengths().items())
            raise InputError(f"own samples must be equally many; {counts}")

    @property
    def own_samples(self) -> int | None:
        """How many samples the user gave, or None if all are drawn."""
        return next(iter(self._own_lengths().values()), None)

    def __repr__(self) -> str:
        default = Uncertainty()._fields()
        shown = [
            f"{name}=<{len(value)} years>" if name == "years" else f"{name}={_shown(value)}"
            for name, value in self._fields().items()
            if value is not default[name] and (name == "years" or not np.array_equal(value, default[name]))
        ]
        return f"Uncertainty({', '.join(shown)})"

    def _over_time(self) -> list[str]:
        """Return the names of the arguments in use that only a schedule can take."""
        return [name for name in OVER_TIME if getattr(self, name)]

    def _is_drawn(self) -> bool:
        """Return whether anything of a schedule's years is drawn at random, and not given."""
        sites = self.availability.values() if isinstance(self.availability, Mapping) else ()
        rates = np.any(self.outages) or (self.line_outages is None and self.outages is not False)
        figures = (
            rates,
            self.line_outages is not None and self.line_outages.any(),
            self.load.any(),
            self.availability_error,
        )
        return any(figures) or not all(isinstance(site, np.ndarray) for site in sites)

    def _for_case(self, case: Case) -> Self:
        """Return a copy with whatever came from pandas in the order of this case's units and buses."""

        def align(name: str, given: Any) -> Any:
            if name in _BY_UNIT:
                return aligned(name, given, case.fleet.names, "unit")
            if name == "line_outages" and case.network is not None:
                return aligned(name, given, case.network.branches.names, "branch")
            if case.network is None or (name == "load_p" and given.ndim == 1):  # totals, labelled by sample
                return np.asarray(given)
            if name == "load_correlation":
                return aligned_along(name, given, case.network.buses.number, "bus", 0, 1)
            return aligned(name, given, case.network.buses.number, "bus")

        return self._aligned(align)

    def _own_lengths(self) -> dict[str, int]:
        fields = {name: getattr(self, name) for name in OWN_SAMPLES}
        if isinstance(self.availability, Mapping):
            fields |= {f"the availability of {name}": site for name, site in self.availability.items()}
        lengths = {name: len(given) for name, given in fields.items() if isinstance(given, np.ndarray)}
        return lengths if self.years is None else lengths | {"years": len(self.years)}


def fitted(name: str, values: Floats, length: int, element: str) -> Floats:
    if values.shape not in ((), (length,)):
        raise InputError(f"{name} has {len(values)} values; allowed: one for all, or {length}, one a {element}")
    return np.full(length, values)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!r}: {_shown(site)}" for name, site in value.items()) + "}"
    return f"<array {value.shape}>" if np.ndim(value) else repr(np.asarray(value).item())


def _shaped(name: str, value: ArrayLike, dimensions: tuple[int, ...], allowed: str) -> Floats:
    array = check_floats(name, value)
    if array.ndim not in dimensions or not array.size:
        raise InputError(f"{name} has shape {array.shape}; allowed: {allowed}")
    return array


def _array(name: str, value: ArrayLike, dimensions: tuple[int, ...], allowed: str) -> Floats:
    return read_only(check_finite(name, _shaped(name, value, dimensions, allowed)).copy())


def _own_load(value: ArrayLike) -> tuple[Floats, Floats | None, Floats | None]:
    """Return a checked copy of load_p, its sums and its extremes. It can be large, so it is read only once."""
    array = _shaped("load_p", value, (1, 2, 3), "(samples, buses) or (samples,), with any periods second")
    if array.ndim == 3:
        return read_only(check_finite("load_p", array).copy()), None, None
    copy, sums, extremes = copy_with_summary(array.reshape(len(array), -1))
    if not np.isfinite(sums).all():
        check_finite("load_p", array)
    return read_only(copy).reshape(array.shape), read_only(sums), extremes.reshape(2, *array.shape[1:])


def _optional(name: str, value: ArrayLike | None, dimensions: tuple[int, ...], allowed: str) -> Floats | None:
    return None if value is None else _array(name, value, dimensions, allowed)


def _fraction(name: str, value: ArrayLike) -> Floats:
    if value is True or value is np.True_:
        notify(f"{name} is True, which counts as 100 %: give a fraction, such as 0.1 for 10 %")
    fraction = _array(name, value, (0, 1), "one number, or one for each element")
    for wrong in fraction[(fraction < 0) | (fraction > 1)]:
        raise InputError(f"{name} is {wrong:g}; allowed: a fraction in [0, 1], such as 0.1 for 10 %")
    return fraction


def _availability(value: Any) -> Mapping[str, Site] | Floats | None:
    if value is None:
        return None
    if isinstance(value, Mapping) or (is_labelled(value) and labels_of(value, value.ndim - 1) is not None):
        sites = {str(name): site_of(name, site) for name, site in value.items()}
        if len(sites) < len(value.keys()):
            raise InputError("availability has names that repeat")
        return MappingProxyType(sites) if sites else None
    if not hasattr(value, "__len__") or check_floats("availability", value).ndim not in (2, 3) or not np.size(value):
        raise InputError(
            f"availability is {value!r:.60}; allowed: by unit name, such as {{'W1': Wind(shape=2, scale=9)}}, "
            "or MW of shape (samples, units)"
        )
    return own_availability("availability", value)


def _availability_error(value: Any) -> float | Mapping[str, float]:
    if not hasattr(value, "items"):
        return check_number("availability_error", value, 0, 1)
    errors = {str(name): check_number(f"availability_error[{name!r}]", one, 0, 1) for name, one in value.items()}
    return MappingProxyType(errors) if errors else 0.0


def _years(value: Any) -> Sequence[Mapping[str, Any]] | None:
    if value is not None and (not isinstance(value, Sequence) or isinstance(value, str) or not len(value)):
        raise InputError(f'years is {value!r:.60}; allowed: a list of dicts with "load" or "available", or YearFiles')
    return tuple(value) if isinstance(value, list) else value


def _participation(value: ArrayLike | str | None) -> Floats | str | None:
    if value is None or isinstance(value, str):
        return value if value is None else check_choice("participation", value, ("range", "headroom"))
    weights = _array("participation", value, (1,), "one weight a unit")
    if (weights < 0).any() or not weights.any():
        raise InputError(f"participation has the weight {weights.min():g}; allowed: 0 or more, and not all 0")
    return weights
