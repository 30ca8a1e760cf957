"""Many runs: studies that resume, the workers that do them, and the comparison of optimizers."""

from eedsim.study.comparison import metric_names
from eedsim.study.definition import Method, budgeted
from eedsim.study.executors import worker_pool
from eedsim.study.folder import DEFINITION
from eedsim.study.results import StudyResults, load_study
from eedsim.study.study import Study, compare
from eedsim.study.study_file import method_from_settings, settings_of
from eedsim.study.tables import TABLE_KINDS, comparison_table, comparison_title

__all__ = [
    "DEFINITION",
    "TABLE_KINDS",
    "Method",
    "Study",
    "StudyResults",
    "budgeted",
    "compare",
    "comparison_table",
    "comparison_title",
    "load_study",
    "method_from_settings",
    "metric_names",
    "settings_of",
    "worker_pool",
]
