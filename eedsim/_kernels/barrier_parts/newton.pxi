# One step of eedsim.solvers.interior_point: the factor, the choice of μ, and how far the step goes.

from libc.math cimport sqrt

cdef double LEAST_CENTRING = 1e-4  # the least share of μ that a step keeps,
cdef double MOST_CENTRING = 0.9  # and the most
cdef double STEADY_CENTRING = 0.3  # the share without a predictor
cdef double CENTRED = 1e3  # times μ: the error within which it falls then, so that no gap closes too early
cdef double LAST_BARRIER = 0.01  # of the tolerance on gap·z; a smaller μ only costs the factor its digits
cdef double FIRST_REACH = 0.995  # the share of the way to a bound that a step may go at first,
cdef double LAST_REACH = 0.9999  # and at last
cdef double OVERSHOT_REACH = 0.9  # the same for a short step that overshoots, which says less about what will bind
cdef double FIRST_SHIFT = 1e-4  # of the Hessian's diagonal
cdef double LARGEST_SHIFT = 1e12  # beyond it the Jacobian itself is at fault
cdef double GOLDEN = (sqrt(5) - 1) / 2  # the fractions of its multiples are as unlike as can be
cdef int REFINEMENTS = 2  # pivots are chosen in advance, so a linear solve may need refining
cdef double SOLVE_ACCURACY = 1e-10  # the relative residual at which it needs no more
cdef double TRUSTED = 0.1  # a predictor that gets less far may have been stopped by errors of the factor
cdef double FAILED_SOLVE = 1e-6  # the relative residual above which the factor has lost its digits, and needs damping
cdef double FIRST_DAMPING = 1e-8
cdef double MOST_DAMPING = 1e-6  # more would slow the moves that only break ties
cdef double DAMPING_GROWTH = 10
cdef double REFINED_BELOW = 1e-6  # μ; above it a step is only a rough guide in any case
cdef double ALWAYS_REFINED_BELOW = 5e-11  # μ; only the finest tolerances lead here, where few digits are left


@cython.final
cdef class NewtonSteps:
    """The steps of one solve, which move the state's iterate.

    Args:
        system, settings: A System and the Settings of eedsim.solvers.
    """

    cdef Barrier state
    cdef object system, factor, matrix
    cdef bint predictor
    cdef double overshoot, screening, least_barrier
    cdef double shift, damping  # the last that the Hessian needed, and what both diagonals now get

    def __cinit__(self, Barrier state not None, system, settings):
        self.state = state
        self.system = system
        self.factor = system.factor
        self.matrix = system.matrix
        self.predictor = settings.predictor
        self.overshoot = settings.overshoot
        self.screening = settings.screening
        self.least_barrier = LAST_BARRIER * settings.complementarity

    def take(self, double error, bint stalled):
        """Step from where the state has measured its errors. Return False if the Newton matrix is of no use.

        Args:
            error: The greater of the primal and the dual one.
            stalled: Whether the last step did little for them.
        """
        if not self.factorise():
            return False
        cdef double more
        while self.solve(error, stalled) > FAILED_SOLVE and self.damping < MOST_DAMPING:
            more = max(FIRST_DAMPING, DAMPING_GROWTH * self.damping)
            self.damp(more - self.damping)
            self.damping = more
            self.factor.factorise(self.matrix)
        self.advance()
        if self.predictor and self.state.mean < self.screening:
            self.state.screen()
        return True

    cdef bint factorise(self) except -1:
        """Factorise the Newton matrix. Return False if no shift of the Hessian gives it the inertia of a minimum."""
        cdef double more, shift = 0
        self.system.add_curvature(self.state.y)
        self.state.add_diagonal(self.matrix)
        if self.damping:
            self.damp(self.damping)
        while self.factor.factorise(self.matrix) != self.state.total - self.state.size:
            if shift > LARGEST_SHIFT:
                return False
            # The last shift that was needed is a good guess; without one, search faster.
            if shift:
                more = shift * (8 if self.shift else 30)
            else:
                more = self.shift / 3 or FIRST_SHIFT
            self.add_shift(more - shift)
            shift = more
        self.shift = shift or self.shift
        return True

    cdef double solve(self, double error, bint stalled) except? -1:
        """Choose μ and solve for the step toward it. Return the solve's relative residual, or 0 if it is not measured.

        It is measured and refined near the end, unless the last step and the predictor both did well.
        """
        cdef Barrier state = self.state
        cdef double barrier = state.mean, trust = 0
        cdef double share = STEADY_CENTRING if error <= CENTRED * barrier else 1
        cdef Lengths predicted
        if self.predictor and barrier:
            state.right_side(0, 0)
            self.factor.solve(state.given, state.solved)
            predicted = state.direction(1)
            share = min(max((predicted.mean / barrier) ** 3, LEAST_CENTRING), MOST_CENTRING)
            trust = sqrt(predicted.primal * predicted.dual)  # the further it got, the better its second-order term
        state.right_side(max(share * barrier, self.least_barrier), trust)
        cdef bint refined = barrier < (REFINED_BELOW if stalled or trust < TRUSTED else ALWAYS_REFINED_BELOW)
        return self.factor.solve(state.given, state.solved, SOLVE_ACCURACY, REFINEMENTS * refined)

    cdef void advance(self) noexcept:
        cdef double reach = min(max(1 - self.state.mean, FIRST_REACH), LAST_REACH)
        cdef double primal_reach = reach, dual_reach = reach
        cdef Lengths longest = self.state.direction(reach)
        if self.overshoot > 1 and min(longest.primal, longest.dual) < 1:
            primal_reach = min(max(longest.primal, OVERSHOT_REACH), reach)
            dual_reach = min(max(longest.dual, OVERSHOT_REACH), reach)
        cdef double primal = min(self.overshoot * longest.primal, 1.0), dual = min(self.overshoot * longest.dual, 1.0)
        self.state.advance(primal, dual, primal_reach, dual_reach)

    cdef int add_shift(self, double amount) except -1:
        """Add from 1 to 2 times the amount to each variable's diagonal.

        With equal shares, identical parts such as parallel transformers would move alike, and end on a saddle.
        """
        cdef double* diagonal = any_floats(self.matrix)
        cdef Py_ssize_t i
        for i in range(self.state.size):
            diagonal[i] += amount * (1 + i * GOLDEN % 1)
        return 0

    cdef int damp(self, double amount) except -1:
        """Move both diagonals away from 0. That shortens steps along flat directions, and changes no solution."""
        cdef double* diagonal = any_floats(self.matrix)
        cdef Py_ssize_t i
        for i in range(self.state.total):
            diagonal[i] += amount if i < self.state.size else -amount
        return 0
