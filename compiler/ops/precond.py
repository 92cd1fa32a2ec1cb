"""The diagonal preconditioner as a combination of two unitaries."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.classical.levels import grid_levels, top_level
from pdeq.compiler.ir.core import Op, Shape, State, Statement, Within, registers, within
from pdeq.compiler.ir.gates import H, Phase, Rz
from pdeq.compiler.ops.extremum import Max


class DiagonalLCU(Op):
    """U^+ = exp(i arccos P) where a selector qubit is 0, and U^- where it is 1, for diagonal P.

    If `combined`, the selector is a flag between two Hadamards, and the op is U_P, whose block
    is P. If not, the selector is the first data wire.
    """

    bits: tuple[int, ...]
    combined: bool

    def diagonal(self) -> NDArray:
        raise NotImplementedError

    def select(self, selector: int, axes: Sequence[tuple[int, ...]]) -> Iterator[Statement]:
        raise NotImplementedError

    @property
    def shape(self) -> Shape:
        return Shape(data=sum(self.bits) + (not self.combined), flags=int(self.combined))

    def act(self, state: State, adjoint: bool) -> State:
        values = self.diagonal().reshape(-1, 1)
        if self.combined:
            return values * state
        plus = np.exp((-1j if adjoint else 1j) * np.arccos(values))
        return np.concatenate([plus, plus.conj()]) * state

    def expand(self) -> Iterator[Statement]:
        selector = self.width - 1 if self.combined else 0
        body = tuple(
            self.select(selector, list(registers(*self.bits, start=int(not self.combined))))
        )
        yield from (Within((H(selector),), body),) if self.combined else body


@dataclass(frozen=True, eq=False)
class PrecondLCU(DiagonalLCU):
    """The paper's circuit: MAX, then a phase on each possible leading one.

    P is `values[level]`, with the levels of `classical.levels`.
    """

    kind = "PRECOND_LCU"

    bits: tuple[int, ...]
    offsets: tuple[int, ...]
    values: tuple[float, ...]
    order: str = "standard"
    combined: bool = True

    def diagonal(self) -> NDArray:
        return np.array(self.values)[grid_levels(self.bits, self.offsets, self.order)]

    def select(self, selector: int, axes: Sequence[tuple[int, ...]]) -> Iterator[Statement]:
        if self.order == "interleaved":
            axes = [axis[::-1] for axis in axes]
        if len(axes) == 1 and not self.offsets[0]:
            yield from self._phases(selector, axes[0])
            return
        top = top_level(self.bits, self.offsets)
        largest, zeros = registers(top, top * len(axes) - sum(self.bits), start=self.width)
        spare = iter(zeros)
        padded = [
            wire
            for axis, offset in zip(axes, self.offsets, strict=True)
            for wire in (
                *(next(spare) for _ in range(top - len(axis) - offset)),
                *axis,
                *(next(spare) for _ in range(offset)),
            )
        ]
        yield within([Max(top, len(axes))(*largest, *padded)], self._phases(selector, largest))

    def _phases(self, selector: int, index: Sequence[int]) -> Iterator[Statement]:
        base = math.acos(self.values[0])
        if base:
            yield Rz(-2 * base)(selector)
        for sign, side in ((1, False), (-1, True)):
            for position, wire in enumerate(index):
                angle = math.acos(self.values[len(index) - position]) - base
                if angle:
                    higher = ((above, False) for above in index[:position])
                    yield Phase(sign * angle)(wire).when((selector, side), *higher)
