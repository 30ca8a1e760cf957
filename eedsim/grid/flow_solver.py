"""Runs the load-flow kernel: finds its base point, and hands it batches in pieces. Inputs are already checked."""

import contextlib
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from eedsim._kernels.flow_baseline import COLLAPSED_VOLTAGE
from eedsim._parallel import map_threads
from eedsim._simd import kernel
from eedsim._typing import Complexes, Flags, Floats, Integers
from eedsim.errors import InputError
from eedsim.grid.devices import Devices
from eedsim.grid.layout import Layout
from eedsim.grid.starts import balanced_start
from eedsim.grid.topology import Topology

_BLOCKS_A_PIECE = 4_000_000  # some tens of milliseconds, so that Ctrl-C is answered and threads share evenly
_WIDEST_TEAM = 32  # rows
_BASE_TOLERANCE = 1e-11  # p.u.
_SOUND_VOLTAGE = 0.75  # p.u.; below the limits of any real bus
DIVERGED = 1  # as in FlowStatus
_BY_ROW = ("load_p", "load_q", "outage", "failed", "shares")  # the options that may have a row for each scenario


@dataclass(slots=True)
class Flows:
    """The kernel's results, one row a scenario; None for what was not asked for.

    `voltage` holds real and imaginary parts in turn. `reactive` has a column for each regulated bus, `slack_p` for each
    slack bus and `loading` for each line that was asked for.
    """

    status: NDArray[np.int8]
    steps: NDArray[np.intc]
    newton: NDArray[np.int8]
    loss: Floats
    slack_p: Floats
    voltage: Floats | None
    reactive: Floats | None
    loading: Floats | None
    shared: Floats | None = None


