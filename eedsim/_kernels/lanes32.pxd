# Cython takes `lanes32` for a float, as it takes `lanes` for a double. A constant must come from lanes32_all, since C
# does not mix a vector of floats with a double.
from eedsim._kernels.lanes cimport lanes


cdef extern from "lanes32.h" nogil:
    ctypedef float lanes32
    enum: PARTS

    lanes32 lanes32_all(float value)
    lanes32 lanes32_fma(lanes32 a, lanes32 b, lanes32 c)  # a·b + c; a may be a float
    lanes32 lanes32_fnma(lanes32 a, lanes32 b, lanes32 c)  # c − a·b
    lanes32 lanes32_join(const lanes* parts)
    lanes32 lanes32_less(lanes32 a, lanes32 b)  # 1 where a < b, else 0
    lanes32 lanes32_max(lanes32 a, lanes32 b)
    lanes lanes32_part(lanes32 x, int part)
    lanes32 lanes32_sqrt(lanes32 x)
