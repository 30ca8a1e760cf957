"""What an optimizer sees: bounds, a repair and an evaluation, as thin fronts over one list of components."""

from eedsim.components import Breach, Controls, CurveSet, Outage, carried
from eedsim.problem.audit import Audit, ScheduleAudit
from eedsim.problem.constraint import Constraint
from eedsim.problem.evaluation import Evaluation
from eedsim.problem.infeasibility import FIXED_HINT, remedy_for
from eedsim.problem.objectives import Objective, ObjectiveSet, primary_objective
from eedsim.problem.parts import (
    adjusted,
    column_titles,
    evaluation_of,
    front_of_rows,
    front_of_schedules,
    parts_of,
    search_rows,
    with_every_curve,
    with_flow_from,
    with_one_objective,
)
from eedsim.problem.periods import horizon_of, units_of
from eedsim.problem.problem import Problem
from eedsim.problem.schedule_problem import ScheduleProblem, curtailment_of, require_one_period
from eedsim.problem.searching import (
    dispatch_of,
    posed,
    repair_shares_flows,
    repaired_and_evaluated,
    require_no_relief,
    search_space,
)
from eedsim.problem.series import checked_by_unit, checked_load, in_periods, named_columns, refuse_missing
from eedsim.problem.timing import CASE_RECORDS, CASE_SERIES, own_load, sampling_of
from eedsim.problem.unheld import UNHELD_LIMITS, notify_of_unheld_limits
from eedsim.problem.unlimited import Optima, may_pass_stand_ins, with_room_for, with_stand_ins_clear

__all__ = [
    "CASE_RECORDS",
    "CASE_SERIES",
    "FIXED_HINT",
    "UNHELD_LIMITS",
    "Audit",
    "Breach",
    "Constraint",
    "Controls",
    "CurveSet",
    "Evaluation",
    "Objective",
    "ObjectiveSet",
    "Optima",
    "Outage",
    "Problem",
    "ScheduleAudit",
    "ScheduleProblem",
    "adjusted",
    "carried",
    "checked_by_unit",
    "checked_load",
    "column_titles",
    "curtailment_of",
    "dispatch_of",
    "evaluation_of",
    "front_of_rows",
    "front_of_schedules",
    "horizon_of",
    "in_periods",
    "may_pass_stand_ins",
    "named_columns",
    "notify_of_unheld_limits",
    "own_load",
    "parts_of",
    "posed",
    "primary_objective",
    "refuse_missing",
    "remedy_for",
    "repair_shares_flows",
    "repaired_and_evaluated",
    "require_no_relief",
    "require_one_period",
    "sampling_of",
    "search_rows",
    "search_space",
    "units_of",
    "with_every_curve",
    "with_flow_from",
    "with_one_objective",
    "with_room_for",
    "with_stand_ins_clear",
]