class FlowSolver:
    """The load flow of one network, with a factor shared at one base point.

    A row of set-points holds the voltage of each bus of `regulated` in p.u., and then the MVAr of each of `injecting`.
    The settings of any `devices` come last; a row without them has those of the file.

    Attributes:
        regulated: The buses whose voltage is held, in the order of the results' reactive power.
        injecting: The units on PQ buses, but for the loads whose reactive power follows their output.
    """

    def __init__(self, topology: Topology, gen_p: Floats | None = None, devices: Devices | None = None) -> None:
        self.devices = devices
        self.topology = topology
        self.layout = Layout(topology)
        self._solver_type = kernel("flow").Solver
        self._job_type = kernel("flow").Job
        self._most_rows = _BLOCKS_A_PIECE // (len(self.layout.block_column) + 1)
        buses = topology.network.buses
        self.load_p, self.load_q = buses.load_p[np.newaxis], buses.load_q[np.newaxis]
        ratio = topology.network.generators.q_ratio
        self._fixed_power_factor = topology.injecting[~np.isnan(ratio[topology.injecting])]
        self.injecting = np.setdiff1d(topology.injecting, self._fixed_power_factor)
        self.regulated = self.layout.column[self.layout.regulated_bus]
        self._first_setting = len(self.regulated) + len(self.injecting)
        self._entries = np.empty(0, np.intc) if devices is None else devices.entries(self.layout.position)
        self._is_load = topology.load_buses[self.layout.column]
        self._l_index = kernel("flow").l_index
        # Rounding alone leaves a mismatch of a few ε·|Y|.
        self.finest_tolerance = max(1e-13, float(16 * np.finfo(float).eps * abs(self.layout.admittance.data).max()))
        gen_p = topology.network.generators.p if gen_p is None else gen_p
        for start in self._starts(gen_p):
            self._linearise_at(start, start)
            if self._rebase(gen_p):
                return
        start = next(self._starts(gen_p))  # there is no solution to linearise at, but other scenarios may have one
        self._linearise_at(start, start)

    @property
    def file_setpoints(self) -> Floats:
        """The row of set-points that the network itself has, without the settings of devices."""
        return np.append(self.topology.set_points()[self.regulated], self.topology.network.generators.q[self.injecting])

    def around(self, gen_p: Floats, setpoints: Floats | None = None) -> Self:
        """Return a copy with its base point at this dispatch, so that scenarios near it take fewer steps.

        With set-points, every scenario of the copy must be given its own. Its base is then the solution that
        `solve_persistently` finds, since from this one's base Newton may reach a second, with low voltages.
        """
        moved = copy(self)
        if setpoints is None:
            moved._rebase(gen_p)
            return moved
        flows = self.solve_persistently(gen_p[np.newaxis], setpoints[np.newaxis], tolerance=_BASE_TOLERANCE)
        if flows.status[0] or flows.voltage is None:
            return self._restarted(gen_p, setpoints)
        voltage = flows.voltage.view(np.complex128)[0]
        moved._linearise_at(voltage, voltage)
        return moved

    def line_table(self, lines: Integers, ratings: Floats | None = None) -> dict[str, Any]:
        """Return `solve`'s argument `lines` for these closed lines, with their own ratings or these in MVA."""
        network = self.topology.network
        ratings = network.branches.rating[lines] if ratings is None else ratings
        admittance = self.layout.branch_admittance[lines] * (network.base_mva / ratings[:, np.newaxis])
        table = {"line_branch": lines.astype(np.intc), "line_admittance": admittance.view(np.float64)}
        if self.devices is not None:
            place = np.full(len(network.branches), -1, np.intc)
            place[lines] = np.arange(len(lines))
            table["line_of_turn"] = place[self.devices.branches]
        return table

    def settings(self, setpoints: Floats | None) -> Floats | None:
        """Return the settings of the devices in rows of set-points, or None if those have none."""
        if setpoints is None or setpoints.shape[1] == self._first_setting:
            return None
        return setpoints[:, self._first_setting :]

    def l_index(self, voltage: Floats, setpoints: Floats | None) -> Floats:
        """Return the L-index of each row of the voltages that `solve` has found at these set-points."""
        return self._l_index(self._solver, voltage, self._is_load, self._for_kernel(self.settings(setpoints)))

    def solve(
        self,
        gen_p: Floats,
        load_p: Floats | None = None,
        load_q: Floats | None = None,
        setpoints: Floats | None = None,
        *,
        tolerance: float,
        outage: Integers | None = None,
        failed: Flags | None = None,
        shares: Floats | None = None,
        newton: bool = False,
        reactive_limits: bool = False,
        voltage: bool = False,
        reactive: bool = False,
        lines: dict[str, Any] | None = None,
        threads: int = 1,
    ) -> Flows:
        """Solve each scenario, and return the flows. Voltages, reactive power and loading come only if asked for.

        Each input has one row a scenario, or one row for all.

        `outage` has the branch that each row loses, or shape (rows, k) for several; −1 is none. A row whose loss splits
        the network has the status SPLIT. With `shares`, of shape (1 or rows, units), unit u gives gen_p[u] +
        shares[u]·m, the slack too, and the m that balances the network is returned as `shared`, in MW.
        `failed` flags the units that give no reactive power, in a row for each scenario.
        """
        load_q = self.load_q if load_q is None else load_q
        if len(self._fixed_power_factor) or (len(self.injecting) and (setpoints is not None or failed is not None)):
            load_q = self._net_load_q(gen_p, load_q, setpoints, failed)
        settings = None if self.devices is None else self.settings(setpoints)
        if setpoints is not None:
            setpoints = np.ascontiguousarray(setpoints[:, : len(self.regulated)])
        if shares is not None:
            self.topology.require_one_slack("a shared slack")
            shares = np.ascontiguousarray(shares)
        lost, split = (None, None) if outage is None else self.topology.opened(outage)
        current_rated = self.topology.network.branches.current_rated
        by_current = lines is not None and current_rated.any()
        job = self._job_type(
            self._solver,
            gen_p,
            self.load_p if load_p is None else load_p,
            load_q,
            setpoints,
            shares,
            None if failed is None else self._without_units(failed),
            lost,
            split,
            max(tolerance, self.finest_tolerance),
            newton,
            reactive_limits,
            voltage or by_current,
            reactive,
            None if settings is None else self._for_kernel(settings),
            **lines or {},
        )
        size = min(self._most_rows, job.rows // threads) + 1
        size += -size % _WIDEST_TEAM
        if size >= job.rows:
            job.solve(0, size)
        else:
            list(map_threads(lambda first: job.solve(first, size), range(0, job.rows, size), threads))
        flows = Flows(*job.results)
        if by_current and lines is not None:
            self._load_by_current(flows, lines, settings)
        if shares is not None and flows.shared is not None:
            slack = self.topology.slack_unit[0]
            flows.slack_p[:, 0] = gen_p[:, slack] + shares[:, slack] * flows.shared
        return flows

    def _for_kernel(self, settings: Floats | None) -> tuple[Any, ...] | None:
        return None if self.devices is None or settings is None else self.devices.for_kernel(settings, self._entries)

    def _load_by_current(self, flows: Flows, lines: dict[str, Any], settings: Floats | None) -> None:
        """Put the current in place of the apparent power, in the loadings of the closed lines that are rated by it."""
        assert flows.voltage is not None
        assert flows.loading is not None
        topology = self.topology
        branch = lines["line_branch"]
        start, end = (flows.voltage.view(np.complex128)[:, bus[branch]] for bus in (topology.from_bus, topology.to_bus))
        from_from, from_to, to_from, to_to = lines["line_admittance"].view(np.complex128).T
        turns = np.ones((1 if settings is None else len(settings), len(branch)), complex)
        if self.devices is not None and settings is not None:
            own = lines["line_of_turn"]
            turns[:, own[own >= 0]] = self.devices.turns(settings)[:, own >= 0]
        start = start * turns
        current = np.maximum(abs(turns * (from_from * start + from_to * end)), abs(to_from * start + to_to * end))
        np.copyto(flows.loading, current, where=topology.network.branches.current_rated[branch] & (flows.loading > 0))

    def started_at(self, voltage: Complexes) -> Self:
        """Return a copy whose load flows start from these voltages."""
        restarted = copy(self)
        restarted._linearise_at(voltage, voltage)
        return restarted

    def solve_persistently(self, gen_p: Floats, setpoints: Floats, **options: Any) -> Flows:
        """Return what `solve` does, but try a row that fails again from a start of its own.

        Many files have no load flow as they stand, or only one near collapse. From such a base point a row may also
        end at a second solution with low voltages, and is then tried again too.
        """
        options["voltage"] = True
        flows = self.solve(gen_p, setpoints=setpoints, **options)
        assert flows.voltage is not None
        low = (abs(flows.voltage.view(np.complex128)) < _SOUND_VOLTAGE) & self.topology.live
        if not np.count_nonzero(low) and not np.count_nonzero(flows.status):
            return flows
        for row in (low.any(axis=1) | (flows.status == DIVERGED)).nonzero()[0].tolist():
            own_p = gen_p[row % len(gen_p)]
            own_setpoints = setpoints[row % len(setpoints)]
            restarted = self._restarted(own_p, own_setpoints)
            own = {name: given[[row % len(given)]] for name in _BY_ROW if (given := options.get(name)) is not None}
            own["newton"] = True
            again = restarted.solve(own_p[np.newaxis], setpoints=own_setpoints[np.newaxis], **options | own)
            for name in Flows.__slots__ if flows.status[row] or not again.status[0] else ():
                if (values := getattr(again, name)) is not None:
                    getattr(flows, name)[row] = values[0]
        return flows

    def loss_sensitivity(self, gen_p: Floats) -> Floats:
        """Return each unit's ∂loss/∂P against the slack, by central differences; 0 where the load flow diverges."""
        step = 1e-3 * self.topology.network.base_mva
        units = self.layout.scheduled_unit
        sensitivity = np.zeros(len(gen_p))
        for group in np.array_split(units, len(units) // 256 + 1):
            moves = np.zeros((len(group), len(gen_p)))
            moves[np.arange(len(group)), group] = step
            up, down = np.split(self.solve(np.vstack([gen_p + moves, gen_p - moves]), tolerance=1e-10).loss[:, 0], 2)
            sensitivity[group] = np.nan_to_num((up - down) / (2 * step))
        return sensitivity

    def injected_q(self, gen_p: Floats, setpoints: Floats | None = None) -> Floats:
        """Return each unit's MVAr, shape (rows, units): as set on PQ buses, else the file's, and 0 out of service."""
        generators = self.topology.network.generators
        rows = len(gen_p) if setpoints is None or len(gen_p) != 1 else len(setpoints)
        gen_q = (generators.q * generators.in_service)[np.newaxis].repeat(rows, 0)
        if len(tied := self._fixed_power_factor):
            gen_q[:, tied] = generators.q_ratio[tied] * gen_p[:, tied]
        if setpoints is not None:
            gen_q[:, self.injecting] = setpoints[:, len(self.regulated) : self._first_setting]
        return gen_q

    def _without_units(self, failed: Flags) -> Flags:
        """Return, by row and by bus of `regulated`, whether all its units have failed."""
        units = np.flatnonzero(self.topology.regulating)
        column = np.argsort(self.regulated)[np.searchsorted(np.sort(self.regulated), self.topology.unit_bus[units])]
        rows, lost = failed[:, units].nonzero()
        count = np.bincount(rows * len(self.regulated) + column[lost], minlength=len(failed) * len(self.regulated))
        return count.reshape(len(failed), -1) == np.bincount(column)

    def _net_load_q(self, gen_p: Floats, load_q: Floats, setpoints: Floats | None, failed: Flags | None) -> Floats:
        """Return the reactive loads, less what the units on PQ buses give beyond the file's MVAr in the layout."""
        units = self.topology.injecting
        given = self.injected_q(gen_p, setpoints)
        change = ((given if failed is None else given * ~failed) - self.topology.network.generators.q)[:, units]
        net = np.array(
            np.broadcast_to(load_q, (len(change) if len(load_q) == 1 else len(load_q), load_q.shape[1])), order="C"
        )
        np.subtract.at(net.T, self.topology.unit_bus[units], change.T)
        return net

    def _restarted(self, gen_p: Floats, setpoints: Floats) -> Self:
        return self.started_at(balanced_start(self.topology, gen_p, self.regulated, setpoints[: len(self.regulated)]))

    def _rebase(self, gen_p: Floats) -> bool:
        """Make the solution at gen_p the base point if there is a normal one, and return whether there is."""
        flows = self.solve(np.array(gen_p, ndmin=2), tolerance=_BASE_TOLERANCE, newton=True, voltage=True)
        assert flows.voltage is not None
        voltage = flows.voltage.view(np.complex128)[0]
        if solved := bool(abs(voltage[self.layout.column]).min() > COLLAPSED_VOLTAGE):
            self._linearise_at(voltage, self._start)
        return solved

    def _linearise_at(self, base: Complexes, start: Complexes) -> None:
        self.base_voltage = base
        self._start = start
        ordered = base[self.layout.column]
        self._solver = self._solver_type(self.layout, ordered, ordered if start is base else start[self.layout.column])

    def _starts(self, gen_p: Floats) -> Iterator[Complexes]:
        """Yield voltages to start from: the file's, then 1 p.u. at the angles of a DC load flow, then a flat start."""
        topology = self.topology
        network = self.topology.network
        flat = topology.set_points()
        angle = np.radians(network.buses.angle)
        magnitude = np.where(topology.regulated | (network.buses.magnitude <= 0), flat, network.buses.magnitude)
        yield magnitude * np.exp(1j * angle)
        first_slack = np.full(len(angle), len(angle) - 1)  # of each island
        np.minimum.at(first_slack, topology.island[topology.slack_bus], topology.slack_bus)
        reference = angle[first_slack[topology.island]]
        reference[topology.slack_bus] = angle[topology.slack_bus]
        with contextlib.suppress(InputError):
            injection = topology.sum_by_bus(gen_p, network.generators.in_service) - network.buses.load_p
            yield flat * np.exp(1j * (reference + topology.dc_flow.angles(injection)))
        yield flat * np.exp(1j * reference)
