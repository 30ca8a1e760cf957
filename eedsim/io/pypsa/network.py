"""From a PyPSA network to a Case of its first snapshot, or to a schedule of all of them."""

import functools
from typing import Any, NamedTuple

import numpy as np

from eedsim._checks import abridged, check_floats, counted, printable
from eedsim._typing import Floats
from eedsim.errors import InputError, notify
from eedsim.io.ignoring import Ignored, Unmodelled, without_ignored
from eedsim.io.pypsa.constraints import CO2, by_carrier, curve_name, energy_limits, global_limits, limited_attributes
from eedsim.io.pypsa.grid import Grid
from eedsim.io.pypsa.links import links_of
from eedsim.io.pypsa.stores import Stores
from eedsim.io.pypsa.tables import Table, installed, varies
from eedsim.io.pypsa.units import units_of
from eedsim.model import Case, Limit, Link, Network

_OLDEST = (1, 1)  # earlier releases give the ramps another meaning
_READ = {
    *("Bus", "Line", "Transformer", "ShuntImpedance", "Load", "Generator", "StorageUnit", "Store", "Link"),
    *("Carrier", "GlobalConstraint"),
}
_DESCRIPTIVE = {"LineType", "TransformerType", "Shape", "SubNetwork"}
_WEIGHTINGS = {"cost": "objective", "output": "generators", "storage": "stores"}
# The older names in `ignore` also cover what is still refused of their parts.
_IMPLIED = {"series": "other_series", "other_fields": "other_attributes", "links": "processes"}


class Reading(NamedTuple):
    """A case, the keywords of ScheduleProblem that go with it, and what the user should be told."""

    case: Case
    settings: dict[str, Any]
    remarks: list[str]


def case_of(network: Any, name: str, ignored: Ignored) -> Reading:
    """Return the reading of the first snapshot.

    The case has a series of demands only if that is the network's whole schedule, which it would otherwise misstate.
    """
    reading = _read(network, name, ignored, schedule=False)
    case = reading.case
    remarks = reading.remarks
    several = len(network.snapshots) > 1
    left = [f"the other {counted(len(network.snapshots) - 1, 'snapshot')}"] * several
    if several and (series := _plain_series(network, case, remarks, ignored)) is not None:
        case = case.replace(series=series)
        left = []
    left += ["the storage units"] * bool("storage" not in ignored and network.storage_units.active.any())
    left += ["the stores"] * bool("stores" not in ignored and network.stores.active.any())
    left += ["commitment"] * bool("commitment" not in ignored and network.generators.committable.any())
    if left and "snapshots" not in ignored:
        remarks.append(
            f"the case is the first snapshot, without {' or '.join(left)}; "
            "load_schedule (eedsim schedule) reads the whole"
        )
    if case.network is not None and len(case.network.branches) and (case.network.buses.base_kv == 1).all():
        remarks.append(
            'no bus has a v_nom, so an AC load flow may have no solution; PyPSA optimises with losses="none" and '
            'security="ggdf"'
        )
    return reading._replace(case=_with_notice(case, remarks))


def schedule_of(network: Any, name: str, ignored: Ignored) -> Reading:
    reading = _read(network, name, ignored, schedule=True)
    if (grid := reading.case.network) is not None:
        closed = grid.branches.in_service
        newer = {
            "phase shifts": installed() < (1, 3) and grid.branches.shift[closed].any(),
            "angle limits": installed() < (1, 4) and np.isfinite(grid.branches.angle_max[closed]).any(),
        }
        if counting := [what for what, found in newer.items() if found]:
            reading.remarks.append(
                f"{' and '.join(counting)} move the flows, which this release of PyPSA's optimize neglects, so its "
                "optimum may differ"
            )
        if (network.shunt_impedances.g * network.shunt_impedances.active).any():
            reading.remarks.append("as in PyPSA's optimize, shunt impedances draw no power in a model without losses")
    _with_notice(reading.case, reading.remarks)
    return reading


def _with_notice(case: Case, remarks: list[str]) -> Case:
    if remarks:
        notify(printable(f"{case.name}: {'; '.join(remarks)}"))
    return case


