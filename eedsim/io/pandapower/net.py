"""From a pandapower net to a Case, through the matrices that pandapower builds for its own optimal power flow."""

import copy
from pathlib import Path
from typing import Any

import numpy as np

from eedsim._checks import abridged, import_extra, printable
from eedsim._typing import Integers
from eedsim.errors import InputError, notify, quietly
from eedsim.io.files import read_bytes, read_text
from eedsim.io.ignoring import Ignored, without_ignored
from eedsim.io.libraries import calling, comes_from
from eedsim.io.matpower.columns import ANGLES, BRANCH, BRANCH_ENDS, BUS, DC_LINE, GEN, POLYNOMIAL
from eedsim.io.matpower.pandapower_export import STAND_INS
from eedsim.io.matpower.reader import read_dictionary
from eedsim.io.pandapower.coverage import IRON_LOSSES, refuse_unmodelled, unread_stores
from eedsim.io.pandapower.dc_lines import extract_dc_lines
from eedsim.io.pandapower.fixed_generation import with_fixed_generation
from eedsim.io.pandapower.units import extract_cost, gen_matrix, prepare_units, unit_names
from eedsim.model import ISOLATED, SLACK, Case

_FIXED_VOLTAGE = 1e-6  # p.u.; the converter may leave a hair between the limits of a voltage that it fixes
_BRANCH_EXTRAS = ("g", "g_asym", "b_asym", "r_asym", "x_asym")


def read_json(path: Path) -> Any:
    text = read_text(path, read_bytes(path))
    if '"ext_grid"' not in text:
        raise InputError("this is not a pandapower net, nor a case of PGLib-UC; no other .json file is read")
    pandapower = import_extra("pandapower", "a .json network")
    with calling("pandapower", "read it"):
        net = pandapower.from_json_string(text, convert=True)
    if not comes_from(net, "pandapower", "pandapowerNet"):
        raise InputError("this holds something other than one pandapower net")
    return net


def case_of(given: Any, name: str, ignored: Ignored, as_links: bool) -> Case:
    """Return the case of a pandapower net, without changing the net."""
    name = printable(given.name or name)
    with calling("pandapower", "convert it"):
        from pandapower.converter.pypower import to_ppc
        from pandapower.pd2ppc import _pd2ppc
        from pandapower.pypower import idx_brch

        net = copy.deepcopy(given)
        remarks = refuse_unmodelled(net, ignored, as_links)
        links = extract_dc_lines(net) if as_links and len(net.dcline) else {}
        units = prepare_units(net)
        cost = extract_cost(net, units, remarks, ignored)
        # to_ppc checks the net and sets the options, but returns only what is in service. Its inner step gives all.
        to_ppc(net, calculate_voltage_angles=True, init="flat", mode="opf")
        net._options[IRON_LOSSES] = net.user_pf_options.get(IRON_LOSSES, net._options[IRON_LOSSES])
        ppc, in_service = _pd2ppc(net)
        bus = ppc["bus"]
        branch = ppc["branch"].real
        numbers = _bus_numbers(net, ppc)
        gen = gen_matrix(net, ppc["gen"], units)
        extras = {f"branch_{name}": branch[:, getattr(idx_brch, f"BR_{name.upper()}")] for name in _BRANCH_EXTRAS}
        remarks += _conversion_remarks(net, bus)
        _join_voltage_limits(net, bus)
    branch[:, BRANCH["in_service"]] = in_service["internal"]["branch_is"]
    for matrix, columns in ((bus, [BUS["number"]]), (branch, BRANCH_ENDS), (gen, [GEN["bus"]])):
        matrix[:, columns] = numbers[matrix[:, columns].astype(np.intp)]
    if links:
        ends = [DC_LINE["from_bus"], DC_LINE["to_bus"]]
        links["dcline"][:, ends] = numbers[net._pd2ppc_lookups["bus"][links["dcline"][:, ends].astype(np.intp)]]
    mpc = (
        {
            "baseMVA": ppc["baseMVA"],
            "bus": bus[numbers >= 0][np.argsort(numbers[numbers >= 0])],
            "branch": branch[:, : ANGLES.stop],
            "gen": gen,
            "gencost": np.tile([POLYNOMIAL, 0, 0, 0], (len(gen), 1)),  # with none, ratings would be taken for stand-ins
            "internal": 0,  # the mark of pandapower's stand-ins for limits
            "gen_name": unit_names(units),
            "genfuel": [unit.fuel for unit in units],
        }
        | extras
        | links
    )
    case = quietly(lambda: read_dictionary(mpc, ignored | {"power_factors"}, as_links, name), STAND_INS)
    case = with_fixed_generation(case, net, numbers)
    assert case.network is not None
    branches = case.network.branches
    case = case.replace(network=case.network.replace(branches=branches.replace(current_rated=branches.rating > 0)))
    case = case.replace(unread=[*case.unread, *unread_stores(net, name, ignored)])
    if remarks:
        notify(printable(f"{name}: {'; '.join(remarks)}"))
    return without_ignored(case.replace(fleet=case.fleet.replace(curves=cost and {"cost": cost})), ignored)


def _join_voltage_limits(net: Any, bus: Any) -> None:
    """Give buses that switches join the tightest of their voltage limits.

    The converter keeps only one bus's limits. A voltage that it has fixed stays fixed.
    """
    live = net.bus[net.bus.in_service]
    rows = net._pd2ppc_lookups["bus"][live.index]
    free = bus[rows, BUS["v_max"]] - bus[rows, BUS["v_min"]] > _FIXED_VOLTAGE
    for column, own, tighter in (("v_min", "min_vm_pu", np.fmax), ("v_max", "max_vm_pu", np.fmin)):
        if own in live:
            tighter.at(bus[:, BUS[column]], rows[free], live[own].to_numpy(float)[free])


def _bus_numbers(net: Any, ppc: Any) -> Integers:
    """Return the lowest bus index of each row of the matrix, or −1 for the empty row that a joined bus leaves.

    The buses that pandapower adds, at open switches and within three-winding transformers, follow the net's own.
    """
    indices = np.sort(net.bus.index.to_numpy())
    rows, first = np.unique(net._pd2ppc_lookups["bus"][indices], return_index=True)
    numbers = np.full(len(ppc["bus"]), -1)
    numbers[rows] = indices[first]
    used = np.union1d(ppc["branch"][:, BRANCH_ENDS].real, ppc["gen"][:, GEN["bus"]]).astype(np.intp)
    added = used[numbers[used] < 0]
    numbers[added] = indices[-1] + 1 + np.arange(len(added))
    return numbers


def _conversion_remarks(net: Any, bus: Any) -> list[str]:
    """Return remarks on what the conversion has done that the user may not expect."""
    kind = bus[net._pd2ppc_lookups["bus"], BUS["kind"]]  # by the net's index
    slacks = [*net.ext_grid.bus[net.ext_grid.in_service], *net.gen.bus[net.gen.slack & net.gen.in_service]]
    if not (kind[slacks] == SLACK).any():
        raise InputError("there is no slack in service; allowed: an ext_grid, or a gen with slack=True")
    remarks = []
    if demoted := [number for number in slacks if kind[number] not in (SLACK, ISOLATED)]:
        remarks.append(f"as in runopp an island has one slack, so the angle of bus {abridged(demoted)} is free")
    loads = net.load[net.load.in_service & net.load.bus.map(net.bus.in_service)]
    if cut_off := loads.index[kind[loads.bus] == ISOLATED].tolist():
        remarks.append(f"no slack reaches load {abridged(cut_off)}, which is left out of the demand")
    return remarks
