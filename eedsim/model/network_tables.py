"""The four tables of a network, with MATPOWER's meaning."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import abridged, check_floats, counted
from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import InputError
from eedsim.model._record import Columns, Record
from eedsim.model.figures import check_bounded

PQ = 1
PV = 2
SLACK = 3
ISOLATED = 4


class _Table(Record):
    """A record whose fields are columns of one length."""

    def __repr__(self) -> str:
        columns = self._fields()
        rows = counted(len(next(iter(columns.values()))), "row")
        return f"<{type(self).__name__} of {rows}: {abridged(list(columns), 7)}>"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Buses(_Table):
    """The buses. Each argument but the first takes one value a bus, or one for all.

    Args:
        number: Distinct whole numbers, in any order.
        kind: 1 load (PQ), 2 voltage-controlled (PV), 3 slack, 4 isolated.
        load_p: In MW.
        load_q: In MVAr.
        shunt_p: MW that the shunt draws at 1 p.u.
        shunt_q: MVAr that the shunt injects at 1 p.u.
        magnitude: Starting voltage, in p.u.
        angle: Starting angle, in degrees; a slack bus keeps its own.
        v_min: Least voltage, in p.u.
        v_max: Greatest voltage, in p.u.
        area: A whole number, by which a series of loads may be given.
        zone: Another such number, kept for saving.
        base_kv: The base voltage, kept for saving; 0 if unknown.
        fixed_p, fixed_q: The MW and MVAr of generation that is not dispatched, such as rooftop solar. It stays as it is
            when loads are scaled or sampled.
        shunt_loss: The MW of `shunt_p` that are losses, such as in a transformer's iron. A DC dispatch leaves them out.
    """

    number: Integers
    kind: Integers
    load_p: Floats
    load_q: Floats
    shunt_p: Floats
    shunt_q: Floats
    magnitude: Floats
    angle: Floats
    v_min: Floats
    v_max: Floats
    area: Integers
    zone: Integers
    base_kv: Floats
    fixed_p: Floats
    fixed_q: Floats
    shunt_loss: Floats

    def __init__(
        self,
        *,
        number: ArrayLike,
        kind: ArrayLike,
        load_p: ArrayLike = 0.0,
        load_q: ArrayLike = 0.0,
        shunt_p: ArrayLike = 0.0,
        shunt_q: ArrayLike = 0.0,
        magnitude: ArrayLike = 1.0,
        angle: ArrayLike = 0.0,
        v_min: ArrayLike = 0.0,
        v_max: ArrayLike = math.inf,
        area: ArrayLike = 1,
        zone: ArrayLike = 1,
        base_kv: ArrayLike = 0.0,
        fixed_p: ArrayLike = 0.0,
        fixed_q: ArrayLike = 0.0,
        shunt_loss: ArrayLike = 0.0,
    ) -> None:
        columns = Columns("bus", "number", number)
        columns.keyed_by(columns.integers("number", number), number)
        self._store(
            number=columns.labels,
            kind=columns.integers("kind", kind),
            load_p=columns.floats("load_p", load_p),
            load_q=columns.floats("load_q", load_q),
            shunt_p=columns.floats("shunt_p", shunt_p),
            shunt_q=columns.floats("shunt_q", shunt_q),
            magnitude=columns.floats("magnitude", magnitude),
            angle=columns.floats("angle", angle),
            v_min=columns.floats("v_min", v_min, infinite=True),
            v_max=columns.floats("v_max", v_max, infinite=True),
            area=columns.integers("area", area),
            zone=columns.integers("zone", zone),
            base_kv=columns.floats("base_kv", base_kv),
            fixed_p=columns.floats("fixed_p", fixed_p),
            fixed_q=columns.floats("fixed_q", fixed_q),
            shunt_loss=columns.floats("shunt_loss", shunt_loss),
        )
        known_kind = (self.kind >= PQ) & (self.kind <= ISOLATED)
        columns.require(known_kind, "kind", self.kind, "1 (PQ), 2 (PV), 3 (slack) or 4 (isolated)")
        numbers, counts = np.unique(self.number, return_counts=True)
        if not len(numbers):
            raise InputError("a network needs at least one bus")
        if counts.max() > 1:
            raise InputError(f"bus {numbers[counts.argmax()]} is listed {counts.max()} times; numbers must be distinct")

    def __len__(self) -> int:
        return len(self.number)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Generators(_Table):
    """The electrical side of the units, in the fleet's order.

    Args:
        bus: The number of each unit's bus.
        p: Scheduled output, in MW.
        q: Scheduled output in MVAr, which counts only on a PQ bus.
        q_min: In MVAr.
        q_max: In MVAr.
        voltage: Set-point in p.u. Of several units in service on a bus, the last one's counts.
        in_service: Whether the unit runs.
        capability: Capability curves, one row a unit: two outputs in MW, then the least and the greatest MVAr at the
            first, then those at the second. Reactive power stays between the two lines through these points. A unit
            whose two outputs are equal has no curve, which is the default.
        q_ratio: For a dispatchable load at constant power factor, its MVAr for each MW; NaN for any other unit.
    """

    bus: Integers
    p: Floats
    q: Floats
    q_min: Floats
    q_max: Floats
    voltage: Floats
    in_service: Flags
    capability: Floats
    q_ratio: Floats

    def __init__(
        self,
        *,
        bus: ArrayLike,
        p: ArrayLike = 0.0,
        q: ArrayLike = 0.0,
        q_min: ArrayLike = -math.inf,
        q_max: ArrayLike = math.inf,
        voltage: ArrayLike = 1.0,
        in_service: ArrayLike = True,
        capability: ArrayLike | None = None,
        q_ratio: ArrayLike = math.nan,
    ) -> None:
        columns = Columns("unit", "bus", bus)
        self._keep_labelled(
            bus=bus,
            p=p,
            q=q,
            q_min=q_min,
            q_max=q_max,
            voltage=voltage,
            in_service=in_service,
            capability=capability,
            q_ratio=q_ratio,
        )
        self._store(bus=columns.integers("bus", bus))
        shape = (columns.length, 6)
        curves = np.zeros(shape)
        if capability is not None:
            curves = check_floats("capability", columns.in_order("capability", capability))
        if curves.shape != shape and (curves.size or columns.length):
            raise InputError(f"capability has shape {curves.shape}; allowed: {shape}, one row a unit")
        self._store(
            p=columns.floats("p", p),
            q=columns.floats("q", q),
            q_min=columns.floats("q_min", q_min, infinite=True),
            q_max=columns.floats("q_max", q_max, infinite=True),
            voltage=columns.floats("voltage", voltage),
            in_service=columns.flags("in_service", in_service),
            capability=check_bounded("capability", curves.reshape(shape)),
            q_ratio=columns.floats("q_ratio", q_ratio, missing=True),
        )

    def __len__(self) -> int:
        return len(self.bus)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Branches(_Table):
    """Lines and transformers: a π section behind an ideal transformer at the from end.

    Args:
        from_bus: Bus numbers.
        to_bus: Bus numbers.
        resistance: In p.u.
        reactance: In p.u.; may be negative.
        charging: Total charging susceptance, in p.u.
        rating: In MVA; 0 means no limit.
        ratio: Off-nominal turns ratio; 0 means 1.
        shift: Phase shift in degrees; positive delays the to end.
        in_service: Whether the branch is closed.
        angle_min: The least angle of the from bus less that of the to bus, in degrees.
        angle_max: The greatest.
        short_term_rating: MATPOWER's rateB in MVA, kept for saving.
        emergency_rating: Its rateC, which holds after an outage; 0 or less means the same as `rating`.
        outage_rate: The share of the time for which a branch is forced out, from 0 to 1.
        repair_hours: The mean length of such an outage (MTTR), or 0 where it is not known.
        current_rated: Whether its ratings limit the current, as the MVA that it carries at 1 p.u. of voltage.
    """

    from_bus: Integers
    to_bus: Integers
    resistance: Floats
    reactance: Floats
    charging: Floats
    rating: Floats
    ratio: Floats
    shift: Floats
    in_service: Flags
    angle_min: Floats
    angle_max: Floats
    short_term_rating: Floats
    emergency_rating: Floats
    outage_rate: Floats
    repair_hours: Floats
    current_rated: Flags

    def __init__(
        self,
        *,
        from_bus: ArrayLike,
        to_bus: ArrayLike,
        resistance: ArrayLike,
        reactance: ArrayLike,
        charging: ArrayLike = 0.0,
        rating: ArrayLike = 0.0,
        ratio: ArrayLike = 0.0,
        shift: ArrayLike = 0.0,
        in_service: ArrayLike = True,
        angle_min: ArrayLike = -math.inf,
        angle_max: ArrayLike = math.inf,
        short_term_rating: ArrayLike = 0.0,
        emergency_rating: ArrayLike = 0.0,
        outage_rate: ArrayLike = 0.0,
        repair_hours: ArrayLike = 0.0,
        current_rated: ArrayLike = False,
    ) -> None:
        columns = Columns("branch", "from_bus", from_bus)
        self._store(
            from_bus=columns.integers("from_bus", from_bus),
            to_bus=columns.integers("to_bus", to_bus),
            resistance=columns.floats("resistance", resistance),
            reactance=columns.floats("reactance", reactance),
            charging=columns.floats("charging", charging),
            rating=columns.floats("rating", rating, infinite=True),
            ratio=columns.floats("ratio", ratio),
            shift=columns.floats("shift", shift),
            in_service=columns.flags("in_service", in_service),
            angle_min=columns.floats("angle_min", angle_min, infinite=True),
            angle_max=columns.floats("angle_max", angle_max, infinite=True),
            short_term_rating=columns.floats("short_term_rating", short_term_rating, infinite=True),
            emergency_rating=columns.floats("emergency_rating", emergency_rating, infinite=True),
            outage_rate=columns.shares("outage_rate", outage_rate),
            repair_hours=columns.floats("repair_hours", repair_hours),
            current_rated=columns.flags("current_rated", current_rated),
        )
        columns.require(self.rating >= 0, "rating", self.rating, "a positive MVA, or 0 for no limit")
        columns.require(self.repair_hours >= 0, "repair_hours", self.repair_hours, "0 hours or more")
        has_impedance = (self.resistance != 0) | (self.reactance != 0) | ~self.in_service
        columns.require(has_impedance, "the impedance", self.reactance, "a resistance or a reactance that is not 0")

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Such as "6-8". A later branch between the same two buses is "6-8#2"."""
        seen: dict[tuple[int, int], int] = {}
        names = []
        for start, end in zip(self.from_bus.tolist(), self.to_bus.tolist(), strict=True):
            pair = (start, end) if start < end else (end, start)
            seen[pair] = count = seen.get(pair, 0) + 1
            names.append(f"{start}-{end}#{count}" if count > 1 else f"{start}-{end}")
        return tuple(names)

    def __len__(self) -> int:
        return len(self.from_bus)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class DcLines(_Table):
    """DC lines, each a fixed pair of injections.

    Args:
        from_bus: Bus numbers.
        to_bus: Bus numbers.
        p_from: MW drawn from the from bus.
        p_to: MW delivered to the to bus.
        q_from: MVAr injected at the from bus.
        q_to: MVAr injected at the to bus.
        in_service: Whether the line runs.
    """

    from_bus: Integers
    to_bus: Integers
    p_from: Floats
    p_to: Floats
    q_from: Floats
    q_to: Floats
    in_service: Flags

    def __init__(
        self,
        *,
        from_bus: ArrayLike = (),
        to_bus: ArrayLike = (),
        p_from: ArrayLike = 0.0,
        p_to: ArrayLike = 0.0,
        q_from: ArrayLike = 0.0,
        q_to: ArrayLike = 0.0,
        in_service: ArrayLike = True,
    ) -> None:
        columns = Columns("DC line", "from_bus", from_bus)
        self._store(
            from_bus=columns.integers("from_bus", from_bus),
            to_bus=columns.integers("to_bus", to_bus),
            p_from=columns.floats("p_from", p_from),
            p_to=columns.floats("p_to", p_to),
            q_from=columns.floats("q_from", q_from),
            q_to=columns.floats("q_to", q_to),
            in_service=columns.flags("in_service", in_service),
        )

    def __len__(self) -> int:
        return len(self.from_bus)
