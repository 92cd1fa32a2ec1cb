"""Matrix inversion by phase estimation and a controlled rotation (Harrow, Hassidim and Lloyd)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, Shape, State, Statement, equal_to, registers, within
from pdeq.compiler.ir.evaluate import apply_block, block_matrix
from pdeq.compiler.ir.gates import GlobalPhase, X
from pdeq.compiler.ops.combine import Embed, flag_unless
from pdeq.compiler.ops.fourier import linear_phase
from pdeq.compiler.ops.phase_estimation import PhaseEstimation
from pdeq.compiler.progress import progress
from pdeq.compiler.qsp.hhl_filter import Array, filter_series, filter_values

MAX_SIMULATED_BITS = 22
DENSE_SIZE = 1024


@dataclass(frozen=True, eq=False)
class HHL(Op):
    """Inverts the block of `matrix` by its singular values, so it need not be symmetric.

    Phase estimation on the qubitised walk writes a singular value into a clock of `bits` bits.
    `rotation` turns a flag by the clock's low bits, and the flag fails if a higher bit is set.
    Then the estimation is undone, and half a step of the walk takes the left singular vectors to
    the right ones. The Fourier transforms and phases are within `tolerance` together.
    """

    kind = "HHL"

    matrix: Op
    bits: int
    rotation: Op
    scale: float
    tolerance: float

    def __post_init__(self) -> None:
        if not 0 < self.rotation.width <= self.bits > 1:
            raise PdeqError(f"The rotation of HHL does not fit a clock of {self.bits} bits.")

    @property
    def name(self) -> str:
        return "QMI"

    @property
    def shape(self) -> Shape:
        return Shape(data=self.matrix.shape.data, flags=self.matrix.shape.flags + self.bits + 1)

    @property
    def alpha(self) -> float:
        return self.scale

    @property
    def error(self) -> float:
        # Markov's inequality: the filter is a bounded polynomial of degree below 2^(bits + 1).
        return 4.0 ** (self.bits + 1) * self.matrix.error + self.rotation.error + self.tolerance

    def expand(self) -> Iterator[Statement]:
        own, clock, (flag,) = registers(self.matrix.width, self.bits, 1)
        transposed, flags = Embed(self.matrix, 0, 0, adjoint=True), own[self.shape.data :]
        estimate = PhaseEstimation(transposed, flags, flags, self.bits, 0.4 * self.tolerance)

        cut = self.bits + 1 - self.rotation.width
        small = equal_to(clock[1:cut], 0)
        rotate = flag_unless(flag, small) if small else []
        rotate.append(self.rotation(flag, *clock[cut:]).when(*small))
        # The half step will turn each eigenvector by its angle, which these phases take back.
        body: list[Statement] = [
            within([X(wire).when(clock[0]) for wire in clock[1:]], rotate),
            linear_phase(self.bits, -1, self.bits + 1, 0.2 * self.tolerance)(*clock),
            GlobalPhase(math.pi / 2 * (1 - 2.0**-self.bits))(),
        ]
        yield within([estimate(*clock, *own)], body)
        yield transposed(*own)

    def act(self, state: State, adjoint: bool) -> State:
        """The filter that this clock, window and rotation make, not the exact inverse."""
        if len(state) <= min(len(self._series), DENSE_SIZE):
            return (self._dense.conj().T if adjoint else self._dense) @ state
        # sin((2m + 1) d) obeys a three-term recurrence in cos(2d) = 1 - 2 sin(d)^2.
        current = apply_block(self.matrix, state, not adjoint)
        previous, total = -current, self._series[0] * current
        for coefficient in progress(self._series[1:], "QMI"):
            image = apply_block(self.matrix, current, adjoint)
            square = apply_block(self.matrix, image, not adjoint)
            previous, current = current, 2 * current - 4 * square - previous
            total += coefficient * current
        return total

    @cached_property
    def _series(self) -> Array:
        if self.bits > MAX_SIMULATED_BITS:
            raise PdeqError(
                f"HHL needs a clock of {self.bits} bits here, and at most {MAX_SIMULATED_BITS} can "
                "be simulated. Raise epsilon, use the encoding 'folded', or use `pdeq estimate`."
            )
        size = 2 ** (self.rotation.width - 1)
        unflagged = np.repeat([[1 + 0j], [0]], size, axis=0)
        amplitudes = apply_block(self.rotation, unflagged)[:size, 0].real
        return filter_series(np.pad(amplitudes, (0, 2 ** (self.bits - 1) - size)))

    @cached_property
    def _dense(self) -> State:
        left, values, right = np.linalg.svd(block_matrix(self.matrix))
        return (right.conj().T * filter_values(self._series, values)) @ left.conj().T