def _read(network: Any, name: str, ignored: Ignored, *, schedule: bool) -> Reading:
    _require_one_course(network)
    found = Unmodelled(ignored)
    found.silence(_IMPLIED[name] for name in ignored & _IMPLIED.keys())
    try:
        with np.errstate(all="ignore"):  # the model refuses by name any figure that comes out infinite
            return _convert(network, name, found, schedule=schedule)
    except InputError:
        found.refuse()  # what is not modelled may be the cause, as with a capacity that is yet to be built
        raise


def _convert(network: Any, name: str, found: Unmodelled, *, schedule: bool) -> Reading:
    ignored = found.ignored
    remarks = list[str]()
    table = functools.partial(Table, network, periods=len(network.snapshots) if schedule else 1, found=found)
    for component in sorted(network.all_components - _READ - _DESCRIPTIVE):
        other = table(component)
        what = network.components[component].list_name
        found.add("processes" if component == "Process" else "other_attributes", what, other.names[other.active])
    grid = Grid(network, table, schedule=schedule)
    has_grid = len(grid.numbers) > 1
    loads, generators, carriers, constraints = map(table, ("Load", "Generator", "Carrier", "GlobalConstraint"))
    if not generators.active.any():
        raise InputError("there is no active generator")
    drawn = -loads.constant("sign")
    load_p, load_q = (grid.by_bus(loads, drawn * loads.series(which, whole=True)) for which in ("p_set", "q_set"))
    loads.refuse_the_rest()
    kinds = [kind for kind, left_out in (("StorageUnit", "storage"), ("Store", "stores")) if left_out not in ignored]
    stores = Stores({kind: table(kind) for kind in kinds * schedule}, grid.carriers_of)
    hours, weights = _weights(network, ignored, with_stores=bool(stores.names)) if schedule else (1.0, {})

    constrained = "global_constraints" not in ignored
    fuels = generators.texts("carrier")
    factors = {}
    for attribute in dict.fromkeys([CO2, *limited_attributes(constraints)] if constrained else [CO2]):
        of_units, of_stores = (by_carrier(carriers, attribute, names) for names in (fuels, stores.carriers))
        if of_units.any() or of_stores[stores.drawn_down].any():
            factors[curve_name(attribute)] = of_units
    carriers.refuse_the_rest()
    if by_carrier(carriers, CO2, list(carriers.names)).any() and (
        unknown := sorted(set(fuels) - {"", *carriers.names})
    ):
        remarks.append(f"the carrier {abridged(unknown, 3)} is not defined, so it counts as emitting nothing")
    fleet, settings = units_of(generators, factors, hours, remarks, schedule=schedule)
    sums = {
        "energy_limits": list(energy_limits(generators)),
        "global_constraints": list(global_limits(constraints, carriers, generators, stores, remarks))
        if constrained
        else [],
    }
    if not schedule and (len(network.snapshots) > 1 or (_weightings(network).generators != 1).any()):
        for kind, limits in sums.items():
            found.add(kind, "sums over time, except in load_schedule", [limit.name for limit in limits])
    links = [] if "links" in ignored else links_of(table("Link"), grid)
    store_hours = hours * weights.get("storage", np.ones(len(load_p)))
    emission = by_carrier(carriers, CO2, stores.carriers)
    storage = stores.build(grid.buses_of if has_grid else None, store_hours, emission)
    found.refuse()

    totals = load_p.sum(axis=1)
    built = None
    if has_grid:
        fed = [bus for link in links for bus in (link.from_bus, link.to_bus, *dict(link.other_ends))]
        fed += [store.bus for store in storage if store.bus is not None]
        built = _at_peak(grid, generators, load_p, load_q, fed, remarks)
    ratings = [] if built is None or "interface_limits" in ignored else list(grid.flow_limits(built))
    parts: dict[str, Any] = {"links": links, "limits": [*ratings, *sums["energy_limits"], *sums["global_constraints"]]}
    # The case keeps what holds in any one period, so that a Problem on it has that too.
    over_time = {key: own for key, own in parts.items() if schedule and not all(map(_is_timeless, own))}
    case = Case(
        fleet,
        None if has_grid else float(totals.max()),
        network=built,
        name=name if network.name in ("", "Unnamed Network") else str(network.name),
        **{key: own for key, own in parts.items() if key not in over_time},
    )
    case = without_ignored(case, ignored)
    settings |= {"load": load_p if has_grid else totals, "storage": storage, "hours": hours, **over_time}
    settings |= {"weights": weights} if weights else {}
    settings |= {"times": network.snapshots.rename(None)} if network.snapshots.dtype.kind == "M" else {}
    return Reading(case, settings, remarks)


