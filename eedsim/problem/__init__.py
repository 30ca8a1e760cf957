"""What an optimizer sees: bounds, a repair and an evaluation."""

from eedsim.problem.adjusting import adjusted
from eedsim.problem.audit import Audit, Breach, unit_breaches
from eedsim.problem.constraints import constraint_values
from eedsim.problem.curves import CurveSet
from eedsim.problem.encoding import Controls, carried
from eedsim.problem.evaluation import Evaluation
from eedsim.problem.horizon import Horizon, Ramps, Stores, Switching
from eedsim.problem.objectives import Objective, ObjectiveSet, primary_objective
from eedsim.problem.outage_audit import Outage
from eedsim.problem.parts import front_of_rows, parts_of, whole_rows
from eedsim.problem.problem import FIXED_HINT, Problem, remedy_for
from eedsim.problem.schedule.audit import ScheduleAudit
from eedsim.problem.schedule.inputs import checked_available, checked_load, compare_times
from eedsim.problem.schedule.problem import ScheduleProblem, require_one_period
from eedsim.problem.searching import dispatch_of, posed, repair_shares_flows, repaired_and_evaluated, search_space
from eedsim.problem.unheld import UNHELD_LIMITS, notify_of_unheld_limits

__all__ = [
    "FIXED_HINT",
    "UNHELD_LIMITS",
    "Audit",
    "Breach",
    "Controls",
    "CurveSet",
    "Evaluation",
    "Horizon",
    "Objective",
    "ObjectiveSet",
    "Outage",
    "Problem",
    "Ramps",
    "ScheduleAudit",
    "ScheduleProblem",
    "Stores",
    "Switching",
    "adjusted",
    "carried",
    "checked_available",
    "checked_load",
    "compare_times",
    "constraint_values",
    "dispatch_of",
    "front_of_rows",
    "notify_of_unheld_limits",
    "parts_of",
    "posed",
    "primary_objective",
    "remedy_for",
    "repair_shares_flows",
    "repaired_and_evaluated",
    "require_one_period",
    "search_space",
    "unit_breaches",
    "whole_rows",
]
