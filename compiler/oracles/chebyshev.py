"""An analytic function of one axis as a Chebyshev series, for tolerances too tight for pieces.

Its cost grows as the square of log(1 / tolerance), but it needs a flag for each bit that it reads.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.polynomial.chebyshev import chebval

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import (
    Block,
    Op,
    Repeat,
    Shape,
    State,
    Statement,
    equal_to,
    registers,
    within,
)
from pdeq.compiler.ir.gates import GlobalPhase, H, Z
from pdeq.compiler.ops.phase_sum import bit_adder
from pdeq.compiler.ops.states import prepare_state
from pdeq.compiler.oracles.formula import Formula, partition

TIGHT = 1e-6  # the relative tolerance below which a series beats pieces
MAX_DEGREE = 63
MAX_SMOOTH_CELLS = 64
NOISE = 1e-15  # of the series' size: what rounding leaves of a coefficient that is zero


@dataclass(frozen=True, eq=False)
class ChebyshevSum(Op):
    """Encodes the sum of coefficients[d] T_d(1 - 2 k / 2^bits). With `carry`, one more data wire
    follows the register and is added to k.

    k plus a uniformly random number carries out with probability k / 2^bits, so a Z on that carry
    encodes the argument. Reflections turn it into a walk whose powers are the polynomials.
    """

    kind = "CHEBYSHEV_SUM"

    bits: int
    coefficients: tuple[float, ...]
    carry: bool = False

    @property
    def shape(self) -> Shape:
        selector = (len(self.coefficients) - 1).bit_length()
        return Shape(data=self.bits + self.carry, flags=self.bits + selector)

    @property
    def alpha(self) -> float:
        return sum(map(abs, self.coefficients))

    def act(self, state: State, adjoint: bool) -> State:
        index = np.arange(len(state))
        k = (index + 1) // 2 if self.carry else index
        return chebval(1 - 2 * k / 2**self.bits, self.coefficients)[:, None] / self.alpha * state

    def expand(self) -> Iterator[Statement]:
        walked = range(self.shape.data + self.bits)
        selector, degree = range(walked.stop, self.width), len(self.coefficients) - 1
        # The top wire stands for no more steps than the degree needs.
        half = 2 ** len(selector) // 2
        steps = [degree + 1 - half, *(2**place for place in reversed(range(len(selector) - 1)))]
        step, minus = self._step()(*walked), GlobalPhase(math.pi)()
        body: list[Statement] = [
            Repeat(count, (step.when(wire),)) for count, wire in zip(steps, selector, strict=False)
        ]
        weights = np.zeros(2 ** len(selector))
        for power, coefficient in enumerate(self.coefficients):
            code = power if power < max(half, 1) else power - steps[0] + half
            weights[code] = abs(coefficient)
            if coefficient < 0:
                body.append(minus.when(*equal_to(selector, code)))
        yield within([prepare_state(np.sqrt(weights))(*selector)], body)

    def _step(self) -> Op:
        index, below, noise, carries = registers(self.bits, self.carry, self.bits, self.bits)
        ladder: list[Statement] = [H(wire) for wire in noise]
        for own, other, carry in zip(index[::-1], noise[::-1], carries, strict=True):
            ladder += bit_adder([own, other, *below], carry)
            below = (carry,)
        minus = GlobalPhase(math.pi)()
        body = (within(ladder, [Z(*below)]), minus.when(*equal_to(noise, 0)), minus)
        return Block("WALK", Shape(data=self.shape.data + self.bits), body)


def chebyshev_diagonal(line: Formula, allowed: float) -> Op | None:
    """The line's samples as a diagonal within `allowed`, if a short series is that close."""
    (axis_register,), nodes = line.axis_registers, 4 * (MAX_DEGREE + 1)
    if axis_register.twin not in (0, 1) or len(partition(line)[0].free) > MAX_SMOOTH_CELLS:
        return None
    plain = Formula(line.expression, (replace(axis_register, twin=0.0),))
    cells = (1 - np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes)) * 2.0 ** (axis_register.n - 1)
    try:
        series = scipy.fft.dct(plain(cells)) / nodes
    except PdeqError:  # the last nodes lie past the last sample, where it need not exist
        return None
    series[0] /= 2
    series[np.abs(series) < NOISE * np.abs(series).sum()] = 0
    series = series[: max(int((np.cumsum(np.abs(series[::-1])) > allowed / 2).sum()), 2)]
    probes = line.probes()
    k = (probes + 1) // 2 if axis_register.twin else probes
    miss = np.abs(chebval(1 - 2 * (k / 2.0**axis_register.n), series) - line(probes)).max()
    if len(series) > MAX_DEGREE + 1 or miss > allowed / 2:
        return None
    # The slope of T_d is at most d^2, which says how many of the leading bits matter.
    slope = 2 * np.abs(series) @ np.arange(len(series)) ** 2
    bits = min(math.ceil(math.log2(max(2 * slope / allowed, 2))), axis_register.n)
    op = ChebyshevSum(
        bits, tuple(series.tolist()), bool(axis_register.twin) and bits == axis_register.n
    )
    call = op(*range(op.shape.data), *range(line.bits, line.bits + op.shape.flags))
    return Block("DIAGONAL", Shape(data=line.bits, flags=op.shape.flags), (call,), op.alpha)
