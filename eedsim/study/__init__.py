"""Many runs: studies that resume, the workers that do them, and the comparison of optimizers."""

from eedsim.study.executors import worker_pool
from eedsim.study.results import StudyResults, load_study
from eedsim.study.study import Study, compare

__all__ = ["Study", "StudyResults", "compare", "load_study", "worker_pool"]
