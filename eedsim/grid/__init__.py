"""Load flow, loss models and line flows."""

from eedsim.grid.flow_result import FlowStatus, PowerFlowResult
from eedsim.grid.ggdf import Ggdf
from eedsim.grid.losses import derive_kron, exact_loss
from eedsim.grid.power_flow import PowerFlow
from eedsim.grid.simd import instruction_set

__all__ = ["FlowStatus", "Ggdf", "PowerFlow", "PowerFlowResult", "derive_kron", "exact_loss", "instruction_set"]
