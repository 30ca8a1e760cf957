# Dense 4×4 blocks, stored by columns. Every block, and every four values beside one, is aligned to its size.

from libc.math cimport fabs

from eedsim._kernels.lanes cimport LANES, lanes, lanes_all

cdef extern from "blocks.h" nogil:
    lanes by_row(const double* four, int piece)
    lanes by_column(const double* four, int piece)
    void scale_four(double* four, const double* factors)
    void add_row_sums(double* four, double factor, const lanes* block)
    void add_column_sums(double* four, double factor, const lanes* block)

cdef enum:
    SIDE = 4
    AREA = 16
    PIECES = AREA // LANES  # registers to a block

cdef double DOMINANT = 0.5  # a diagonal entry is a pivot if it is this large beside the largest other
cdef double LARGEST_MULTIPLIER = 10  # of a pivot that is taken without a search: the usual threshold in sparse factors

cdef struct Spread:  # the right factor of many products, with each of its entries in the lanes that it multiplies
    lanes[SIDE][PIECES] columns

cdef struct Pair:  # an M and the diagonal M·A·Mᵀ, for a symmetric A of two rows
    double[2][2] m
    double[2] pivots


cdef inline void spread(Spread* right, const double* block, const double* weights) noexcept nogil:
    """Lay out block·diag(weights)."""
    cdef int k, piece
    for k in range(SIDE):
        for piece in range(PIECES):
            right.columns[k][piece] = weights[k] * by_column(block + SIDE * k, piece)


cdef inline void subtract_product(double* to, const double* left, const Spread* right) noexcept nogil:
    """to −= left·rightᵀ."""
    cdef lanes[PIECES] result
    cdef int k, piece
    for piece in range(PIECES):
        result[piece] = (<lanes*>to)[piece]
        for k in range(SIDE):
            result[piece] -= by_row(left + SIDE * k, piece) * right.columns[k][piece]
    for piece in range(PIECES):
        (<lanes*>to)[piece] = result[piece]


cdef inline void multiply(double* block, const Spread* right) noexcept nogil:
    """block ← block·rightᵀ."""
    cdef lanes[PIECES] result
    cdef int k, piece
    for piece in range(PIECES):
        result[piece] = by_row(block, piece) * right.columns[0][piece]
        for k in range(1, SIDE):
            result[piece] += by_row(block + SIDE * k, piece) * right.columns[k][piece]
    for piece in range(PIECES):
        (<lanes*>block)[piece] = result[piece]


cdef inline void add_applied(double* to, double factor, const double* block, const lanes* v) noexcept nogil:
    """to += factor·block·v, for a v that is laid out by column."""
    cdef lanes[PIECES] terms
    cdef int piece
    for piece in range(PIECES):
        terms[piece] = (<const lanes*>block)[piece] * v[piece]
    add_row_sums(to, factor, terms)


cdef inline Pair diagonal_pair(double a, double b, double c) noexcept nogil:
    """Reduce [[a, b], [b, c]] as `diagonalise` does."""
    cdef double sign, ratio
    if max(fabs(a), fabs(c)) < DOMINANT * fabs(b):
        sign = 1 if (a + c >= 0) == (b >= 0) else -1
        a += 2 * sign * b + c
        b += sign * c
        ratio = b / a
        return Pair([[1, sign], [-ratio, 1 - sign * ratio]], [a, c - ratio * b])
    if fabs(a) >= fabs(c):
        ratio = b / a
        return Pair([[1, 0], [-ratio, 1]], [a, c - ratio * b])
    ratio = b / c
    return Pair([[0, 1], [1, -ratio]], [c, a - ratio * b])


cdef inline bint diagonalise_by_pairs(double* block, double* pivots) noexcept nogil:
    """Do as `diagonalise` does, with indices 0 and 2 first. Return False and leave the block if that is not stable.

    In a bus's block those are the angle and the balance of real power, which mostly determine each other.
    """
    cdef Pair first = diagonal_pair(block[0], block[2], block[10])
    cdef double[2][2] across, ratio, back
    cdef double per_pivot, most = 0
    cdef int i, k
    for k in range(2):
        across[0][k] = first.m[k][0] * block[1] + first.m[k][1] * block[6]
        across[1][k] = first.m[k][0] * block[3] + first.m[k][1] * block[11]
        per_pivot = 1 / first.pivots[k]
        for i in range(2):
            ratio[i][k] = across[i][k] * per_pivot
            most += fabs(ratio[i][k])
    if not most <= LARGEST_MULTIPLIER:
        return False
    cdef Pair second = diagonal_pair(
        block[5] - ratio[0][0] * across[0][0] - ratio[0][1] * across[0][1],
        block[7] - ratio[1][0] * across[0][0] - ratio[1][1] * across[0][1],
        block[15] - ratio[1][0] * across[1][0] - ratio[1][1] * across[1][1],
    )
    if not (fabs(second.pivots[0]) > 0 and fabs(second.pivots[1]) > 0):
        return False
    for i in range(2):
        for k in range(2):
            back[i][k] = ratio[i][0] * first.m[0][k] + ratio[i][1] * first.m[1][k]
    for k in range(2):
        pivots[k] = first.pivots[k]
        pivots[2 + k] = second.pivots[k]
        for i in range(2):
            block[8 * k + i] = first.m[i][k]
            block[8 * k + 2 + i] = -second.m[i][0] * back[0][k] - second.m[i][1] * back[1][k]
            block[8 * k + 4 + i] = 0
            block[8 * k + 6 + i] = second.m[i][k]
    return True


cdef bint diagonalise(double* block, double* pivots) noexcept nogil:
    """Overwrite a symmetric A, of which the lower triangle counts, with an M such that M·A·Mᵀ is diagonal.

    This is Lagrange's reduction with complete pivoting: where no diagonal entry is large enough, adding one row and
    column to another makes one. So M's entries stay small. Returns False if a pivot is 0.
    """
    cdef double[SIDE][SIDE] a, m
    cdef int[SIDE] left
    cdef int i, j, k, p, q, first = 0, second = 0, chosen, count
    cdef double best, across, factor
    for i in range(SIDE):
        left[i] = i
        for j in range(SIDE):
            a[i][j], m[i][j] = block[SIDE * min(i, j) + max(i, j)], i == j
    for count in range(SIDE, 0, -1):
        chosen, best, across = 0, -1, 0
        for i in range(count):
            if fabs(a[left[i]][left[i]]) > best:
                chosen, best = i, fabs(a[left[i]][left[i]])
            for j in range(i):
                if fabs(a[left[i]][left[j]]) > across:
                    first, second, across = i, j, fabs(a[left[i]][left[j]])
        if best < DOMINANT * across:
            chosen, p, q = first, left[first], left[second]
            factor = 1 if (a[p][p] + a[q][q] >= 0) == (a[p][q] >= 0) else -1
            for k in range(SIDE):
                a[p][k] += factor * a[q][k]
                m[p][k] += factor * m[q][k]
            for k in range(SIDE):
                a[k][p] += factor * a[k][q]
        p = left[chosen]
        left[chosen] = left[count - 1]
        pivots[p] = a[p][p]
        if not fabs(pivots[p]) > 0:
            return False
        best = 1 / pivots[p]
        for i in range(count - 1):
            q = left[i]
            factor = a[q][p] * best
            for k in range(SIDE):
                a[q][k] -= factor * a[p][k]
                m[q][k] -= factor * m[p][k]
    for i in range(SIDE):
        for j in range(SIDE):
            block[SIDE * j + i] = m[i][j]
    return True
