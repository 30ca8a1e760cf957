# The exact line search along a direction of the multipliers. A unit step adds αⱼ to each reduced cost dⱼ.
#
# The dual's slope is Σ αⱼ·xⱼ. It falls at the rate α²/h while a curved variable is between its bounds, and at once by
# |α|·(upper − lower) where a straight one's reduced cost changes sign. The search passes such breakpoints in their
# order until the slope is 0: for a linear programme that is the bound-flipping ratio test.

cdef struct Breakpoint:
    double step
    Py_ssize_t variable
    bint leaves  # a curved variable that reaches a bound there

cdef struct Variable:
    double x, reduced, lower, upper, curvature
    bint basic

cdef struct Stop:
    double step  # infinite if the dual rises for ever
    Py_ssize_t entering  # the straight variable at whose breakpoint it is, or −1


cdef inline void settle(Variable* v) noexcept nogil:
    """Move a variable that is not basic to where its term of the Lagrangian is least."""
    cdef double best
    if v.curvature:
        best = min(max(v.x - v.reduced / v.curvature, v.lower), v.upper)
        v.reduced = 0 if v.lower < best < v.upper else v.reduced + v.curvature * (best - v.x)
        v.x = best
    else:
        v.x = v.lower if v.reduced >= 0 else v.upper


cdef inline void take_bounds(Variable* v, double lower, double upper) noexcept nogil:
    """Give a variable other bounds. A straight one with a reduced cost of 0 stays on its side."""
    cdef bint was_high = v.x > v.lower
    v.lower = lower
    v.upper = upper
    if not v.basic:
        settle(v)
        if was_high and not v.reduced and not v.curvature:
            v.x = v.upper


cdef inline void sift(Breakpoint* heap, Py_ssize_t size, Py_ssize_t place) noexcept nogil:
    cdef Breakpoint moving = heap[place]
    cdef Py_ssize_t child = 2 * place + 1
    while child < size:
        child += child + 1 < size and heap[child + 1].step < heap[child].step
        if moving.step <= heap[child].step:
            break
        heap[place] = heap[child]
        place = child
        child = 2 * child + 1
    heap[place] = moving


cdef Stop search(
    Variable* variables, const double* alpha, const Py_ssize_t* moved, Py_ssize_t count,
    double slope, double level, Breakpoint* heap,
) noexcept nogil:
    """Return where the dual's slope falls to `level`, and flip the variables of `moved` that are passed on the way."""
    cdef Py_ssize_t i, j, size = 0, inside = 0
    cdef double step = 0, rate = 0, a, reached
    cdef double furthest = INFINITY  # the least breakpoint so far that would end the search by itself
    cdef Variable* v
    for i in range(count):
        j = moved[i]
        v = &variables[j]
        a = alpha[j]
        if v.curvature and v.lower < v.x < v.upper:
            heap[size] = Breakpoint((v.x - (v.lower if a > 0 else v.upper)) * v.curvature / a, j, True)
            size = size + 1
            inside = inside + 1
            rate = rate + a * a / v.curvature
        elif (v.x > v.lower) if a > 0 else (v.x < v.upper):
            reached = max(-v.reduced / a, 0.0)
            if reached <= furthest:
                heap[size] = Breakpoint(reached, j, False)
                size += 1
                if not v.curvature and slope - fabs(a) * (v.upper - v.lower) <= level:
                    furthest = reached
    for i in range(size // 2 - 1, -1, -1):
        sift(heap, size, i)
    while size and slope > rate * (heap[0].step - step):
        slope -= rate * (heap[0].step - step)
        step = heap[0].step
        j = heap[0].variable
        v = &variables[j]
        a = alpha[j]
        if v.curvature and not heap[0].leaves:
            inside = inside + 1
            rate = rate + a * a / v.curvature
            heap[0] = Breakpoint(step + (v.upper - v.lower) * v.curvature / fabs(a), j, True)
        else:
            if v.curvature:
                inside -= 1
                rate = max(rate - a * a / v.curvature, 0.0) if inside else 0
            else:
                slope -= fabs(a) * (v.upper - v.lower)
            if slope <= level:
                return Stop(step, -1 if v.curvature else j)
            if not v.curvature:
                v.x = v.lower if a > 0 else v.upper
            size -= 1
            heap[0] = heap[size]
        sift(heap, size, 0)
    return Stop(step + slope / rate if rate else INFINITY, -1)
