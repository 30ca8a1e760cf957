"""What share of its capacity a wind or solar site can give, as a function of a uniform random number."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_finite, check_flag, check_floats, check_number, read_only
from eedsim._typing import Floats
from eedsim.errors import InputError, notify
from eedsim.model._record import Record

_TABLE_ERROR = 1e-6  # of the capacity: far below the sampling error of a million samples
_NARROWEST_STEP = 1e-9  # of probability: where a jump of a discrete distribution is left as a steep line
_MOST_LEVELS = 100_000
_STEPS = np.linspace(0, 1, 2049)  # of a table of probabilities, whose integral is then right to about 1e-8
_LIKELY_SCORES = 12 * _STEPS - 6  # normal scores, beyond which lies a probability of 2e-9
_RARELY_CUT = 0.01  # of the samples: a tail that is cut off at 0 or 1 without a notice


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Wind(Record):
    """A wind farm: a Weibull wind speed, through a turbine's power curve. Speeds are in m/s, at the hub.

    Between `cut_in` and `rated` the share of p_max is (vⁿ − cut_inⁿ)/(ratedⁿ − cut_inⁿ), with n the `exponent`.

    Args:
        shape, scale: Weibull's k and c.
        cut_in: The speed at which the turbines start.
        rated: That from which they give p_max.
        cut_out: That above which they stop.
        exponent: 3 follows the power in the wind; 1 is the straight line of many dispatch papers.
        curve: A maker's curve instead of those four: (speed, share of p_max) pairs, joined by straight lines, and 0
            outside them.

    Example:
        >>> Wind(shape=2, scale=9, exponent=1).share([2, 7.5, 20, 30]).tolist()
        [0.0, 0.5, 1.0, 0.0]
    """

    shape: float
    scale: float
    cut_in: float
    rated: float
    cut_out: float
    exponent: float
    curve: Floats | None

    def __init__(
        self,
        shape: float,
        scale: float,
        *,
        cut_in: float = 3.0,
        rated: float = 12.0,
        cut_out: float = 25.0,
        exponent: float = 3.0,
        curve: ArrayLike | None = None,
    ) -> None:
        cut_in = check_number("cut_in", cut_in, 0)
        rated = check_number("rated", rated, cut_in, open_low=True)
        self._store(
            shape=check_number("shape", shape, 0.1, 100),
            scale=check_number("scale", scale, 0, open_low=True),
            cut_in=cut_in,
            rated=rated,
            cut_out=check_number("cut_out", cut_out, rated),
            exponent=check_number("exponent", exponent, 0.1, 10),
            curve=None if curve is None else _power_curve(curve),
        )

    def share(self, speed: ArrayLike) -> Floats:
        """Return the share of p_max at these wind speeds. This also turns measured speeds into samples of your own."""
        speed = check_floats("speed", speed)
        if self.curve is not None:
            return np.interp(speed, self.curve[:, 0], self.curve[:, 1], left=0, right=0)
        start = self.cut_in**self.exponent
        end = self.rated**self.exponent
        rising = (np.clip(speed, self.cut_in, self.rated) ** self.exponent - start) / (end - start)
        return np.clip(rising, 0, 1) * (speed <= self.cut_out)

    def __repr__(self) -> str:
        default: dict[str, Any] = Wind(1, 1)._fields() | {"shape": None, "scale": None}
        shown = {name: value for name, value in self._fields().items() if not np.array_equal(value, default[name])}
        return f"Wind({', '.join(f'{name}={np.asarray(value).tolist()}' for name, value in shown.items())})"

    def _at(self, level: Floats) -> Floats:
        """Return the shares of p_max for these uniform random numbers."""
        return self.share(self.scale * (-np.log1p(-level)) ** (1 / self.shape))

    def _distribution(self) -> tuple[Floats, Floats, float]:
        """Return rising shares, the probability of at most each, and the mean of what lies beyond a share of 1."""

        def faster(speed: Floats | float) -> Floats:
            with np.errstate(over="ignore"):
                return np.exp(-((np.maximum(speed, 0) / self.scale) ** self.shape))

        if self.curve is None:
            start = self.cut_in**self.exponent
            evenly = (start + _STEPS * (self.rated**self.exponent - start)) ** (1 / self.exponent)
            speeds = np.union1d(evenly, self.cut_in + _STEPS * (self.rated - self.cut_in)).clip(max=self.rated)
            return np.maximum.accumulate(self.share(speeds)), 1 - faster(speeds) + faster(self.cut_out), 0.0
        shares = np.union1d(_STEPS, self.curve[:, 1]).repeat(2)
        is_second = np.arange(len(shares)) % 2 == 1  # which counts the probability of that very share too
        above = np.zeros(len(shares))
        for (slow, first), (fast, last) in itertools.pairwise(self.curve):
            if first == last:
                above += (faster(slow) - faster(fast)) * ((shares < first) | ((shares == first) & ~is_second))
            else:
                speed = slow + (fast - slow) * ((shares - first) / (last - first)).clip(0, 1)
                above += abs(faster(speed) - faster(fast if last > first else slow))
        return shares, 1 - above, 0.0


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Solar(Record):
    """A solar plant: a lognormal irradiance G in W/m², through the curve of many dispatch papers.

    The share of p_max is G²/(standard·knee) up to the knee, and G/standard above it.

    Args:
        log_mean, log_sd: The mean and the standard deviation of ln G.
        standard: The irradiance at which it gives p_max.
        knee: That below which its efficiency falls; 0 for none.
        capped: False lets what lies beyond p_max count toward a Renewable's surplus. No sample ever gives more.

    Example:
        >>> Solar(6, 0.6).share([60, 400, 1000]).tolist()
        [0.0375, 0.5, 1.0]
    """

    log_mean: float
    log_sd: float
    standard: float
    knee: float
    capped: bool

    def __init__(
        self, log_mean: float, log_sd: float, *, standard: float = 800.0, knee: float = 120.0, capped: bool = True
    ) -> None:
        standard = check_number("standard", standard, 0, open_low=True)
        self._store(
            log_mean=check_number("log_mean", log_mean, -20, 20),
            log_sd=check_number("log_sd", log_sd, 0.01, 5),
            standard=standard,
            knee=check_number("knee", knee, 0, standard),
            capped=check_flag("capped", capped),
        )

    def share(self, irradiance: ArrayLike) -> Floats:
        """Return the share of p_max at these irradiances, up to 1."""
        irradiance = check_floats("irradiance", irradiance).clip(min=0)
        efficiency = np.minimum(irradiance / self.knee, 1) if self.knee else 1
        return np.minimum(irradiance * efficiency / self.standard, 1)

    def __repr__(self) -> str:
        return f"Solar({', '.join(f'{name}={value}' for name, value in self._fields().items())})"

    def _at(self, level: Floats) -> Floats:
        from scipy.special import ndtri

        return self.share(np.exp(self.log_mean + self.log_sd * ndtri(level)))

    def _distribution(self) -> tuple[Floats, Floats, float]:
        """Return rising shares, the probability of at most each, and the mean of what lies beyond a share of 1."""
        from scipy.special import ndtr

        likely = np.exp(self.log_mean + self.log_sd * _LIKELY_SCORES).clip(max=self.standard)
        irradiance = np.union1d(np.append(likely, self.knee), _STEPS * self.standard)
        with np.errstate(divide="ignore"):
            score = (np.log(irradiance) - self.log_mean) / self.log_sd
        mean_share = math.exp(self.log_mean + self.log_sd**2 / 2) / self.standard
        beyond = mean_share * ndtr(self.log_sd - score[-1]) - ndtr(-score[-1])
        return self.share(irradiance), ndtr(score), 0.0 if self.capped else float(beyond)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Quantiles(Record):
    """A distribution as rows of (level, share), joined by straight lines.

    A table is quicker than most of SciPy's inverses, and can be stored, compared and sent to a worker.
    """

    table: Floats

    def __init__(self, table: ArrayLike) -> None:
        rows = check_finite("quantiles", check_floats("quantiles", table))
        if rows.ndim != 2 or rows.shape[1] != 2 or not len(rows) or (np.diff(rows[:, 0]) < 0).any():
            raise InputError(f"quantiles has shape {rows.shape}; allowed: rows of (level, share), with rising levels")
        for wrong in rows[(rows < 0) | (rows > 1)]:
            raise InputError(f"quantiles holds {wrong:g}; allowed: levels and shares from 0 to 1, and not % or MW")
        self._store(table=read_only(rows.copy(order="F")))

    def __repr__(self) -> str:
        return f"<distribution with a mean share of {self._at((np.arange(10_000) + 0.5) / 10_000).mean():.3f}>"

    def _at(self, level: Floats) -> Floats:
        return np.interp(level, self.table[:, 0], self.table[:, 1])

    def _distribution(self) -> tuple[Floats, Floats, float]:
        """Return rising shares, the probability of at most each, and 0 for what lies beyond a share of 1."""
        levels, shares = self.table.T
        if (np.diff(shares) < -_TABLE_ERROR).any():
            raise InputError("quantiles has shares that fall; allowed: rows of (level, share), both rising")
        return np.maximum.accumulate(shares), levels, 0.0


Site: TypeAlias = Wind | Solar | Quantiles | Floats  # the last is the user's own samples, in MW


def site_of(name: str, given: Any) -> Site:
    """Return a site from a Wind or a Solar or their arguments, a SciPy distribution, or samples in MW."""
    where = f"the availability of {name}"
    if isinstance(given, Wind | Solar | Quantiles):
        return given
    if isinstance(given, Mapping) and {"shape", "scale"} <= given.keys():
        return Wind(1, 1).replace(**given)
    if isinstance(given, Mapping) and {"log_mean", "log_sd"} <= given.keys():
        return Solar(0, 1).replace(**given)
    if isinstance(given, Mapping) and given.keys() == {"table"}:
        return Quantiles(given["table"])
    if callable(inverse := getattr(given, "ppf", None) or getattr(given, "icdf", None)):
        return _tabulated(where, inverse)
    if (
        isinstance(given, Mapping | str)
        or not hasattr(given, "__len__")
        or not len(given)
        or check_floats(where, given).ndim not in (1, 2)
    ):
        raise InputError(
            f"{where} is {given!r:.60}; "
            "allowed: a Wind, a Solar, a SciPy distribution of the share of p_max, or samples in MW"
        )
    return own_availability(where, given)


def own_availability(name: str, given: ArrayLike) -> Floats:
    samples = check_floats(name, given)
    if (samples < 0).any():
        raise InputError(f"{name} has the value {np.nanmin(samples):g} MW; allowed: 0 or more, or NaN for p_max")
    return read_only(samples.copy())


def _power_curve(curve: ArrayLike) -> Floats:
    pairs = check_finite("curve", check_floats("curve", curve))
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) < 2 or (np.diff(pairs[:, 0]) <= 0).any():
        raise InputError("curve needs two or more (speed, share of p_max) pairs, in rising order of speed")
    for wrong in pairs[(pairs[:, 1] < 0) | (pairs[:, 1] > 1), 1]:
        raise InputError(f"curve has the share {wrong:g}; allowed: 0 to 1, so divide by the turbine's rated power")
    return read_only(pairs.copy())


def _tabulated(where: str, inverse: Callable[[Floats], Any]) -> Quantiles:
    """Return a table of an inverse distribution function.

    Each step of the table is cut in three until the line through its ends is right at both cuts.
    """

    def at(levels: Floats) -> Floats:
        try:
            shares = np.asarray(inverse(levels), np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{where} needs one distribution with its parameters, such as beta(2, 2): {error}"
            ) from None
        if shares.shape != levels.shape or np.isnan(shares).any():
            raise InputError(f"{where} is a distribution whose parameters are not valid")
        return shares

    levels = np.linspace(0, 1, 1001).clip(_NARROWEST_STEP, 1 - _NARROWEST_STEP)
    raw = at(levels)
    if (median := raw[len(raw) // 2]) > 1:
        raise InputError(f"{where} has the median {median:g}; allowed: a share of p_max from 0 to 1, and not MW")
    if (outside := np.mean((raw < 0) | (raw > 1))) > _RARELY_CUT:
        notify(f"{where} is a share of p_max, so the {100 * outside:.0f} % of it outside 0 to 1 are cut to those")
    found = [np.column_stack([levels, raw.clip(0, 1)])]
    left = found[0][:-1]
    right = found[0][1:]
    cut = 2 - (1 + math.sqrt(5)) / 2  # irrational, so that even stairs do not pass for a line
    while len(left) and sum(map(len, found)) < _MOST_LEVELS:
        line = np.stack([left + cut * (right - left), right - cut * (right - left)])
        cuts = line.copy()
        cuts[..., 1] = at(line[..., 0].ravel()).clip(0, 1).reshape(2, -1)
        bent = (abs(cuts - line).max(axis=(0, 2)) > _TABLE_ERROR) & ((right - left)[:, 0] > _NARROWEST_STEP)
        found += list(cuts[:, bent])
        left = np.vstack([left[bent], *cuts[:, bent]])
        right = np.vstack([*cuts[:, bent], right[bent]])
    table = np.vstack(found)
    return Quantiles(table[np.argsort(table[:, 0])])
