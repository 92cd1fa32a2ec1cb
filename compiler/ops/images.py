"""The method of images: extend a function on the physical grid by mirrored copies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import hadamard

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, Shape, State, Statement, registers
from pdeq.compiler.ir.gates import H, X, Z


@dataclass(frozen=True, eq=False)
class Images(Op):
    """|0>|f> -> the sum over copies c of copy_signs[c] |c>|f, reversed if c is odd>, normalised.

    It is a Clifford unitary on the image bits and then the n bits of the physical grid.
    """

    kind = "IMAGES"

    n: int
    copy_signs: tuple[int, ...]

    def __post_init__(self) -> None:
        copies = len(self.copy_signs)
        if copies not in (1, 2, 4) or list(self.copy_signs) not in hadamard(copies).tolist():
            raise PdeqError(f"No pair of walls gives the images the signs {self.copy_signs}.")

    @property
    def shape(self) -> Shape:
        return Shape(data=len(self.copy_signs).bit_length() - 1 + self.n)

    def act(self, state: State, adjoint: bool) -> State:
        copies = len(self.copy_signs)
        spread = np.array(self.copy_signs)[:, None] * hadamard(copies) / np.sqrt(copies)
        parts = state.reshape(copies, 2**self.n, -1)
        parts = parts.copy() if adjoint else np.tensordot(spread, parts, 1)
        parts[1::2] = parts[1::2, ::-1].copy()
        return (np.tensordot(spread.T, parts, 1) if adjoint else parts).reshape(state.shape)

    def expand(self) -> Iterator[Statement]:
        copy, cell = registers(self.width - self.n, self.n)
        for place, wire in enumerate(reversed(copy)):
            yield H(wire)
            if self.copy_signs[2**place] < 0:
                yield Z(wire)
        yield from (X(wire).when(copy[-1]) for wire in cell if copy)
