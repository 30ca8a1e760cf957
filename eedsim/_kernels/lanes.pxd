# Cython takes `lanes` for a double, so arithmetic on it is passed to the C compiler as written. A double cannot be
# assigned to it: use lanes_all.
cdef extern from "lanes.h" nogil:
    ctypedef double lanes
    enum: LANES

    double lane(lanes x, int k)
    void set_lane(lanes* x, int k, double value)
    lanes lanes_all(double value)
    bint lanes_any_positive(lanes x)
    lanes lanes_fma(lanes a, lanes b, lanes c)  # a·b + c; a may be a double
    lanes lanes_gather(const double** rows, Py_ssize_t column)
    void lanes_gather_pairs(const double** rows, Py_ssize_t column, lanes* pair)  # that column and the next
    void lanes_scatter_pairs(double** rows, Py_ssize_t column, lanes a, lanes b)  # to that column and the next
    lanes lanes_keep(lanes x, lanes flag)  # x where flag is not 0, else 0, even if x is NaN
    lanes lanes_max(lanes a, lanes b)
    lanes lanes_sqrt(lanes x)
    void prefetch(size_t address)  # any address is safe
