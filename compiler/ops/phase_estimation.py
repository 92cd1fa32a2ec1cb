"""Phase estimation of the walk that two reflections make."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Apply, Op, Repeat, Shape, Statement, registers, within
from pdeq.compiler.ir.gates import GlobalPhase, H, X, Z
from pdeq.compiler.ops.fourier import qft


@dataclass(frozen=True, eq=False)
class PhaseEstimation(Op):
    """Estimates a singular value sin(d) of the part of `op` that maps states with the wires
    `before` at zero to states with the wires `after` at zero.

    The wires are a clock of `bits` bits that starts at zero, then those of `op`. With T = 2^bits,
    the clock ends in y with pi (y + 1/2) / T near d or pi - d. It starts in a sine window, so the
    root-mean-square error in d is pi / 2T. That takes T calls of `op` or its inverse, none of them
    controlled: a clock bit runs the walk forwards or backwards (Babbush et al., arXiv 1805.03662).
    """

    kind = "QPE"

    op: Op
    before: tuple[int, ...]
    after: tuple[int, ...]
    bits: int
    tolerance: float

    def __post_init__(self) -> None:
        if self.bits < 1:
            raise PdeqError("Phase estimation needs a clock of at least one bit.")

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits + self.op.width)

    @property
    def error(self) -> float:
        return self.tolerance + 2**self.bits * self.op.error

    def expand(self) -> Iterator[Statement]:
        clock, own = registers(self.bits, self.op.width)
        last, fourier = clock[-1], qft(self.bits, self.tolerance / 2)(*clock)
        start, end = self._reflection(self.before), self._reflection(self.after)
        call = self.op(*own)

        yield from (X(last), H(last), fourier)  # the window is a difference of two plane waves
        yield from (within([call], [end.when(last)]), start.when(last), Z(last))
        for place, wire in enumerate(clock[-2::-1]):
            steps = Repeat(2**place, (within([call], [end]), start))
            yield within([start.when((wire, False))], [steps])
        yield fourier

    def _reflection(self, wires: Sequence[int]) -> Apply:
        return GlobalPhase(math.pi)().when(*((self.bits + wire, False) for wire in wires))
