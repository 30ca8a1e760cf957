"""Which tables, columns and options of a pandapower net are read or change nothing. Any other in use is refused."""

from typing import Any

import numpy as np

from eedsim._checks import abridged
from eedsim.io.ignoring import Ignored, Unmodelled, not_modelled
from eedsim.model import Unread

# The tables that are read, with those of pandapower's own columns that are read or that change no dispatch.
_ON_ANY = "name type in_service geo std_type zone bus from_bus to_bus controllable scaling sn_mva vn_kv slack_weight"
_POWER = "p_mw q_mvar min_p_mw max_p_mw min_q_mvar max_q_mvar"
_CAPABILITY = "id_q_capability_characteristic reactive_capability_curve curve_style"
_TRANSFORMER = (
    "hv_bus lv_bus vn_hv_kv vn_lv_kv pfe_kw i0_percent tap_side tap_neutral tap_min tap_max tap_step_percent "
    "tap_step_degree tap_pos tap_changer_type id_characteristic_table tap_dependency_table"
)
_READ = {
    "bus": "",
    "load": f"{_POWER} const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent",
    "sgen": f"{_POWER} {_CAPABILITY} current_source",
    "gen": f"{_POWER} {_CAPABILITY} vm_pu slack",
    "ext_grid": f"{_POWER} vm_pu va_degree",
    "storage": f"{_POWER} soc_percent min_e_mwh max_e_mwh",
    "motor": "pn_mech_mw loading_percent cos_phi cos_phi_n efficiency_percent efficiency_n_percent lrc_pu rx",
    "shunt": "p_mw q_mvar step max_step id_characteristic_table step_dependency_table",
    "ward": "ps_mw qs_mvar qz_mvar pz_mw",
    "xward": "ps_mw qs_mvar qz_mvar pz_mw r_ohm x_ohm vm_pu",
    "switch": "element et closed z_ohm in_ka",
    "line": "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka df parallel",
    "trafo": f"{_TRANSFORMER} vk_percent vkr_percent shift_degree parallel df",
    "trafo3w": (
        f"{_TRANSFORMER} mv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_mv_kv vk_hv_percent vk_mv_percent vk_lv_percent "
        "vkr_hv_percent vkr_mv_percent vkr_lv_percent shift_mv_degree shift_lv_degree tap_at_star_point"
    ),
    "impedance": "rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu",
    "dcline": (
        "p_mw loss_percent loss_mw vm_from_pu vm_to_pu max_p_mw min_q_from_mvar min_q_to_mvar max_q_from_mvar "
        "max_q_to_mvar"
    ),
    "pwl_cost": "power_type element et points",
    "poly_cost": (
        "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2 cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2 "
        "redispatch_up_eur_per_mw redispatch_down_eur_per_mw"
    ),
}
_FOR_OTHER_STUDIES = {"controller", "group", "measurement", "protection", "output_writer"}
# The names for `ignore` of the tables that are known to be refused.
_IGNORED_AS = {
    **dict.fromkeys(("svc", "tcsc", "ssc"), "facts"),
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"), "converters"),
    **dict.fromkeys(("line_dc", "load_dc", "source_dc", "bus_dc"), "converters"),
    **dict.fromkeys(("asymmetric_load", "asymmetric_sgen"), "three_phase"),
}
# The options of runpp that runopp passes over, with the values that hold here.
_FLOW_OPTIONS = {"trafo_model": "t", "switch_rx_ratio": 2, "calculate_voltage_angles": True} | dict.fromkeys(
    (
        *("consider_line_temperature", "tdpf", "neglect_open_switch_branches", "distributed_slack"),
        *("enforce_q_lims", "enforce_p_lims"),
    ),
    False,
)
IRON_LOSSES = "trafo3w_losses"  # the option that says where those of a three-winding transformer lie
# Options on how a solution is found and reported, and on what is refused or always so here.
_NO_EFFECT = {
    *("algorithm", "max_iteration", "tolerance_mva", "init", "init_vm_pu", "init_va_degree", "init_results", "numba"),
    *("lightsim2grid", "use_umfpack", "permc_spec", "recycle", "only_v_results", "v_debug", "copy_constraints_to_ppc"),
    *("mode", "ac", "delta", "delta_q", "check_connectivity", "trafo_loading", "voltage_depend_loads", "run_control"),
    *("tdpf_delay_s", "tdpf_update_r_theta"),
}


