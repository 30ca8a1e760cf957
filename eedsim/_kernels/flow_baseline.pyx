"""The load-flow kernel, built for any processor: SSE3, NEON or plain doubles."""

include "flow/solver.pxi"
