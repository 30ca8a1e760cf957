"""The powers into branches and their derivatives, built for any processor."""

include "branch_parts/powers.pxi"
