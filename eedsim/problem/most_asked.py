"""The most power that can be asked of the units, which sizes the stand-ins for missing limits."""

from collections.abc import Sequence

import numpy as np

from eedsim.components import Horizon
from eedsim.model import Case, Storage
from eedsim.problem.additions import Additions


def most_asked(case: Case, horizon: Horizon) -> float:
    """Return the most MW that loads and fixed injections can ask of one unit."""
    asked = abs(horizon.demand).max()
    if (network := case.network) is None or horizon.load_p is None:
        return float(asked)
    fixed = network.buses.fixed_p, network.buses.shunt_p, network.dc_lines.p_from
    given_back = np.maximum(-horizon.load_p, 0).sum(axis=1).max()
    return float(asked + given_back + abs(np.concatenate(fixed)).sum())


def asked_besides(added: Additions, storage: Sequence[Storage] = ()) -> float:
    """Return the most MW that stores, links and reserves could together ask of the units, besides the load."""
    stores = [
        max(np.max(power) for power in (store.power, store.charge_power) if power is not None) for store in storage
    ]
    links = [
        np.max(np.abs(limit)) for link in added.links for limit in (link.capacity, link.minimum) if limit is not None
    ]
    return float(sum([*stores, *links, *(np.max(reserve.requirement) for reserve in added.reserves)]))
