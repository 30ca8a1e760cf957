from eedsim._kernels.ldl_baseline import Factor as Factor
