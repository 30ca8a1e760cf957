"""The taps, phase shifters and shunts whose settings are decisions.

A branch at ratio t and shift φ is the file's branch, at t₀ and φ₀, with k·V_from in place of V_from. That turn is
k = (t₀/t)·exp(−j·(φ − φ₀)). A shunt's setting is its MVAr at 1 p.u., and takes the place of the file's.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Complexes, Floats, Integers
from eedsim.errors import InputError
from eedsim.grid.admittance import branch_admittance
from eedsim.grid.lines import find_lines
from eedsim.grid.topology import Topology, turns_ratio
from eedsim.model import Network, Ranges

_ON_STEP = 1e-9  # of a step, by which rounding may leave the greatest setting short of a whole number of them


class Kind(NamedTuple):
    """All devices of one kind: their names, their branches or buses, and their columns in a row of settings."""

    names: tuple[str, ...]
    places: Integers
    columns: slice


class Devices:
    """A row of settings holds the taps' ratios, the shifts in degrees and the shunts' MVAr, each in the order given.

    Attributes:
        kinds: The Kind of "tap", "phase_shift" and "shunt".
        lower, upper, step: The settings that are allowed. A step of 0 allows all between the two.
        on_file: The row of settings that the network itself has.
        branches: Those with a tap or a phase shifter, in the order of `turns`.
    """

    def __init__(self, topology: Topology, ranges: Mapping[str, Ranges]) -> None:
        self._topology = topology
        network = topology.network
        self.kinds: dict[str, Kind] = {}
        figures: list[tuple[float, ...]] = []
        for kind, keyword in {"tap": "taps", "phase_shift": "phase_shifters", "shunt": "shunts"}.items():
            find = self._bus if kind == "shunt" else self._circuits
            found = [(place, own) for name, own in ranges[keyword].items() for place in find(keyword, name)]
            places = np.array([place for place, _ in found], np.intp)
            names = tuple(str((network.buses.number if kind == "shunt" else network.branches.names)[i]) for i in places)
            if len(set(names)) < len(names):
                raise InputError(f"{keyword} names {max(names, key=names.count)} twice")
            self.kinds[kind] = Kind(names, places, slice(len(figures), len(figures) + len(found)))
            figures += [(*own, 0.0)[:3] for _, own in found]
        self.lower, upper, self.step = np.array(figures).T.copy()
        self._stepped = np.flatnonzero(self.step)
        steps = np.floor((upper - self.lower) / np.where(self.step, self.step, 1) + _ON_STEP)
        self.upper: Floats = np.where(self.step, np.minimum(self.lower + steps * self.step, upper), upper)
        taps, shifters, shunts = (kind.places for kind in self.kinds.values())
        on_file = turns_ratio(network.branches)[taps], network.branches.shift[shifters], network.buses.shunt_q[shunts]
        self.on_file: Floats = np.concatenate(on_file)
        self.branches: Integers = np.append(taps, np.setdiff1d(shifters, taps))
        self.shifted = np.array([self.branches.tolist().index(branch) for branch in shifters], np.intp)

    def __len__(self) -> int:
        return len(self.lower)

    def nearest(self, settings: Floats) -> Floats:
        """Return the allowed settings that are nearest to these."""
        allowed = np.minimum(np.maximum(settings, self.lower), self.upper)
        if len(own := self._stepped):
            steps = np.rint((allowed[..., own] - self.lower[own]) / self.step[own])
            allowed[..., own] = np.minimum(self.lower[own] + steps * self.step[own], self.upper[own])
        return allowed

    def turns(self, settings: Floats) -> Complexes:
        """Return k for each row of settings and each of `branches`."""
        taps, shifts, _ = (kind.columns for kind in self.kinds.values())
        turns = np.ones((len(settings), len(self.branches)), complex)
        with np.errstate(divide="ignore", invalid="ignore"):
            turns.real[:, taps] = self.on_file[taps] / settings[:, taps]
            if len(self.shifted):
                turns[:, self.shifted] *= np.exp(1j * np.radians(self.on_file[shifts] - settings[:, shifts]))
        return turns

    def entries(self, position: Integers) -> NDArray[np.intc]:
        """Return the entries of Y that they change, as the kernel's Entry has them, from each bus's place in it."""
        start = position[self._topology.from_bus[self.branches]].tolist()
        end = position[self._topology.to_bus[self.branches]].tolist()
        entries = [
            (bus, bus, 3, number, -1) for number, bus in enumerate(position[self.kinds["shunt"].places].tolist())
        ]
        for number, (one, other, branch) in enumerate(zip(start, end, self.branches.tolist(), strict=True)):
            entries += [(one, one, 0, number, branch), (one, other, 1, number, branch), (other, one, 2, number, branch)]
        return np.array(sorted(entries), np.intc)

    def for_kernel(self, settings: Floats, entries: NDArray[np.intc]) -> tuple[Any, ...]:
        """Return the entries, the turns, and what each shunt adds to the file's in per unit."""
        shunts = self.kinds["shunt"].columns
        added = (settings[:, shunts] - self.on_file[shunts]) / self._topology.network.base_mva
        return entries, self.turns(settings).view(np.float64), np.ascontiguousarray(added)

    def applied(self, network: Network, settings: Floats) -> Network:
        """Return the network with one row of settings as its own."""
        ratio, shift, shunt = (
            np.array(own) for own in (network.branches.ratio, network.branches.shift, network.buses.shunt_q)
        )
        for values, kind in zip((ratio, shift, shunt), self.kinds.values(), strict=True):
            values[kind.places] = settings[kind.columns]
        branches = network.branches.replace(ratio=ratio, shift=shift)
        return network.replace(branches=branches, buses=network.buses.replace(shunt_q=shunt))

    def _circuits(self, keyword: str, name: str) -> list[int]:
        lines = find_lines(self._topology.network.branches, [name], f"{keyword}:")
        start, end = self._topology.from_bus[lines[0]], self._topology.to_bus[lines[0]]
        if start == end or not self._topology.live[start]:
            raise InputError(f"{keyword}: line {name} does not join two buses that are in service")
        return lines.tolist()

    def _bus(self, keyword: str, name: str) -> list[int]:
        found = np.flatnonzero((self._topology.network.buses.number.astype(str) == name.strip()) & self._topology.live)
        if not len(found):
            raise InputError(f"{keyword}: bus {name} is not in the network, or is isolated")
        return found.tolist()


def branch_powers(
    topology: Topology,
    voltage: Complexes,
    devices: Devices | None,
    settings: Floats | None,
    lines: Integers | slice = slice(None),
) -> tuple[Complexes, Complexes]:
    """Return the MW + j·MVAr into these branches at their from ends and at their to ends, row by row."""
    start = voltage[:, topology.from_bus[lines]]
    end = voltage[:, topology.to_bus[lines]]
    if devices is not None and settings is not None:
        turns = np.ones((len(settings), len(topology.from_bus)), complex)
        turns[:, devices.branches] = devices.turns(settings)
        start *= turns[:, lines]
    from_from, from_to, to_from, to_to = (
        branch_admittance(topology.network.branches)[lines].T * topology.network.base_mva
    )
    return start * (from_from * start + from_to * end).conj(), end * (to_from * start + to_to * end).conj()
