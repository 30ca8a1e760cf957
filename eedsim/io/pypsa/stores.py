"""The storage units and the stores of a PyPSA network."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.io.files import located
from eedsim.io.pypsa.tables import Table, figure, scaled
from eedsim.model import Storage

_WASTING = 1e-9  # the efficiency of a store that takes in power and keeps none of it
_STRAIGHT = 1e-12  # of a price: a smaller fall is rounding
_CYCLIC = {"StorageUnit": "cyclic_state_of_charge", "Store": "e_cyclic"}
_Figures = tuple[dict[str, Floats], Floats, dict[int, Floats]]  # series by field, first levels, and cost steps


class Stores:
    """The storage units and then the stores that are active. Each attribute has one value for each.

    Args:
        tables: By PyPSA's name, those of the two kinds that are read.
        carriers_of: Gives the carrier of each element's bus, which a store without its own takes.

    Attributes:
        drawn_down: Whether it may end at another level than it began with, so that global constraints count it.
    """

    def __init__(self, tables: dict[str, Table], carriers_of: Callable[[Table], list[str]]) -> None:
        self.tables = tables
        self.names: list[str] = []
        self.carriers: list[str] = []
        drawn_down: list[bool] = []
        for kind, table in tables.items():
            own = np.array(table.texts("carrier"), object)
            carriers = np.where((own == "") & (kind == "Store"), np.array(carriers_of(table), object), own)
            taken = set(self.names)
            self.names += [f"{name}{' (store)' * (str(name) in taken)}" for name in table.names[table.active]]
            self.carriers += carriers[table.active].tolist()
            drawn_down += (table.constant(_CYCLIC[kind]) == 0)[table.active].tolist()
        self.drawn_down: Flags = np.array(drawn_down, bool)

    def build(self, buses_of: Callable[[Table], Integers] | None, hours: Floats, emission: Floats) -> list[Storage]:
        """Return them all, for snapshots of these lengths and with these tonnes for each MWh drawn down."""
        stores: list[Storage] = []
        for kind, table in self.tables.items():
            cyclic = table.constant(_CYCLIC[kind]) != 0
            series, initial, steps = (_storage_units if kind == "StorageUnit" else _stores)(table, hours)
            series["standing_loss"] = table.series("standing_loss")
            series["standing_loss"][0, ~cyclic] = 0  # PyPSA takes none off an initial level
            series["holding_cost"] = table.series("marginal_cost_storage")
            if not (kind == "StorageUnit" and "storage_details" in table.ignored):
                table.refuse_the_rest(read=("bus", "control"))
            buses = None if buses_of is None else buses_of(table)
            for store in np.flatnonzero(table.active).tolist():
                with located(f"store {self.names[len(stores)]}"):
                    own = {field: figure(values[:, store]) for field, values in series.items()}
                    stores.append(
                        Storage(
                            bus=None if buses is None else int(buses[store]),
                            name=self.names[len(stores)],
                            emission=emission[len(stores)] * ~cyclic[store],
                            cost_steps=steps.get(store, ()),
                            **_plainly(own, None if cyclic[store] else initial[store]),
                        )
                    )
        return stores


def _storage_units(table: Table, hours: Floats) -> _Figures:
    p_nom = table.constant("p_nom")
    plain = "storage_details" in table.ignored
    power = scaled(p_nom, table.series("p_max_pu"))
    charge_power = power if plain else -scaled(p_nom, table.series("p_min_pu"))
    stored = table.series("efficiency_store")
    energy = scaled(p_nom, table.constant("max_hours"))
    cost = table.series("marginal_cost")
    steps = {}
    for store, (shares, prices) in table.pieces("marginal_cost").items():
        surcharges = np.diff(prices[1:])
        falls = (surcharges < -_STRAIGHT * abs(prices).max()).any()
        table.refuse(
            "storage_details", "a piecewise marginal_cost that falls", falls & (np.arange(len(table)) == store)
        )
        cost[:, store] = prices[1]
        power[:, store] = power[:, store].clip(max=shares[-1] * p_nom[store])
        steps[store] = np.column_stack([shares[1:-1] * p_nom[store], surcharges.clip(min=0)])
    series = {
        "power": power,
        "charge_power": charge_power,
        "charge_efficiency": np.where(stored == 0, np.where(charge_power == 0, 1, _WASTING), stored),
        "discharge_efficiency": table.series("efficiency_dispatch"),
        "inflow": table.series("inflow"),
        "cost": cost,
        "spill_cost": table.series("spill_cost"),
        **_levels(table.series("state_of_charge_set", whole=True), 0 * energy, energy),
    }
    initial = table.constant("state_of_charge_initial")
    return series, np.minimum(initial, energy) if plain else initial, steps


def _stores(table: Table, hours: Floats) -> _Figures:
    """A store's power has no limit but that of filling it in one snapshot. It earns its cost as it takes in."""
    e_nom = table.constant("e_nom")
    initial = table.constant("e_initial")
    lowest, highest = (scaled(e_nom, table.series(f"e_{end}_pu")) for end in ("min", "max"))
    span = np.ptp(np.vstack([lowest, highest, initial, 0 * initial]), axis=0)
    cost = table.series("marginal_cost")
    table.refuse("stores", "an e_nom without a limit", ~np.isfinite(span))
    power = np.tile(span / hours.min(), (len(cost), 1))
    levels = _levels(table.series("e_set", whole=True), lowest, highest)
    return {"power": power, "cost": cost, "charge_cost": -cost, **levels}, initial, {}


def _levels(fixed: Floats, lowest: Floats, highest: Floats) -> dict[str, Floats]:
    """Return the bounds on the level, which cross where it is fixed beyond them."""
    return {"level_min": np.fmax(fixed, lowest), "level_max": np.fmin(fixed, highest)}


def _plainly(figures: dict[str, Any], initial: float | None) -> dict[str, Any]:
    """Return the keywords of a Storage, with none that a simpler one says as well."""
    figures["energy"] = max(np.max(figures["level_max"]), initial or 0, 0)
    if np.array_equal(figures.get("charge_efficiency", 1), figures.get("discharge_efficiency", np.nan)):
        figures["efficiency"] = figures.pop("charge_efficiency")
        del figures["discharge_efficiency"]
    for field, usual in (("charge_power", "power"), ("level_max", "energy")):
        if np.array_equal(figures.get(field, np.nan), figures[usual]):
            del figures[field]
    return figures | {"initial": initial}
