"""Inversion by phase estimation: size the clock and the rotation of HHL for an error."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.encodings.block_encoding import BlockEncoding
from pdeq.compiler.ir.core import Op
from pdeq.compiler.limits import FINEST_TOLERANCE, attainable
from pdeq.compiler.ops.combine import Sandwich
from pdeq.compiler.ops.hhl import HHL
from pdeq.compiler.ops.rotations.choice import function_rotation
from pdeq.compiler.qsp.hhl_filter import Clock
from pdeq.compiler.solver.inversions.method import Inversion, InversionMethod

CLOCK_SHARE = 0.8  # of the error of HHL; its rotation and Fourier transforms have the rest
FOURIER_SHARE = 0.1  # of that rest
TABLE_BITS = 8  # up to here a table needs no work qubits, and is nothing beside the queries


class PhaseEstimationInverse(InversionMethod):
    def design(
        self, encoding: BlockEncoding, least: float, norms: Norms, error: float
    ) -> Inversion:
        growth = norms.scaled_solution / norms.solution
        clock = Clock.within(least / encoding.alpha, CLOCK_SHARE * error / growth)
        scale, rest = 1 / (clock.peak * encoding.alpha), (1 - CLOCK_SHARE) * error
        tolerance = rest * norms.solution / (scale * norms.scaled_source)
        achieved = clock.relative_error * growth + rest
        return ClockInversion(encoding, clock.queries, scale, achieved, clock, tolerance)


@dataclass(frozen=True)
class ClockInversion(Inversion):
    clock: Clock
    tolerance: float

    def build(self, real_phases: bool) -> Op:
        matrix = Sandwich(self.encoding.derivatives, self.encoding.coefficients)
        return hhl_inverse(matrix, self.clock, self.scale, self.tolerance)


def hhl_inverse(matrix: Op, clock: Clock, scale: float, tolerance: float) -> HHL:
    """Its block is within `tolerance` of the filter that the clock's exact amplitudes make."""
    tolerance = attainable(max(tolerance, FINEST_TOLERANCE / FOURIER_SHARE))
    rotation = _rotation(clock, (1 - FOURIER_SHARE) * tolerance)
    return HHL(matrix, clock.bits, rotation, scale, FOURIER_SHARE * tolerance)


@lru_cache(maxsize=8)
def _rotation(clock: Clock, tolerance: float) -> Op:
    bits = clock.rotated_bits(tolerance)
    style = "table" if bits <= TABLE_BITS else "auto"
    return function_rotation(
        bits, lambda y: np.arccos(clock.amplitudes(y)), tolerance, style, cosine=True
    )
