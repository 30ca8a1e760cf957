"""The report of one schedule: its tables, each worked out when it is first asked for."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from eedsim._checks import as_path, check_choice, check_integer, counted, require_type
from eedsim._typing import Floats
from eedsim._views import heading
from eedsim.components import Reserves, Schedules, Shedding, Stores
from eedsim.errors import InputError
from eedsim.grid import rated_lines
from eedsim.io import replacing
from eedsim.model import ISOLATED
from eedsim.optimizers import Result, SchedulePrices, schedule_prices
from eedsim.pareto import Choice, Decision, Front, FuzzyCompromise
from eedsim.plots import AT_LIMIT
from eedsim.problem import curtailment_of, with_every_curve
from eedsim.reports import accounts, tracing
from eedsim.reports.flows import BranchFlows, branch_flows
from eedsim.uncertainty import StochasticProblem


def report(
    result: Result,
    choice: Choice | Decision | int | None = None,
    *,
    pollutant: str | None = None,
    progress: bool | None = None,
) -> "Report":
    """Return the tables of one point of a run: a schedule, or the dispatch of a single period.

    Args:
        result: The run.
        choice: A Choice from its front, a Decision, or the number of a point; by default the best compromise.
        pollutant: The curve of the emission tables. By default it is "emission", or else the first besides the cost.
        progress: Whether to show a bar while prices are worked out; by default only on a terminal.

    Example:
        >>> import eedsim as eed
        >>> day = eed.ScheduleProblem(eed.load_case("ieee30"), [200, 280, 350], losses="none")
        >>> tables = eed.report(eed.solve(day, points=1))
        >>> print(tables.prices[1].round(2).tolist())
        [2.04, 2.21, 2.36]
    """
    return Report(result, choice, pollutant=pollutant, progress=progress)


class Report:
    """The tables of one point of a run, as pandas DataFrames. It comes from `report`, whose arguments it takes.

    A table has a row a period, labelled with the problem's times if it has any. Units and branches go by their names
    and buses by their numbers; a case without a network has one bus. A table of what the problem lacks has no columns.
    Costs, emissions, totals and means count each period as often as the problem's `weights` say.

    Attributes:
        result, pollutant: As given, or as chosen by default. A case with no curve but its cost has no pollutant.
        choice: The point, as a Choice.
    """

    def __init__(
        self,
        result: Result,
        choice: Choice | Decision | int | None = None,
        *,
        pollutant: str | None = None,
        progress: bool | None = None,
    ) -> None:
        require_type("result", result, Result)
        self.result = result
        self._problem = problem = result.problem
        if isinstance(problem, StochasticProblem):
            raise InputError("a report does not cover a StochasticProblem, whose objectives are of many samples")
        self.choice = _chosen(result, choice)
        pollutants = [name for name in problem.case.fleet.curves if name != "cost"]
        usual = "emission" if "emission" in pollutants else next(iter(pollutants), None)
        self.pollutant = usual if pollutant is None else check_choice("pollutant", pollutant, pollutants)
        self._progress = progress
        self._checked = with_every_curve(problem)._one(self.choice, None)
        self._system = self._checked.system
        if "on" in self._checked.stated:
            self._checked.stated["on"] = self._checked.stated["on"] != 0  # an eighth of the memory
        network = problem.case.network
        self._units = problem.case.fleet.names
        self._buses = [1] if network is None else network.buses.number.tolist()
        self._branches = () if network is None else network.branches.names

    @cached_property
    def output(self) -> Any:
        """Each unit's MW."""
        return self._frame(self._point.outputs[0], self._units, "unit")

    @cached_property
    def status(self) -> Any:
        """Whether each unit is on. One that is not switched is on whenever it is in service and has power available."""
        return self._frame(np.broadcast_to(self._point.running, self._point.outputs.shape)[0], self._units, "unit")

    @cached_property
    def curtailment(self) -> Any:
        """The MW more that each unit with a series of availability could have given, unless it is switched."""
        curtailable, megawatts = curtailment_of(self._problem, self._point)
        return self._frame(megawatts[:, curtailable], itertools.compress(self._units, curtailable), "unit")

    @cached_property
    def served(self) -> Any:
        """The MW used at each bus: its load less what is shed, and what units with outputs below 0 take in."""
        return self._frame(tracing.served_load(self._point), self._buses, "bus")

    @cached_property
    def shedding(self) -> Any:
        """The MW of load shed at each bus."""
        can_shed = self._system.find(Shedding) is not None
        return self._frame(self._point["shed"][0] if can_shed else 0.0, self._buses, "bus")

    @cached_property
    def reserves(self) -> Any:
        """The MW held of each reserve. `traces` has the shortfalls, and `controls` each unit's part."""
        if (reserves := self._system.find(Reserves)) is None:
            return self._named({}, "reserve")
        return self._frame(self._point["reserve"][0].sum(axis=2), reserves.names, "reserve")

    @cached_property
    def stored_energy(self) -> Any:
        """Each store's MWh at the end of the period."""
        if (stores := self._system.find(Stores)) is None:
            return self._named({}, "store")
        return self._frame(stores.state_of_charge(self._point)[0], stores.names, "store")

    @cached_property
    def controls(self) -> dict[str, Any]:
        """A table for each of the front's controls, such as "storage" and "link", with the headings of its CSV."""
        return {name: self._control(name) for name in self._system.layout.shown}

    @cached_property
    def traces(self) -> dict[str, Any]:
        """A table for each kind that `plot_parts` draws. A limit's total stands in each period of its block."""
        kinds: dict[str, list[tuple[str, Floats]]] = {}
        for trace in self._point.traces():
            column = heading(trace.name, trace.measure), trace.values[0].repeat(np.diff(trace.edges))
            kinds.setdefault(trace.kind, []).append(column)
        return {
            kind: self._frame(np.column_stack([cells for _, cells in columns]), [title for title, _ in columns])
            for kind, columns in kinds.items()
        }

    @cached_property
    def flows(self) -> Any:
        """The MW that enter each branch at its from bus. Unless the model has AC losses or AC limits, they are DC."""
        return self._frame(self._flows.at_from.real[:], self._branches, "branch")

    @cached_property
    def loading(self) -> Any:
        """Each rated branch's flow as a fraction of its rating."""
        if (network := self._problem.case.network) is None:
            return self._named({}, "branch")
        rated = rated_lines(network.branches)
        names = [self._branches[line] for line in rated]
        return self._frame(self._flows.sizes(rated) / network.branches.rating[rated], names, "branch")

    @cached_property
    def congestion(self) -> Any:
        """A row for each rated branch, the most congested first: its hours at its limit, and its mean and peak loading.

        An hour also counts if the branch would be at its limit after one of the problem's contingencies.
        """
        import pandas

        at_limit = self.loading >= AT_LIMIT
        grid = self._system.grid
        if grid.contingencies is not None and (after_outage := self._point.state.after_outage) is not None:
            watched = [self._branches[line] for line in grid.contingencies.lines]
            after = self._frame(after_outage >= AT_LIMIT, watched)
            at_limit |= after.reindex(columns=at_limit.columns, fill_value=False)
        figures = {
            "hours_at_limit": (at_limit * self._system.horizon.hours_for("output")).sum(),
            "mean_loading": accounts.mean_over_time(self.loading, self._system.horizon),
            "peak_loading": self.loading.max(),
        }
        return pandas.DataFrame(figures).sort_values(["hours_at_limit", "mean_loading"], ascending=False, kind="stable")

    @cached_property
    def costs(self) -> Any:
        """Each period's cost by kind, which all add up to the objective "cost".

        The kinds are "fuel"; "starts", with stops; "carbon", from the problem's `prices`; "penalties" for shedding,
        surplus and shortfalls; and any others that cost something, such as "reserves", "storage" and "links".
        """
        return self._named(accounts.costs_by_kind(self._problem, self._point), "kind")

    @cached_property
    def emission(self) -> Any:
        """What each unit emits in the period, such as tonnes."""
        return self._frame(accounts.amounts_of(self._point, self._required_pollutant()), self._units, "unit")

    @cached_property
    def prices(self) -> Any:
        """What 1 MWh more load at each bus would cost, with the commitment held and no other objective any higher.

        Where none was found there is NaN, and a notice.
        """
        return self._frame(self._prices.load["cost"], self._buses, "bus")

    @cached_property
    def marginal_emission(self) -> Any:
        """What 1 MWh more load at each bus would emit, with the commitment held and at the point's carbon price."""
        pollutant = self._required_pollutant()
        return self._frame(self._prices.load[pollutant], self._buses, "bus")

    @cached_property
    def average_emission(self) -> Any:
        """The emission of each MWh used at each bus, traced along the flows and through links and stores.

        Times `served` and the hours for which each period counts, it adds up to all that the units emit.
        """
        flows = None
        with contextlib.suppress(InputError):  # only a model without lines can leave the flows open
            flows = self._flows
        average = tracing.average_emission(self._point, self._required_pollutant(), flows)
        if (network := self._problem.case.network) is not None:
            average[:, network.buses.kind == ISOLATED] = np.nan
        return self._frame(average, self._buses, "bus")

    @cached_property
    def shadow_prices(self) -> dict[str, Any]:
        """A table for each kind that `shadow_prices` has besides the load, such as "storage" and "link".

        "cap" has what one more of each other objective would save at this point of the front: its carbon price.
        """
        return {kind: self._named(by_name, kind) for kind, by_name in self._prices.named.items()}

    @property
    def reserve_prices(self) -> Any:
        """The cost of requiring 1 MW more of each reserve for an hour."""
        return self.shadow_prices.get("reserve", self._named({}, "reserve"))

    @property
    def limit_prices(self) -> Any:
        """What raising each limit by 1 would save, in each period of its block. It is below 0 at a lower limit."""
        return self.shadow_prices.get("limit", self._named({}, "limit"))

    def summary(self, by: str = "fuel", every: str | int | None = None) -> Any:
        """Return the units' totals, with a row for each span of time and group.

        The columns are "energy" and "curtailed" in MWh, "capacity_factor", "hours_on" and "starts"; "cost", which is
        "fuel_cost", "start_cost" and "carbon_cost" together; and each pollutant by its name.

        Args:
            by: "unit", "fuel" or "area".
            every: "day", "week", "month", "quarter" or "year", by the calendar; a number of periods; or None for the
                whole schedule. Without times, days and weeks count from the first period.
        """
        return accounts.summary_of(self._problem, self._point, by, every)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one page that needs nothing else (.html), or a workbook with every table (.xlsx)."""
        from eedsim.reports.page import write_page
        from eedsim.reports.workbook import write_workbook

        target = as_path("path", path)
        suffix = check_choice("the report's format", target.suffix.lower(), (".html", ".htm", ".xlsx"))
        with replacing(target) as partial:
            (write_workbook if suffix == ".xlsx" else write_page)(self, partial)

    def __repr__(self) -> str:
        periods = counted(len(self._system.horizon), "period")
        return f"<Report of point {self.choice.index} of {self._problem.case.name!r}: {periods}>"

    @property
    def _point(self) -> Schedules:
        """The point as the components see it. It is made anew, since what it remembers of a year is large."""
        return Schedules(self._system, self._checked.outputs, self._checked.stated)

    @property
    def _flows(self) -> BranchFlows:
        return branch_flows(self._problem, self._point)

    @cached_property
    def _prices(self) -> SchedulePrices:
        rates = self.result.front.details.get("marginal_abatement_cost")
        rates = None if rates is None or not np.isfinite(rates[self.choice.index]).all() else rates[self.choice.index]
        responses = [] if self.pollutant is None else [self.pollutant]
        return schedule_prices(self._problem, self._point, rates, responses, self._progress)

    def _control(self, name: str) -> Any:
        values = self._point[name].reshape(len(self._system.horizon), -1)
        return self._frame(values, self._system.layout.shown[name].titles)

    def _required_pollutant(self) -> str:
        if self.pollutant is None:
            raise InputError(f"case {self._problem.case.name!r} has no emission curve: add a unit table with units=")
        return self.pollutant

    def _frame(self, values: Any, labels: Iterable[Any], element: str | None = None) -> Any:
        import pandas

        index = accounts.period_index(self._system.horizon)
        # A view, such as of the front, is copied, since users may edit the table.
        is_shared = np.ndim(values) and values.base is not None
        return pandas.DataFrame(values, index, pandas.Index(list(labels), name=element), copy=bool(is_shared))

    def _named(self, columns: Mapping[str, Floats], element: str) -> Any:
        values = np.column_stack([np.empty((len(self._system.horizon), 0)), *columns.values()])
        return self._frame(values, columns, element)


class _Point(Decision):
    """Chooses the point of this number."""

    def __init__(self, index: int) -> None:
        self.index = index

    def score(self, front: Front) -> Floats:
        return (np.arange(len(front)) == self.index).astype(float)


def _chosen(result: Result, choice: Choice | Decision | int | None) -> Choice:
    front = result.front
    if isinstance(choice, Choice):
        if not (choice.index < len(front) and np.array_equal(choice.dispatch, front.dispatch[choice.index])):
            raise InputError("choice is not a point of this result's front")
        return choice
    if choice is None or isinstance(choice, Decision):
        return (choice or FuzzyCompromise()).choose(front)
    return _Point(check_integer("choice", choice, 0, len(front) - 1)).choose(front)