def _require_one_course(network: Any) -> None:
    if installed() < _OLDEST:
        raise InputError("PyPSA {}.{} or later is needed".format(*_OLDEST))
    if network.has_scenarios or network.has_periods:
        raise InputError("eedsim models neither scenarios nor investment periods; allowed: a network with one of each")
    if repeated := network.snapshots[network.snapshots.duplicated()].unique().tolist():
        raise InputError(f"the snapshot {abridged(repeated, 3)} is there more than once")


def _is_timeless(part: Link | Limit) -> bool:
    if isinstance(part, Link):
        return not any(np.ndim(getattr(part, field)) for field in Link.SERIES)
    return part.lines is not None and not np.ndim(part.upper)


def _at_peak(
    grid: Grid, generators: Table, load_p: Floats, load_q: Floats, fed: list[int], remarks: list[str]
) -> Network:
    """Return the Network at the peak load.

    In a schedule each bus keeps that power factor, and a purely reactive load follows the total.
    """
    totals = load_p.sum(axis=1)
    q_set = generators.series("q_set", whole=True)
    peak = int(np.argmax(totals))
    of_total = np.outer(totals / (totals[peak] or 1), np.ones(load_p.shape[1]))
    scale = np.divide(load_p, load_p[peak], out=of_total, where=load_p[peak] != 0)
    if not np.allclose(scale * load_q[peak], load_q) or varies(q_set).any():
        remarks.append(
            "in place of the series of q_set, loads keep their power factor at the peak, and units their MVAr"
        )
    p_set = np.nan_to_num(generators.given("p_set")[peak]) * generators.constant("sign")
    loaded = abs(load_p).sum(axis=0) > 0
    return grid.build_network(generators, load_p[peak], load_q[peak], p_set, q_set[peak], loaded, fed)


def _weightings(network: Any) -> Any:
    """Return the snapshots' weightings, with PyPSA's default for a column that a file lacks."""
    return network.snapshot_weightings.reindex(columns=list(_WEIGHTINGS.values()), fill_value=1.0)


def _weights(network: Any, ignored: Ignored, *, with_stores: bool) -> tuple[float, dict[str, Floats]]:
    """Return the length of a snapshot in hours, and the weights of ScheduleProblem that are not 1 throughout."""
    names = [column for column in _WEIGHTINGS.values() if with_stores or column != "stores"]
    given = check_floats("snapshot_weightings", _weightings(network)[names].to_numpy())
    if "weightings" in ignored and np.ptp(given):
        return 1.0, {}
    for period, column in np.argwhere(~((given > 0) & np.isfinite(given)))[:1]:
        found = f"the {names[column]} of snapshot_weightings is {given[period, column]:g} in snapshot {period}"
        raise InputError(f'{found}; allowed: above 0, unless ignore="weightings" makes each an hour')
    of_output = given[:, names.index("generators")]
    hours = 1.0 if np.ptp(of_output) else float(of_output[0])
    return hours, {kind: own / hours for kind, own in zip(_WEIGHTINGS, given.T, strict=False) if (own != hours).any()}


def _plain_series(network: Any, case: Case, remarks: list[str], ignored: Ignored) -> Floats | None:
    """Return the total loads if scaling the case's loads by them gives the whole schedule, and otherwise None."""
    try:
        whole, settings, more_remarks = _read(network, case.name, ignored, schedule=True)
    except InputError:
        return None
    load = settings.pop("load")
    available = settings.pop("available")
    plain = available is None and settings.keys() - {"times"} == {"storage", "commitment", "hours"}
    plain = plain and not settings["storage"] and settings["commitment"] is False and settings["hours"] == 1
    if not plain or whole.fleet != case.fleet or more_remarks != remarks:
        return None
    if case.network is None:
        return load
    totals = load.sum(axis=1)
    shares = case.network.buses.load_p / (case.demand or np.nan)
    return totals if np.allclose(np.outer(totals, shares), load, rtol=1e-9, atol=0) else None