def refuse_unmodelled(net: Any, ignored: Ignored, as_links: bool) -> list[str]:
    """Refuse what would change the answer, and return remarks on what only another kind of study would use.

    The tables that are ignored are emptied.
    """
    found = Unmodelled(ignored)
    found.silence(["other_attributes"] * ("other_fields" in ignored))
    _refuse_unread(net, found)
    loads = net.load[net.load.in_service]
    shares = loads.filter(regex="^const_[zi]_").fillna(0)
    found.add("voltage_dependent_loads", "loads that depend on voltage", loads.index[shares.any(axis=1)])
    for table in ("gen", "sgen"):
        if {"reactive_capability_curve", "id_q_capability_characteristic"} <= set(net[table]):
            curved = net[table].reactive_capability_curve.eq(True).fillna(False) & net[table].in_service
            curved &= net[table].id_q_capability_characteristic.notna()  # the flag alone points to no curve
            found.add("capability_curves", f"the capability curves of net.{table}", net[table].index[curved])
    if "dc_lines" in ignored:
        net.dcline = net.dcline.iloc[:0]
    if not as_links:
        what = 'the choice of the flows in net.dcline, unless dc_lines="links" (--dc-lines links)'
        found.add("dc_line_dispatch", what, net.dcline.index[net.dcline.in_service])
    unknown = net.user_pf_options.keys() - {*_FLOW_OPTIONS, *_NO_EFFECT, IRON_LOSSES}
    found.add("other_attributes", "options in net.user_pf_options", sorted(unknown))
    found.refuse()
    acting = "controllers" not in ignored and net.controller.in_service.any()
    remarks = ["net.controller is not run, so taps and set-points stay as they are"] * bool(acting)
    if own := [name for name, usual in _FLOW_OPTIONS.items() if net.user_pf_options.get(name, usual) != usual]:
        remarks.append(f"as in runopp, {abridged(own)} in net.user_pf_options has no effect")
    return remarks


def unread_stores(net: Any, label: str, ignored: Ignored) -> list[Unread]:
    """Return what stops a schedule in which a controllable store, as a unit, would never run empty."""
    stores = net.storage[net.storage.controllable & net.storage.in_service]
    if not len(limited := stores.index[np.isfinite(stores.max_e_mwh.astype(float))]):
        return []
    refusal = not_modelled(
        f"the max_e_mwh of net.storage ({abridged(limited.tolist(), 3)})", ["energy_limits"], ignored
    )
    advice = "Or take it out of service, and give the schedule a Storage (--storage)"
    return [Unread("schedule", f"case {label!r}: {refusal}. {advice}", "energy_limits")]


def _refuse_unread(net: Any, found: Unmodelled) -> None:
    """Refuse the tables of elements and pandapower's own columns that are not read. A user's own data passes."""
    from pandapower.network_structure import get_structure_dict

    structure = get_structure_dict()
    for name, table in list(net.items()):
        if not hasattr(table, "columns") or name.startswith(("_", "res_")) or name in _FOR_OTHER_STUDIES:
            continue
        used = table[table.in_service.ne(False)] if "in_service" in table else table
        if name in _READ:
            for column in sorted(set(table) & set(structure[name]) - {*_ON_ANY.split(), *_READ[name].split()}):
                stated = used[column].dropna().astype(bool)
                found.add("other_attributes", f"{column} in net.{name}", stated.index[stated])
        elif name in structure or not {"in_service", "bus", "from_bus"}.isdisjoint(table):
            found.add(_IGNORED_AS.get(name, "other_attributes"), f"net.{name}", used.index)
            net[name] = table.iloc[:0]
