"""Limits that several parts of the compiler share."""

# Angles are doubles, so no oracle can be asked for less error than this.
FINEST_TOLERANCE = 1e-13
# Errors are added to first order, which needs each of them to be small.
COARSEST_TOLERANCE = 0.01
# On grids of this many bits in all, circuits are kept narrow, since users run them gate by gate
# in simulators whose state doubles with each qubit.
SIMULATED_BITS = 4


def attainable(tolerance: float) -> float:
    return min(max(tolerance, FINEST_TOLERANCE), COARSEST_TOLERANCE)
