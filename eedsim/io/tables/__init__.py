"""Tables as people keep them: units, Kron coefficients, dispatches and load series."""
