"""What every run over many samples reports."""

from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_choice, check_integer, check_number
from eedsim._typing import Floats
from eedsim._views import Columns, data_frame, html_view
from eedsim.uncertainty.distribution import Histogram
from eedsim.uncertainty.gathering import Gathered
from eedsim.uncertainty.uncertainty import Uncertainty

_Z_95 = NormalDist().inv_cdf(0.975)


class Sampled(Protocol):
    """What the statistics need to know of a Simulation."""

    samples: int
    seed: int
    units: dict[str, str]
    uncertainty: Uncertainty


class Statistics:
    """The distribution of each quantity over the samples that have a solution.

    With `batch`, every figure has a leading axis of dispatches.
    """

    def __init__(self, simulation: Sampled, gathered: Sequence[Gathered], *, batch: bool) -> None:
        self.samples = simulation.samples
        self.seed = simulation.seed
        self.quantity_units = dict(simulation.units)
        self._batch = batch
        by_blocks = simulation.uncertainty.sampling == "sobol"
        summaries = np.array([each.moments.summary(by_blocks) for each in gathered]).transpose(1, 0, 2)
        self.mean, self.sd, self.mean_error, self.sd_error = map(self._by_name, summaries)
        extremes = np.array([each.counts.extremes for each in gathered]).transpose(2, 0, 1)
        self.minimum, self.maximum = map(self._by_name, np.where(np.isfinite(extremes), extremes, np.nan))
        self._histograms = [dict(zip(self.quantity_units, each.histograms(), strict=True)) for each in gathered]
        self.diverged = self._shaped([self.samples - each.moments.count for each in gathered])

    def quantile(self, level: float) -> dict[str, Any]:
        """Return, by quantity, the value that this share of the samples stay below.

        It is read from a histogram, to about 1 % of the SD or of its distance from the median, whichever is more.
        """
        return self._read(Histogram.quantile, check_number("level", level, 0, 1))

    def quantile_error(self, level: float) -> dict[str, Any]:
        """Return the standard errors of `quantile`."""
        return self._read(Histogram.quantile_error, check_number("level", level, 0, 1))

    def cvar(self, level: float = 0.95) -> dict[str, Any]:
        """Return, by quantity, the conditional value at risk: the mean of the samples above this level's quantile."""
        return self._read(Histogram.cvar, check_number("level", level, 0, 1, open_high=True))

    def cvar_error(self, level: float = 0.95) -> dict[str, Any]:
        """Return the standard errors of `cvar`."""
        return self._read(Histogram.cvar_error, check_number("level", level, 0, 1, open_high=True))

    def histogram(self, quantity: str, bins: int = 60) -> tuple[Floats, Floats]:
        """Return counts and bin edges, as numpy.histogram does. The counts are interpolated, so not integers."""
        quantity = check_choice("quantity", quantity, self.quantity_units)
        bins = check_integer("bins", bins, 1, 10_000)
        counts, edges = zip(*(each[quantity].rebinned(bins) for each in self._histograms), strict=True)
        return self._shaped(counts), self._shaped(edges)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row a quantity: its unit, moments, extremes, three quantiles and CVaR.

        A batch has a row for each dispatch and quantity.
        """
        dispatches = {"dispatch": range(len(self._histograms))} if self._batch else {}
        return data_frame(dispatches | {"quantity": list(self.quantity_units)}, self._columns())

    def __repr__(self) -> str:
        values = ", ".join(f"{name} {self.mean[name]:.6g} ± {self.sd[name]:.3g}" for name in self.quantity_units)
        diverged = f", {self.diverged:,} diverged" if self.diverged else ""
        return f"<{type(self).__name__} of {self.samples:,} samples{diverged}: {values}>"

    def _repr_html_(self) -> str:
        count = len(self._histograms)
        names = list(self.quantity_units)
        rows = [("dispatch", np.arange(count).repeat(len(names)))] * self._batch + [("quantity", names * count)]
        # A share of the samples is known by its interval. Those by line, bus or unit are too many to show.
        shares = [
            (name, np.ravel(share))
            for name, share in vars(self).items()
            if hasattr(self, f"{name}_interval") and np.ndim(share) == self._batch and not np.isnan(share).all()
        ]
        diverged = int(np.sum(self.diverged))
        return html_view(
            f"{type(self).__name__} of {self.samples:,} samples, seed {self.seed}",
            [*rows, *self._columns()],
            shares and [("dispatch", range(count))] * self._batch + shares,
            f"{diverged:,} samples have no solution." * bool(diverged),
        )

    def _columns(self) -> Columns:
        figures = {
            "mean": self.mean,
            "mean_error": self.mean_error,
            "sd": self.sd,
            "minimum": self.minimum,
            **{f"{level:.0%}": self.quantile(level) for level in (0.05, 0.5, 0.95)},
            "maximum": self.maximum,
            "cvar 95%": self.cvar(0.95),
        }
        return [
            ("unit", list(self.quantity_units.values()) * len(self._histograms)),
            *((title, np.transpose(list(by_name.values())).ravel()) for title, by_name in figures.items()),
        ]

    def _shaped(self, by_dispatch: ArrayLike) -> Any:
        array = np.asarray(by_dispatch)
        if self._batch:
            return array
        return array[0].item() if array.ndim == 1 else array[0]

    def _by_name(self, table: ArrayLike) -> dict[str, Any]:
        return dict(zip(self.quantity_units, map(self._shaped, np.transpose(table)), strict=True))

    def _read(self, statistic: Callable[[Histogram, float], float], level: float) -> dict[str, Any]:
        return self._by_name(
            [[statistic(each[name], level) for name in self.quantity_units] for each in self._histograms]
        )

    def _share_of(
        self, gathered: Sequence[Gathered], event: str, trials: Any = None, columns: int | None = None
    ) -> tuple[Any, Any]:
        """Return an event's share of the `trials`, by default the samples with a solution, and its Wilson interval.

        One that was not counted has NaN, or this many `columns` of it.
        """
        unknown = np.full(() if columns is None else columns, np.nan)
        hits = np.array([each.counts.events.get(event, unknown) for each in gathered])
        if trials is None:
            trials = np.reshape([each.moments.count for each in gathered], (-1, 1)[: hits.ndim])
        with np.errstate(invalid="ignore", divide="ignore"):
            share = np.divide(hits, trials)
            pull = np.divide(_Z_95**2, trials)
            reach = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
            interval = (share + pull / 2 + np.array([-reach, reach])) / (1 + pull)
        return self._shaped(share), self._shaped(interval.clip(0, 1).transpose(*range(1, interval.ndim), 0))
