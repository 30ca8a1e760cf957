from eedsim._kernels.branches_baseline import Branches as Branches
