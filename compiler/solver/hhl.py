"""Size the clock and the rotation of HHL for an error."""

from functools import lru_cache

import numpy as np

from pdeq.compiler.ir.core import Op
from pdeq.compiler.ops.hhl import HHL
from pdeq.compiler.ops.rotations.choice import function_rotation
from pdeq.compiler.qsp.hhl_filter import Clock

TABLE_BITS = 8  # up to here a table needs no work qubits, and is nothing beside the queries
FINEST_TOLERANCE = 1e-12


def hhl_inverse(matrix: Op, clock: Clock, scale: float, tolerance: float) -> HHL:
    """Its block is within `tolerance` of the filter that the clock's exact amplitudes make."""
    tolerance = min(max(tolerance, FINEST_TOLERANCE), 0.01)
    return HHL(matrix, clock.bits, _rotation(clock, 0.9 * tolerance), scale, 0.1 * tolerance)


@lru_cache(maxsize=8)
def _rotation(clock: Clock, tolerance: float) -> Op:
    bits = clock.rotated_bits(tolerance)
    style = "table" if bits <= TABLE_BITS else "auto"
    return function_rotation(
        bits, lambda y: np.arccos(clock.amplitudes(y)), tolerance, style, cosine=True
    )
