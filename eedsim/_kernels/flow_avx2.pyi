from eedsim._kernels.flow_baseline import Solver as Solver
