"""The carriers of a PyPSA network, and its limits on sums over all snapshots."""

import math
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from eedsim._checks import check_choice
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.io.files import located, quoted
from eedsim.io.pypsa.stores import Stores
from eedsim.io.pypsa.tables import Table
from eedsim.model import Limit

CO2 = "co2_emissions"
_ON_EXPANSION = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)
_SIDES = {"<=": ("upper",), ">=": ("lower",), "==": ("lower", "upper"), "=": ("lower", "upper")}


def curve_name(attribute: str) -> str:
    """Return the name of the curve that counts an attribute of the carriers."""
    return "emission" if attribute == CO2 else attribute


def by_carrier(carriers: Table, attribute: str, names: Sequence[str]) -> Floats:
    """Return an attribute of these carriers, with 0 where it or the carrier is not given."""
    if attribute not in carriers.static:
        raise InputError(f"a global constraint is on {quoted(attribute)}, which is no attribute of the carriers")
    values = np.nan_to_num(carriers.given(attribute)[0])
    counting = {_letters(name): name for name in carriers.names[values != 0]}
    for name in sorted(set(names) - set(carriers.names)):
        if meant := counting.get(_letters(name)):
            found = f"the carrier {quoted(name)} is not defined, so its {attribute} would be 0"
            raise InputError(f"{found}; did you mean {quoted(meant)}? If not, define it")
    return np.append(values, 0)[carriers.names.get_indexer(names)]


def _letters(name: object) -> str:
    return unicodedata.normalize("NFKC", str(name)).strip().casefold()


def limited_attributes(constraints: Table) -> list[str]:
    """Return the attributes of the carriers on which there are global constraints."""
    pairs = zip(constraints.texts("type"), constraints.texts("carrier_attribute"), strict=True)
    return [attribute for kind, attribute in pairs if kind == "primary_energy"]


def energy_limits(generators: Table) -> Iterator[Limit]:
    sums = np.array([generators.constant(f"e_sum_{end}") for end in ("min", "max")])
    sign = generators.constant("sign")
    for unit in np.flatnonzero(np.isfinite(sums).any(axis=0) & generators.active & (sign != 0)):
        name = str(generators.names[unit])
        lower, upper = (sums[:, unit] * sign[unit])[:: int(np.sign(sign[unit]))]
        with located(f"the e_sum_min and e_sum_max of {name}"):
            yield Limit("energy", units=[name], lower=lower, upper=upper, name=f"e_sum of {name}")


def global_limits(
    constraints: Table, carriers: Table, generators: Table, stores: Stores, remarks: list[str]
) -> Iterator[Limit]:
    """Yield the global constraints. As in PyPSA, one in which nothing counts is left out."""
    kinds = np.array(constraints.texts("type"), str)
    read = np.isin(kinds, ["primary_energy", "operational_limit"])
    for kind in sorted(set(kinds[~read]) - set(_ON_EXPANSION)):
        constraints.refuse("global_constraints", f"the type {quoted(kind)}", kinds == kind)
    attributes = constraints.texts("carrier_attribute")
    senses = constraints.texts("sense")
    constants = constraints.constant("constant")
    constraints.refuse_the_rest(read=("bus",))
    fuels = generators.texts("carrier")
    for place in np.flatnonzero(read & constraints.active):
        attribute = attributes[place]
        if kinds[place] == "primary_energy":
            quantity = curve_name(attribute)
            of_units, of_stores = (by_carrier(carriers, attribute, names) for names in (fuels, stores.carriers))
        else:
            quantity = "energy"
            of_units, of_stores = (np.array(names, str) == attribute for names in (fuels, stores.carriers))
            what = "a sign under an operational_limit"
            generators.refuse("global_constraints", what, (of_units != 0) & (generators.constant("sign") != 1))
        units = list(map(str, generators.names[(of_units != 0) & generators.active]))
        weights = {
            name: float(own) for name, own in zip(stores.names, of_stores * stores.drawn_down, strict=True) if own
        }
        name = str(constraints.names[place])
        with located(f"global constraint {name}"):
            sides = _SIDES[check_choice("sense", senses[place], _SIDES)]
            if not (units or weights):
                remarks.append(f"nothing that is read counts in the global constraint {name}, so it is left out")
            elif math.isfinite(constants[place]) or len(sides) > 1:
                bounds = dict.fromkeys(sides, constants[place])
                yield Limit(quantity, units=units, stores=weights or None, name=name, **bounds)
