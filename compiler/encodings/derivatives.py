"""The preconditioned derivatives G = E W^T P, the outer factor of A_P = G^T C G."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pdeq.compiler.classical.scaling import ScalingFields
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, Row
from pdeq.compiler.ir.core import Op, Shape, State, registers
from pdeq.compiler.ops.combine import Embed


@dataclass(frozen=True, eq=False)
class Derivatives(ScalingFields, Op):
    """Block-encodes G = sum_r weights[r] |r> (x) E_rows[r] W^T P.

    The outputs hold r, and the data wires hold the axes in order. P is `values[level]`, with the
    levels of `classical.levels`. The gates are within `tolerance` of the stated block.
    """

    oracles: str
    tolerance: float

    @property
    def flag_count(self) -> int:
        raise NotImplementedError

    @property
    def shape(self) -> Shape:
        return Shape((len(self.rows) - 1).bit_length(), sum(self.bits), self.flag_count)

    @property
    def error(self) -> float:
        return self.tolerance

    def layout(self) -> tuple[tuple[int, ...], list[tuple[int, ...]], tuple[int, ...]]:
        """The wires of the row register, of each axis, and of the flags."""
        row, *axes, flags = registers(self.shape.outputs, *self.bits, self.flag_count)
        return row, axes, flags

    def synthesise(self, grid: State, adjoint: bool) -> State:
        """W^T P, or its adjoint, on an array with the grid's axes and then a batch axis."""
        raise NotImplementedError

    def apply_row(self, row: Row, grid: State, adjoint: bool) -> State:
        if row == VALUE:
            return grid
        if row == LAPLACIAN:
            return sum(self._second_differences(grid), np.zeros_like(grid))
        return (np.roll(grid, 1 if adjoint else -1, axis=row) - grid) / self.steps[row]

    def _second_differences(self, grid: State) -> Iterator[State]:
        for axis in range(len(self.bits)):
            yield self.apply_row(axis, self.apply_row(axis, grid, False), True)

    def act(self, state: State, adjoint: bool) -> State:
        batch = state.shape[1]
        shape = (*(2**size for size in self.bits), batch)
        scaled = [
            (r, weight / self.alpha) for r, weight in zip(self.rows, self.weights, strict=True)
        ]
        if adjoint:
            parts = state.reshape(-1, *shape)
            total = np.zeros(shape, dtype=complex)
            for part, (row, weight) in zip(parts, scaled, strict=False):
                total += weight * self.apply_row(row, part, True)
            return self.synthesise(total, True).reshape(-1, batch)
        grid = self.synthesise(state.reshape(shape), False)
        result = np.zeros((2**self.shape.outputs, *shape), dtype=complex)
        for r, (row, weight) in enumerate(scaled):
            result[r] = weight * self.apply_row(row, grid, False)
        return result.reshape(-1, batch)


def on_axis(op: Op, bits: Sequence[int], axis: int, before: int = 0, adjoint: bool = False) -> Op:
    """The op on one axis of a grid whose wires follow `before` others."""
    return Embed(op, before + sum(bits[:axis]), sum(bits[axis + 1 :]), adjoint)
