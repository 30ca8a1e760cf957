"""A choice of loss and security model, applied to batches of dispatches."""

import math
from collections.abc import Collection, Mapping
from copy import copy
from typing import Any, Self

import numpy as np

from eedsim._checks import abridged, check_choice, check_flag
from eedsim._kernels.products import excess, kron_loss, product
from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import InputError, notify
from eedsim.grid.ac_outages import AcOutages
from eedsim.grid.ac_state import ac_state
from eedsim.grid.bus_limits import bus_limits
from eedsim.grid.contingencies import Contingencies, OutageNames
from eedsim.grid.dc_failures import DcFailures
from eedsim.grid.dc_outages import DcOutages
from eedsim.grid.devices import Devices
from eedsim.grid.flow_solver import Flows, FlowSolver
from eedsim.grid.ggdf import Ggdf
from eedsim.grid.idle_flows import IdleFlows
from eedsim.grid.limits import BALANCE_TOLERANCE, Limits, State
from eedsim.grid.lines import LineNames, angle_limited_lines, find_lines, rated_lines
from eedsim.grid.options import choose_models, require_ordered_limits
from eedsim.grid.outages import Outages
from eedsim.grid.reactive import ReactiveRanges
from eedsim.grid.topology import Topology
from eedsim.model import Case, Ranges

_FLOW_TOLERANCE = 1e-8  # MW at each bus, so that their sum stays far below the balance tolerance
_SMOOTH_TOLERANCE = 1e-10  # p.u., at which a load flow varies smoothly enough for an outside solver's differences
_NO_LINES = np.empty(0, np.intp)
_SAMPLED = ("loading", "angle", "output", "voltage", "reactive", "capability", "injected")


