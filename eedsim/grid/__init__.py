"""Load flow, loss models and line flows."""

from eedsim._simd import instruction_set
from eedsim.grid.admittance import branch_admittance
from eedsim.grid.contingencies import Contingencies, OutageNames
from eedsim.grid.dc_batch import DcBatch
from eedsim.grid.dc_flow import DcFlow
from eedsim.grid.dc_outages import DcOutages, OutageRows
from eedsim.grid.devices import Devices, branch_powers
from eedsim.grid.flow_result import FlowStatus, PowerFlowResult
from eedsim.grid.flow_solver import Flows
from eedsim.grid.ggdf import Ggdf
from eedsim.grid.grid_model import GridModel
from eedsim.grid.idle_flows import by_pattern
from eedsim.grid.limits import BALANCE_TOLERANCE, LIMIT_TOLERANCE, Limits, State, margin
from eedsim.grid.lines import LineNames, angle_limited_lines, exact_names, find_lines, first_bus, rated_lines
from eedsim.grid.losses import derive_kron, exact_loss
from eedsim.grid.options import choose_models
from eedsim.grid.outages import Outages, Screening
from eedsim.grid.power_flow import PowerFlow
from eedsim.grid.starts import smooth_voltages
from eedsim.grid.topology import Topology, turns_ratio

__all__ = [
    "BALANCE_TOLERANCE",
    "LIMIT_TOLERANCE",
    "Contingencies",
    "DcBatch",
    "DcFlow",
    "DcOutages",
    "Devices",
    "FlowStatus",
    "Flows",
    "Ggdf",
    "GridModel",
    "Limits",
    "LineNames",
    "OutageNames",
    "OutageRows",
    "Outages",
    "PowerFlow",
    "PowerFlowResult",
    "Screening",
    "State",
    "Topology",
    "angle_limited_lines",
    "branch_admittance",
    "branch_powers",
    "by_pattern",
    "choose_models",
    "derive_kron",
    "exact_loss",
    "exact_names",
    "find_lines",
    "first_bus",
    "instruction_set",
    "margin",
    "rated_lines",
    "smooth_voltages",
    "turns_ratio",
]
