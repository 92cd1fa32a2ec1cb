"""Add a fitted function of one register to another, leaving no garbage."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pdeq.compiler.ir.core import Shape, State, Statement, within
from pdeq.compiler.ops.arithmetic import AddConstant
from pdeq.compiler.ops.phase_sum import FIRST_ADDED, word_sum
from pdeq.compiler.ops.rotations.batches import BatchedLookup
from pdeq.compiler.ops.rotations.decoding import Bit
from pdeq.compiler.ops.rotations.fitting import Fit
from pdeq.compiler.ops.rotations.lookup import Lookup
from pdeq.compiler.ops.rotations.pieces import Piece, all_turns
from pdeq.compiler.ops.rotations.series import Indices


def add_function(
    bits: int, function: Callable[[Indices], NDArray], tolerance: float
) -> "AddFunction":
    """The function is a fraction, taken modulo 1. Its features must lie at the ends of the
    register, or be wide."""
    steps = (2.0 ** np.arange(0, bits, 0.25)).astype(np.int64)
    probes = np.unique(np.concatenate([steps - 1, -steps]) % 2**bits)
    fit = Fit(bits, lambda index: math.tau * function(index), math.tau * tolerance, probes)
    lookup = fit.best()
    return AddFunction(bits, lookup.columns, tuple(lookup.pieces))


@dataclass(frozen=True, eq=False)
class AddFunction(BatchedLookup):
    """|j>|y> -> |j>|y + f(j)>, for a fraction y of `columns` bits. Each coefficient of the pieces
    is a whole number of its last place."""

    kind = "ADD_FUNCTION"
    column_shift = FIRST_ADDED - 2

    bits: int
    columns: int
    pieces: tuple[Piece, ...]

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits + self.columns)

    def act(self, state: State, adjoint: bool) -> State:
        size = 2**self.columns
        amounts = np.rint(all_turns(self.bits, self.pieces) * size).astype(np.int64)
        index, value = np.divmod(np.arange(len(state)), size)
        return state[index * size + (value + (1 if adjoint else -1) * amounts[index]) % size]

    @cached_property
    def _addends(self) -> tuple[list[Bit], int]:
        """With no target to negate them, some of a lookup's bits are constants."""
        bits, constant = Lookup(self.pieces, self.columns).addends
        fixed = {(0, 0), (2 ** len(self.pieces) - 1, 0)}
        ones = (bit for bit in bits if bit.pattern and bit[:2] in fixed)
        constant += sum(1 << self.columns - bit.column for bit in ones)
        return [bit for bit in bits if bit[:2] not in fixed], constant

    @property
    def added(self) -> list[Bit]:
        return self._addends[0]

    @property
    def address(self) -> range:
        return range(self.bits)

    def summed(self, held: dict[int, Bit], work: int) -> list[Statement]:
        bits = [(wire, bit.column) for wire, bit in held.items()]
        return word_sum(bits, range(self.bits, self.width), work)

    def framed(self, decode: list[Statement], body: list[Statement]) -> list[Statement]:
        constant = AddConstant(self.columns, self._addends[1])(*range(self.bits, self.width))
        return [*([within(decode, body)] if decode and body else body), constant]
