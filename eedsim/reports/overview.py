"""What the page and the workbook share: the key figures, the words for the model, and tables for people."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eedsim._checks import counted
from eedsim._typing import Floats
from eedsim._views import heading
from eedsim.components import Horizon, total_unit
from eedsim.errors import InputError
from eedsim.reports.accounts import amounts_of, mean_over_time, period_index, total_of

if TYPE_CHECKING:
    from eedsim.reports.tables import Report

_MOST_BARS = 31
_SAME_PRICE = 1e-3  # a smaller difference between buses is a solver's tolerance
_SHARES_OF_TIME = 1000  # more would be thinner than a pixel of a duration curve


class KeyFigure(NamedTuple):
    name: str
    value: float
    measure: str


class Overview:
    """The figures, words and tables of one report, as its page and its workbook show them.

    Attributes:
        money, mass: The units of measure of a total cost and of a total emission.
        measures: The unit of measure of each curve's total.
        hours: The hours for which each period counts.
        by: "fuel", or "unit" if no unit has a fuel.
        every: The span of time of the totals, or None for a short schedule.
        missing: Why the prices or the flows are left out, by the name of that table.
        shadow_prices: The report's, or none if there are no prices.
    """

    def __init__(self, report: Report) -> None:
        self.report = report
        self.problem = report.result.problem
        self.horizon = report._system.horizon
        self.hours = self.horizon.weighted_hours
        fleet = self.problem.case.fleet
        self.measures = {name: total_unit(curve.unit) for name, curve in fleet.curves.items()}
        self.money = self.measures.get("cost", "")
        self.mass = self.measures.get(report.pollutant or "", "")
        self.by = "fuel" if any(fleet.fuels) else "unit"
        self.every = _span_of_totals(self.horizon)
        self.missing: dict[str, str] = {}
        for table in ("prices", "flows"):
            try:
                getattr(report, table)
            except InputError as error:
                self.missing[table] = f"There are no {table}: {error}."
        self.has_prices = "prices" not in self.missing and bool(report.prices.notna().any(axis=None))
        self.shadow_prices = report.shadow_prices if self.has_prices else {}
        self.has_loading = "flows" not in self.missing and not report.loading.empty

    @property
    def title(self) -> str:
        return self.problem.case.name or "Report"

    def in_words(self) -> list[str]:
        """Return lines on the horizon, the model and the run."""
        problem = self.problem
        result = self.report.result
        horizon = self.horizon
        span = f"{len(horizon):,} period{'s' * (len(horizon) > 1)} of {horizon.hours:g} h"
        if horizon.times is not None:
            span += f", from {horizon.time_texts[0]} to {horizon.time_texts[-1]}"
        size = counted(len(problem.case.fleet), "unit")
        if (network := problem.case.network) is not None:
            size += f", {counted(len(network.buses), 'bus', 'buses')}"
            size += f", {counted(len(network.branches), 'branch', 'branches')}"
        point = self.report.choice.index
        run = f"Point {point} of a front of {len(result.front)}" if len(result.front) > 1 else "Found"
        run += f" by {result.optimizer} in eedsim {result.version}"
        if (gaps := result.front.details.get("gap")) is not None and np.isfinite(gaps[point]):
            run += f", with a proven gap of {100 * gaps[point]:.2g} %"
        return [span, f"{size}; {problem._model_in_words()}", run]

    def key_figures(self) -> Iterator[KeyFigure]:
        report = self.report
        served = self.energy(report.served).sum()
        if "cost" in self.measures:
            yield KeyFigure("Total cost", report.costs.to_numpy().sum(), self.money)
        for curve in (name for name in self.measures if name != "cost"):
            yield KeyFigure(f"Total {curve}", total_of(report._point, curve).sum(), self.measures[curve])
        yield KeyFigure("Load served", served, "MWh")
        yield KeyFigure("Peak load", report._system.load.max(), "MW")
        if self.has_prices and served:
            prices = self.mean_over_buses(report.prices)
            weights = (report.served.sum(axis=1) * self.hours)[prices.notna()]
            yield KeyFigure("Mean price", (prices * weights).sum() / weights.sum(), self.per_mwh(self.money))
        if report.pollutant is not None and served:
            mean = self._emitted.sum() / served
            yield KeyFigure(f"Mean {report.pollutant}", mean, self.per_mwh(self.mass))
        for name, rates in self.shadow_prices.get("cap", {}).items():
            if (rate := mean_over_time(rates.to_frame(), self.horizon).item()) > 0:
                per = self.measures.get(name) or "unit"
                yield KeyFigure(f"Implied price of {name}", rate, f"{self.money}/{per}")
        if not report.curtailment.empty:
            yield KeyFigure("Curtailed", self.energy(report.curtailment).sum(), "MWh")
        if "shed" in report._system.controls:
            yield KeyFigure("Load shed", self.energy(report.shedding).sum(), "MWh")
        if report._system.commitment is not None:
            yield KeyFigure("Starts", report.summary()["starts"].sum(), "")

    def energy(self, power: Any) -> Floats:
        """Return the MWh of each column of a table of MW."""
        return self.hours @ power.to_numpy()

    def per_mwh(self, measure: str) -> str:
        return f"{measure}/MWh" if measure else "per MWh"

    def mean_over_buses(self, by_bus: Any) -> Any:
        """Return the mean over the buses in each period, weighted by the load that each serves."""
        served = self.report.served
        return (by_bus * served).sum(axis=1, min_count=1) / served.sum(axis=1).where(served.any(axis=1))

    def in_equal_shares(self, table: Any) -> Any:
        """Return a table by period with its rows repeated by their weights, so that each counts for the same time."""
        if not np.ptp(self.hours):
            return table
        count = max(len(table), _SHARES_OF_TIME)
        middles = (np.arange(count) + 0.5) / count * self.hours.sum()
        return table.iloc[np.searchsorted(self.hours.cumsum(), middles)].reset_index(drop=True)

    def groupings(self, with_areas: bool) -> list[str]:
        """Return the ways in which the units' totals are grouped, in the order of their tables."""
        ways = [self.by, "area", "unit"] if with_areas else [self.by, "unit"]
        return list(dict.fromkeys(ways))

    def summary(self, by: str, every: str | None = None) -> Any:
        """Return `Report.summary` with headings for people, and without the columns that say nothing."""
        table = self.report.summary(by, every)
        table["capacity_factor"] *= 100
        measures = {"energy": "MWh", "curtailed": "MWh", "capacity_factor": "%"} | self.measures
        measures |= dict.fromkeys(("fuel_cost", "start_cost", "carbon_cost"), self.money)
        idle = [
            name
            for name in ("curtailed", "starts", "start_cost", "carbon_cost")
            if name in table and not table[name].any()
        ]
        if by != "unit" or self.report._system.commitment is None:
            idle.append("hours_on")
        if "start_cost" in idle and "carbon_cost" in idle:  # it would repeat the cost
            idle.append("fuel_cost")
        words = {name: name if name in self.measures else name.replace("_", " ") for name in table}
        return table.drop(columns=idle).rename(columns=lambda name: heading(words[name], measures.get(name, "")))

    def by_time(self, column: str) -> Any:
        """Return a column of the summary with a row for each span of time, and a column a group."""
        import pandas

        table = self.report.summary(self.by, self.every)[column]
        spans = table.index.unique(0)
        groups = table.index.get_level_values(1)[: len(table) // len(spans)]
        if self.horizon.times is not None:
            form = "%b %d" if self.every != "month" else "%b" if spans.year.nunique() == 1 else "%b %Y"
            spans = spans.start_time.strftime(form).rename(self.every)
        return pandas.DataFrame(table.to_numpy().reshape(len(spans), -1), spans, groups)

    def by_bus(self) -> dict[str, tuple[str, Any]]:
        """Return those of the prices and emissions by bus that there are, by name and with their units of measure."""
        report = self.report
        tables = {"price": (self.per_mwh(self.money), report.prices)} if self.has_prices else {}
        if report.pollutant is not None:
            tables["average"] = self.per_mwh(self.mass), report.average_emission
            if self.has_prices:
                tables["marginal"] = self.per_mwh(self.mass), report.marginal_emission
        return tables

    def durations(self) -> Iterator[tuple[str, str, str, Any]]:
        """Yield the section, the title, the label and the table of each figure of duration curves."""
        import pandas

        report = self.report

        def frame(curves: dict[str, Any]) -> Any:
            return self.in_equal_shares(pandas.DataFrame(curves, period_index(self.horizon)))

        loads = {"load": report._system.load}
        if not report.curtailment.empty:
            is_varying = np.isin(self.problem.case.fleet.names, report.curtailment.columns)
            available = report._point.outputs[0] @ is_varying + report.curtailment.sum(axis=1)
            loads["net of wind, sun and the like"] = loads["load"] - available.to_numpy()
        yield "Load and prices", "Load duration", "power (MW)", frame(loads)
        tables = self.by_bus()
        if "price" in tables:
            measure, prices = tables.pop("price")
            curves = {"mean, by load": self.mean_over_buses(prices)}
            if (prices.max(axis=1) - prices.min(axis=1)).max() > _SAME_PRICE:
                curves |= {"dearest bus": prices.max(axis=1), "cheapest bus": prices.min(axis=1)}
            yield "Load and prices", "Price duration", heading("price", measure), frame(curves)
        if tables:
            curves = {name: self.mean_over_buses(table) for name, (_, table) in tables.items()}
            label = heading(str(report.pollutant), self.per_mwh(self.mass))
            yield "Emission", "Duration of the emission of 1 MWh", label, frame(curves)

    def hourly_emission(self) -> Any:
        """Return the units' emission an hour in each period, if the times span days; and otherwise None."""
        import pandas

        if self.report.pollutant is None or self.horizon.times is None or self.every is None:
            return None
        return pandas.Series(self._emitted / self.hours, self.horizon.times)

    @functools.cached_property
    def _emitted(self) -> Floats:
        """What all the units emit in each period."""
        return amounts_of(self.report._point, self.report._required_pollutant()).sum(axis=1)


def _span_of_totals(horizon: Horizon) -> str | None:
    """Return the span of time that gives a readable number of bars, or None if the schedule is too short for any."""
    days = len(horizon) * horizon.hours / 24
    if days < 2:
        return None
    if days <= _MOST_BARS:
        return "day"
    return "month" if horizon.times is not None and days > 3 * _MOST_BARS else "week"
