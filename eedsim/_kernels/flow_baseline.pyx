"""The load-flow kernel, built for any processor: SSE2, NEON or plain doubles."""

include "flow/solver.pxi"
