"""Everything that one dispatch problem is built from."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_number, counted, printable, require_type
from eedsim._labels import aligned, aligned_along
from eedsim._typing import Floats
from eedsim._views import heading, html_view
from eedsim.errors import InputError
from eedsim.model._record import Columns, Record
from eedsim.model.areas import network_of_areas
from eedsim.model.devices import DEVICES, Ranges, check_ranges
from eedsim.model.figures import check_bounded, in_words, listed
from eedsim.model.fleet import Fleet
from eedsim.model.heat import Heat
from eedsim.model.kron import Kron
from eedsim.model.limit import Limit
from eedsim.model.link import Link
from eedsim.model.network import Network
from eedsim.model.output_limits import OutputLimits
from eedsim.model.renewable import Renewable, require_renewables_fit
from eedsim.model.reserve import Reserve
from eedsim.model.reservoir import Reservoir, courses
from eedsim.model.unread import Unread

_SAME_DEMAND = 1e-12  # relative: scaled loads sum to the demand only so nearly, and must not be scaled again


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Case(Record):
    """A fleet and a demand, with a network, Kron coefficients, both or neither.

    Args:
        fleet: The units. With a network, a unit is in service only if both say so.
        demand: In MW. A network's loads are scaled to it at constant power factor; by default it is their sum.
        network: For AC losses and line limits.
        kron: For Kron losses.
        name: For titles and stored runs.
        description: Free text, such as the source of the data.
        series: The demand in each of several periods, in MW, for a schedule; None if the case has none.
        output_limits: Limits on weighted sums of the outputs, which hold under every model.
        reserves, links, limits: Those that belong to the system, as a MATPOWER file's do. Every problem on it has them.
        heat: A demand for heat, with the regions and the curves of the units that give it.
        reservoirs: Hydro plants with their water, which only a schedule can have. They are not among the units.
        renewables: The expected costs of scheduling wind and solar units too high or too low.
        taps, phase_shifters, shunts: Those of the network whose settings are decisions, as for Problem; or None.
        unread: What its files hold and it does not. A call whose answer that would change refuses the case.
    """

    fleet: Fleet
    demand: float
    network: Network | None
    kron: Kron | None
    name: str
    description: str
    series: Floats | None
    output_limits: OutputLimits | None
    reserves: tuple[Reserve, ...]
    links: tuple[Link, ...]
    limits: tuple[Limit, ...]
    heat: Heat | None
    reservoirs: tuple[Reservoir, ...]
    renewables: tuple[Renewable, ...]
    taps: Ranges | None
    phase_shifters: Ranges | None
    shunts: Ranges | None
    unread: tuple[Unread, ...]

    def __init__(
        self,
        fleet: Fleet,
        demand: float | None = None,
        *,
        network: Network | None = None,
        kron: Kron | None = None,
        name: str = "case",
        description: str = "",
        series: ArrayLike | None = None,
        output_limits: OutputLimits | None = None,
        reserves: Iterable[Reserve] = (),
        links: Iterable[Link] = (),
        limits: Iterable[Limit] = (),
        heat: Heat | None = None,
        reservoirs: Iterable[Reservoir] = (),
        renewables: Iterable[Renewable] = (),
        taps: Ranges | None = None,
        phase_shifters: Ranges | None = None,
        shunts: Ranges | None = None,
        unread: Iterable[Unread] = (),
    ) -> None:
        require_type("fleet", fleet, Fleet)
        require_type("name", name, str)
        require_type("description", description, str)
        if kron is not None:
            require_type("kron", kron, Kron)
            if len(kron) != len(fleet):
                raise InputError(f"the Kron coefficients are for {len(kron)} units, but the fleet has {len(fleet)}")
            kron = kron._aligned(lambda name, given: aligned_along(f"kron.{name}", given, fleet.names, "unit", 0, 1))
        if output_limits is not None:
            require_type("output_limits", output_limits, OutputLimits)
            if (units := output_limits.weights.shape[1]) != len(fleet):
                raise InputError(f"the output limits are for {units} units, but the fleet has {len(fleet)}")
            output_limits = output_limits._aligned(lambda name, given: aligned(name, given, fleet.names, "unit"))
        if heat is not None:
            require_type("heat", heat, Heat)
            heat._require_fit(fleet)
        if series is not None:
            self._keep_labelled(series=series)
            series = check_bounded("series", series)
            if series.ndim != 1 or not series.size:
                raise InputError(f"series has shape {series.shape}; allowed: one demand for each period")
        if demand is not None:
            demand = float(check_bounded("demand", check_number("demand", demand)))
        if network is not None:
            require_type("network", network, Network)
            fleet, network = _agree_on_service(fleet, network)
            demand = network.demand if demand is None else demand
            network = _scaled_to(network, demand)._with_names(fleet.names)
        elif demand is None:
            raise InputError("a case without a network needs a demand, in MW")
        self._store(
            fleet=fleet,
            demand=demand,
            network=network,
            kron=kron,
            name=printable(name),
            description="\n".join(map(printable, description.split("\n"))),
            series=series,
            output_limits=output_limits,
            reserves=listed("reserves", reserves, Reserve),
            links=listed("links", links, Link),
            limits=listed("limits", limits, Limit),
            heat=heat,
            unread=listed("unread", unread, Unread),
            reservoirs=listed("reservoirs", reservoirs, Reservoir),
            renewables=listed("renewables", renewables, Renewable),
        )
        for keyword, ranges in zip(DEVICES, (taps, phase_shifters, shunts), strict=True):
            self._store(**{keyword: None if ranges is None else check_ranges(keyword, ranges) or None})
        courses(self.reservoirs)  # which refuses rivers that lead nowhere or run in a circle
        require_renewables_fit(self.renewables, fleet)

    @property
    def net_demand(self) -> float:
        """The demand less any fixed generation in the network, in MW."""
        return self.demand if self.network is None else self.demand - self.network.fixed_generation

    def with_demand(self, demand: float) -> Self:
        """Return the same case at another demand in MW. A network's loads are scaled at constant power factor."""
        return self.replace(demand=demand)

    def with_areas(self, areas: ArrayLike, demand: Mapping[int, float]) -> Self:
        """Return the case split into areas that each meet their own demand, but for what a Link between two carries.

        Each area becomes a bus with its number, in a network with no branches.

        Args:
            areas: The number of each unit's area.
            demand: The MW of each area by its number, as a dict or a pandas Series. An area need have no units.
        """
        if self.network is not None and not self.network.areas_only:
            raise InputError(f"case {self.name!r} has a network, whose buses have its areas and their loads already")
        network = network_of_areas(self.fleet.names, areas, demand)
        if len(network.buses) == 1:
            return self.replace(network=None, demand=network.demand)
        return self.replace(network=network)

    def replace(self, **changes: object) -> Self:
        """Return a copy with some fields changed. A new network brings its own demand, unless one is given too."""
        if changes.get("network") is not None:
            changes.setdefault("demand", None)
        return super().replace(**changes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .toml case file, network included, that `load_case` reads back equal to this case.

        A path that ends in .m gets a MATPOWER file instead, with a notice of what that format cannot hold, such as
        emission curves. MATPOWER and PYPOWER solve that of `Problem.operating_point` to the same voltages.
        A file already there is replaced only once the new one is complete.
        """
        from eedsim.io import write_case

        write_case(self, path)

    def __repr__(self) -> str:
        parts = [counted(len(self.fleet), "unit"), f"{self.demand:g} MW"]
        if self.network is not None:
            parts.append(f"{len(self.network.buses)} {'areas' if self.network.areas_only else 'buses'}")
        if self.kron is not None:
            parts.append("Kron coefficients")
        if self.heat is not None:
            parts.append(f"{in_words(self.heat.demand)} MWth")
        parts += self._sources_in_words()
        return f"<Case {self.name!r}: {', '.join(parts)}; curves: {', '.join(self.fleet.curves) or 'none'}>"

    def _sources_in_words(self) -> list[str]:
        kinds = {"reservoir": self.reservoirs, "renewable": self.renewables}
        devices = {"tap": self.taps, "phase shifter": self.phase_shifters, "shunt": self.shunts}
        return [counted(len(own), noun) for noun, own in (kinds | devices).items() if own]

    def _repr_html_(self) -> str:
        fleet = self.fleet
        network = self.network
        parts = [counted(len(fleet), "unit"), f"a demand of {self.demand:g} MW"]
        if network is not None:
            parts += [counted(len(network.buses), "bus", "buses"), counted(len(network.branches), "branch", "branches")]
        parts += ["Kron coefficients"] * (self.kron is not None)
        parts += [] if self.heat is None else [f"a heat demand of {in_words(self.heat.demand)} MWth"]
        parts += self._sources_in_words()
        parts += [] if self.series is None else [f"a series of {counted(len(self.series), 'period')}"]
        units = [
            ("unit", fleet.names),
            *([] if network is None else [("bus", network.generators.bus)]),
            *[("fuel", fleet.fuels)] * any(fleet.fuels),
            ("p_min (MW)", fleet.p_min),
            ("p_max (MW)", fleet.p_max),
            *[("in service", fleet.in_service)] * (not fleet.in_service.all()),
        ]
        curves = ", ".join(heading(name, curve.unit) for name, curve in fleet.curves.items()) or "none"
        return html_view(f"Case {self.name}: {', '.join(parts)}", self.description, f"Curves: {curves}", units)


def _agree_on_service(fleet: Fleet, network: Network) -> tuple[Fleet, Network]:
    generators = network.generators
    if len(generators) != len(fleet):
        raise InputError(f"the network has {len(generators)} units, but the fleet has {len(fleet)}")
    if generators._labelled:
        columns = Columns("unit", "bus", generators.bus)
        columns.keyed_by(fleet.names)
        network = network.replace(generators=generators._aligned(columns.in_order))
        generators = network.generators
    if np.array_equal(fleet.in_service, generators.in_service):
        return fleet, network
    in_service = fleet.in_service & generators.in_service
    return fleet.replace(in_service=in_service), network.replace(generators=generators.replace(in_service=in_service))


def _scaled_to(network: Network, demand: float) -> Network:
    if math.isclose(demand, network.demand, rel_tol=_SAME_DEMAND):
        return network
    if network.demand == 0 or demand / network.demand < 0:
        raise InputError(f"demand is {demand:g} MW, to which loads that sum to {network.demand:g} MW cannot be scaled")
    scale = demand / network.demand
    buses = network.buses
    return network.replace(buses=buses.replace(load_p=buses.load_p * scale, load_q=buses.load_q * scale))