class GridModel:
    """Losses, line loadings, voltages and reactive outputs under the chosen models. See Problem for the options.

    Methods take the case's loads and the file's set-points, unless they are given rows of their own. They may also
    be given rows of `idle` units, which hold no voltage and take no share of an outage: see `with_idle_units`.

    Attributes:
        free: Whether the set-points are decisions.
        devices: The taps, phase shifters and shunts whose settings are decisions, if there are any.
        indices: Which of "voltage_deviation" and "l_index" it measures.
        lines: The positions of the branches whose loading is computed.
        angle_lines: Those of the branches whose angle limits are held.
        limits: By field of State, the limits that a dispatch must respect.
        flow_solver: The AC load flow, if anything needs it.
        ggdf: The distribution factors of `lines`, if their loading is not the AC one.
        angle_ggdf: Those of `angle_lines`, likewise.
        contingencies: The outages that were asked for, if any.
        outages: Their effects; None if there is no outage to withstand.
        fixed_demand: The MW that the units supply besides loads and losses, as in `Topology.fixed_load`.
        own_loss: In MW at the dispatch of `around`, if that was given set-points; otherwise None.
    """

    def __init__(
        self,
        case: Case,
        base_dispatch: Floats,
        *,
        losses: str | None,
        security: str | None,
        monitored: LineNames | None,
        voltage_limits: bool,
        reactive_limits: bool,
        setpoints: str,
        security_index: bool,
        contingencies: OutageNames | None = None,
        emergency: float | None = None,
        ranges: Mapping[str, Ranges] | None = None,
        indices: Collection[str] = (),
    ) -> None:
        self.indices = indices
        self.devices: Devices | None = None
        self.case = case
        self.free = check_choice("setpoints", setpoints, ("fixed", "free")) == "free"
        watched = monitored is not None or contingencies is not None
        self.losses, self.security = choose_models(case, losses, security, watched)
        if contingencies is None and emergency is not None:
            raise InputError('emergency has no effect without contingencies, such as contingencies="lines"')
        if contingencies is not None and self.security == "none":
            raise InputError('contingencies need security="ggdf" or "ac", but security is "none"')
        if contingencies is not None and case.network is None:
            raise InputError(f"contingencies need a network, and case {case.name!r} has none")
        self.lines: Integers = _NO_LINES
        self.angle_lines: Integers = _NO_LINES
        self.limits: dict[str, Limits] = {}
        self.topology: Topology | None = None
        self.flow_solver: FlowSolver | None = None
        self.ggdf: Ggdf | None = None
        self.angle_ggdf: Ggdf | None = None
        self.contingencies: Contingencies | None = None
        self.outages: Outages | None = None
        self.tolerance = 0.0
        self.fixed_demand = case.net_demand - case.demand
        self._line_table: dict[str, Any] | None = None
        self._setpoints: Floats | None = None
        self._outage: Integers | None = None
        self._may_idle = np.zeros(len(case.fleet), bool)
        self._conditions: dict[str, Any] = {}
        self._dc_failures: DcFailures | None = None
        self.own_loss: float | None = None
        if (sums := case.output_limits) is not None:
            self.limits["output"] = Limits(sums.lower, sums.upper, 1 / max(abs(case.demand), 1), BALANCE_TOLERANCE)

        needs_flow = {
            'setpoints="free"': self.free,
            'losses="ac"': self.losses == "ac",
            'security="ac"': self.security == "ac",
            "voltage_limits": check_flag("voltage_limits", voltage_limits),
            "reactive_limits": check_flag("reactive_limits", reactive_limits),
            **{f"the objective {name}": True for name in indices},
        }
        needs_lines = {f'security="{self.security}"': self.security != "none", "the security objective": security_index}
        if monitored is not None and not any(needs_lines.values()):
            raise InputError('monitored has no effect with security="none" and no security objective')
        purpose = next((option for option, chosen in [*needs_flow.items(), *needs_lines.items()] if chosen), None)
        if purpose is None:
            return
        if case.network is None:
            raise InputError(f"{purpose} needs a network, and case {case.name!r} has none")
        if self.free and self.losses != "ac":
            raise InputError(f'setpoints="free" needs losses="ac", but losses is "{self.losses}"')
        lossless_dc = self.losses == "none" and not any(needs_flow.values())
        dc_dispatch = self.losses == "none" and self.security == "ggdf"
        self.topology = Topology(case.network, lossless=lossless_dc, dc_dispatch=dc_dispatch)
        self.fixed_demand = float(self.topology.fixed_load.sum())
        if indices and not self.topology.load_buses.any():
            raise InputError(f"the objective {min(indices)} is over the buses without a unit, and there is none")
        if self.free:
            require_ordered_limits(self.topology)
        if self.free and np.isinf(case.network.buses.v_max[self.topology.live]).all():
            notify("no bus has an upper voltage limit, so free set-points will rise far above 1 p.u. to save losses")
        if not lossless_dc and (self.losses != "ac" or self.security == "ggdf"):
            self.topology.require_one_slack(f'a dispatch with {purpose} and losses="{self.losses}"')
        if any(needs_flow.values()):
            self.devices = Devices(self.topology, ranges) if ranges and any(ranges.values()) else None
            self.flow_solver = FlowSolver(self.topology, base_dispatch, self.devices)
            self._idle_flows = IdleFlows(self.topology, base_dispatch)
            self.tolerance = min(_FLOW_TOLERANCE / case.network.base_mva, _SMOOTH_TOLERANCE)
            self.reactive_ranges = ReactiveRanges(self.topology)
            self.limits |= self._bus_limits(voltage_limits or self.free, reactive_limits or self.free)
        if self.free or self.security != "none":
            self._set_up_angles(self.topology, None if self.free else monitored)
        if any(needs_lines.values()):
            self._set_up_lines(self.topology, monitored)
        if contingencies is not None:
            lines = None if monitored is None else self.lines
            self._set_up_outages(Contingencies(case, self.topology, contingencies, emergency, lines), base_dispatch)

    def for_sampling(self, tolerance: float, *, with_lines: bool, with_limits: bool, failing: Integers) -> Self:
        """Return a copy with no contingencies, this load-flow tolerance in per unit, and branches that may fail.

        `with_lines` keeps the line loadings, or adds those of every rated line if a load flow runs in any case.
        """
        light = copy(self)
        light.tolerance = tolerance
        light.contingencies = None
        light.outages = None
        light.limits = {field: limits for field, limits in self.limits.items() if with_limits and field in _SAMPLED}
        if not with_lines:
            light.lines = _NO_LINES
            light.ggdf = None
            light._line_table = None
        elif self.losses == "ac" and self.flow_solver is not None and not len(self.lines):
            light.lines = rated_lines(self.flow_solver.topology.network.branches)
            light.ggdf = None
            light._line_table = self.flow_solver.line_table(light.lines)
        if self.losses != "ac" and light._line_table is None and not light.limits.keys() & {"voltage", "reactive"}:
            light.flow_solver = None
        if len(failing) and light.ggdf is not None and self.topology is not None:
            light._dc_failures = DcFailures(self.topology, failing)
        return light

    def under(self, *, outage: Integers | None, failed: Flags | None, shares: Floats | None) -> Self:
        """Return a copy for one batch of samples, with failures and a shared slack as in FlowSolver.solve."""
        batch = copy(self)
        batch._outage = outage
        batch._conditions = {"outage": outage, "failed": failed, "shares": shares}
        return batch

    def with_idle_units(self, may_idle: Flags) -> Self:
        """Return a copy with the limits that it needs if these units are idle in some rows."""
        other = copy(self)
        other._may_idle = may_idle
        other.limits = self.limits.copy()
        if "reactive" in self.limits:
            other.limits |= other._bus_limits(voltage=False, reactive=True)
        if self.outages is not None and len((listed := self.outages.contingencies).units):
            other.limits["collapse"] = Limits(np.zeros(len(listed)), np.zeros(len(listed)))
        return other

    def with_bus_limits(self) -> Self:
        """Return a copy that holds the voltage and reactive limits, and no others. It needs a load flow."""
        strict = copy(self)
        strict.limits = strict._bus_limits(voltage=True, reactive=True)
        strict.contingencies = strict.outages = None
        return strict

    def around(self, dispatch: Floats, setpoints: Floats | None = None) -> Self:
        """Return a copy whose load flow is linearised at this dispatch, and so is quickest near it."""
        near = copy(self)
        if self.flow_solver is not None:
            near.flow_solver = self.flow_solver.around(dispatch, setpoints)
            near._setpoints = None if setpoints is None else setpoints[np.newaxis]
            near.own_loss = None if setpoints is None else float(np.nan_to_num(near.loss(dispatch[np.newaxis])[0]))
        return near

    def flows(
        self,
        dispatch: Floats,
        load_p: Floats | None = None,
        load_q: Floats | None = None,
        setpoints: Floats | None = None,
        idle: Flags | None = None,
        **wanted: Any,
    ) -> Flows:
        """Return the AC load flows of these dispatches."""
        assert self.flow_solver is not None
        wanted = self._conditions | wanted
        if idle is not None and idle.any():
            scenarios = dispatch, load_p, load_q, setpoints, idle
            return self._idle_flows.solve(self.flow_solver, *scenarios, tolerance=self.tolerance, **wanted)
        if setpoints is not None and load_p is None and not wanted.get("reactive_limits"):
            return self.flow_solver.solve_persistently(
                dispatch, setpoints, load_q=load_q, tolerance=self.tolerance, **wanted
            )
        setpoints = self._setpoints if setpoints is None else setpoints
        return self.flow_solver.solve(dispatch, load_p, load_q, setpoints, tolerance=self.tolerance, **wanted)

    def state_flows(
        self,
        dispatch: Floats,
        load_p: Floats | None = None,
        load_q: Floats | None = None,
        setpoints: Floats | None = None,
        idle: Flags | None = None,
    ) -> Flows:
        """Return the AC load flows of these dispatches, with all that `state` reads."""
        limits = self.limits
        lines = self._line_table
        voltage = "voltage" in limits or bool(self.indices) or ("angle" in limits and self.angle_ggdf is None)
        return self.flows(
            dispatch, load_p, load_q, setpoints, idle, voltage=voltage, reactive="reactive" in limits, lines=lines
        )

    def loss(
        self,
        dispatch: Floats,
        load_p: Floats | None = None,
        load_q: Floats | None = None,
        setpoints: Floats | None = None,
        idle: Flags | None = None,
    ) -> Floats:
        """Return each row's loss in MW. Under AC losses the slack bus supplies whatever balances the rest."""
        if self.losses == "ac":
            return self.flows(dispatch, load_p, load_q, setpoints, idle).loss[:, 0]
        if self.losses == "kron" and (kron := self.case.kron) is not None:
            return kron_loss(dispatch, kron.quadratic, kron.linear, kron.const)
        return np.zeros(len(dispatch))

    def state(
        self,
        dispatch: Floats,
        load_p: Floats | None = None,
        load_q: Floats | None = None,
        setpoints: Floats | None = None,
        idle: Flags | None = None,
        *,
        flows: Flows | None = None,
    ) -> State:
        """Everything that the model looks at, one row a scenario. `flows` are its `state_flows`, if those are known."""
        limits = self.limits
        if self.flow_solver is None:
            state = State(self.loss(dispatch))
        else:
            flows = flows or self.state_flows(dispatch, load_p, load_q, setpoints, idle)
            state = ac_state(self, dispatch, setpoints, idle, flows)
        if self.ggdf is not None:
            dc_flows = self._dc_flows(self.ggdf, dispatch, load_p)
            state.loading = abs(dc_flows) / self.ratings
        if "angle" in limits and self.angle_ggdf is not None:
            state.angle = self._dc_flows(self.angle_ggdf, dispatch, load_p) * self.degrees_per_mw + self.shift_degrees
        if "output" in limits and (sums := self.case.output_limits) is not None:
            state.output = product(dispatch, np.ascontiguousarray(sums.weights.T))
        if isinstance(self.outages, DcOutages) and self.outages.ggdf is self.ggdf:
            state.after_outage, state.cause, state.collapse = self.outages.screen_flows(dc_flows, dispatch, idle)
        elif self.outages is not None:
            setpoints = self._setpoints if setpoints is None else setpoints
            screened = self.outages.screen(dispatch, load_p, load_q, setpoints, idle)
            state.after_outage, state.cause, state.collapse = screened
        return state

    def violation(self, state: State, fields: Collection[str] | None = None) -> Floats | None:
        """Return the summed excess over the limits on some fields or on all, or None if there are no such limits.

        It is in fractions of ratings and in per unit.
        """
        total: Any = None
        for field, limits in self.limits.items():
            if fields is None or field in fields:
                part = limits.scale * excess(getattr(state, field), *limits.tolerated)
                total = part if total is None else total + part
        return total

    def closed(self, lines: Integers) -> Flags | bool:
        """Return whether each of these lines has not failed, with a row for each sample of this batch."""
        return True if self._outage is None else (self._outage[..., np.newaxis] != lines).all(axis=1)

    def _dc_flows(self, ggdf: Ggdf, dispatch: Floats, load_p: Floats | None) -> Floats:
        flows = ggdf._flows(dispatch, load_p)
        if self._dc_failures is not None and self._outage is not None:
            self._dc_failures.apply(flows, ggdf._lines, dispatch, load_p, self._outage)
        return flows

    def _bus_limits(self, voltage: bool, reactive: bool) -> dict[str, Limits]:
        assert self.flow_solver is not None
        limits, self.curved = bus_limits(
            self.flow_solver, self.reactive_ranges, self._may_idle, voltage=voltage, reactive=reactive, free=self.free
        )
        return limits

    def _set_up_angles(self, topology: Topology, monitored: LineNames | None) -> None:
        branches = topology.network.branches
        lines = angle_limited_lines(branches)
        if monitored is not None:
            lines = np.intersect1d(lines, find_lines(branches, monitored))
        if self.security == "ggdf" and not self.free:
            per_mw = np.degrees(topology.dc_reactance) / topology.network.base_mva
            reach = np.where(branches.rating > 0, abs(per_mw) * np.minimum(branches.rating, 1e30), math.inf)
            implied = (branches.angle_min <= branches.shift - reach) & (branches.shift + reach <= branches.angle_max)
            lines = lines[~implied[lines]]
            self.degrees_per_mw = per_mw[lines]
            self.shift_degrees = branches.shift[lines]
            self.angle_ggdf = Ggdf._of(topology, lines) if len(lines) else None
        self.angle_lines = lines
        if len(lines):
            self.limits["angle"] = Limits(branches.angle_min[lines], branches.angle_max[lines], math.pi / 180, 1e-6)

    def _set_up_lines(self, topology: Topology, monitored: LineNames | None) -> None:
        branches = topology.network.branches
        self.lines = rated = rated_lines(branches)
        if monitored is not None:
            self.lines = find_lines(branches, monitored)
            if unrated := [branches.names[line] for line in np.setdiff1d(self.lines, rated)]:
                raise InputError(f"monitored line {abridged(unrated)} has no rating")
        if not len(self.lines) and not len(self.angle_lines):
            notify("security was asked for, but no line that is watched has a rating, so no flow is limited")
        self.ratings: Floats = branches.rating[self.lines]
        if self.security == "ac" and self.flow_solver is not None:
            self._line_table = self.flow_solver.line_table(self.lines)
        else:
            self.ggdf = Ggdf._of(topology, self.lines)
        if self.security != "none":
            self.limits["loading"] = Limits(np.full(len(self.lines), -math.inf), np.ones(len(self.lines)))

    def _set_up_outages(self, contingencies: Contingencies, base_dispatch: Floats) -> None:
        self.contingencies = contingencies
        lines = len(contingencies.lines)
        if not len(contingencies):
            return
        self.limits["after_outage"] = Limits(np.full(lines, -math.inf), np.ones(lines))
        if self.ggdf is not None:
            self.outages = DcOutages(contingencies, self.ggdf)
        elif self.flow_solver is not None:
            self.outages = AcOutages(contingencies, self.flow_solver, base_dispatch)
            self.limits["collapse"] = Limits(np.zeros(len(contingencies)), np.zeros(len(contingencies)))
