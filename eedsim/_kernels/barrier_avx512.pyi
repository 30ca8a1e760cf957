from eedsim._kernels.barrier_baseline import Barrier as Barrier
