"""Block-encodings of E W^T P on one axis, level by level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from pdeq.compiler.classical.wavelets.filters import Real
from pdeq.compiler.classical.wavelets.pieces import Pieces, wavelet_pieces
from pdeq.compiler.encodings.compact.indexing import WriteLevel
from pdeq.compiler.encodings.compact.selected import bits_for, label, prepare
from pdeq.compiler.ir.core import (
    Op,
    Shape,
    Statement,
    controlled,
    equal_to,
    inverted,
    registers,
    within,
)
from pdeq.compiler.ir.gates import H, X
from pdeq.compiler.ops.arithmetic import Add, AddConstant, Increment

# The number of differences in E, and the factor on each level.
Choice = tuple[int, tuple[float, ...]]


@dataclass(frozen=True, eq=False)
class AxisDerivative(Op):
    """Where a selector holds t, the block is E W^T diag(scales[level]) / norms[t], for
    (derivative, scales) = choices[t]. E is 1, D or D^T D for a step of one, and None is a value
    of the selector that never occurs.

    The data wires are the selector and the axis, in interleaved order. The level moves into
    flags, the wavelet of that level is written in its place, and the flags are projected on the
    levels' norms, which therefore add in quadrature.
    """

    bits: int
    wavelet: str
    choices: tuple[Choice | None, ...]
    tolerance: float

    @property
    def select_bits(self) -> int:
        return bits_for(len(self.choices))

    @property
    def piece_flags(self) -> int:
        raise NotImplementedError

    def write_wavelet(
        self, kind: Sequence[int], axis: Sequence[int], level: Sequence[int], work: int
    ) -> Iterator[Statement]:
        """Index to wavelet over its head's norm, less the shift, for the pieces `kinds[kind]`."""
        raise NotImplementedError

    @property
    def shape(self) -> Shape:
        flags = self.bits.bit_length() + self.piece_flags
        return Shape(data=self.select_bits + self.bits, flags=flags)

    @property
    def spare_flags(self) -> range:
        return range(self.width - self.piece_flags, self.width)

    @cached_property
    def kinds(self) -> dict[int, Pieces]:
        """The pieces for each derivative in use."""
        scalings: dict[int, list[tuple[float, ...]]] = {}
        for derivative, scales in dict.fromkeys(filter(None, self.choices)):
            scalings.setdefault(derivative, []).append(scales)
        return {
            derivative: wavelet_pieces(self.wavelet, derivative, tuple(own), self.tolerance)
            for derivative, own in scalings.items()
        }

    @cached_property
    def level_norms(self) -> Real:
        """By level and selector. Levels too faint to matter have zero, and need no tables."""
        norms = np.zeros((2 ** self.bits.bit_length(), 2**self.select_bits))
        for column, choice in zip(norms.T, self.choices, strict=False):
            if choice:
                column[: self.bits + 1] = self.kinds[choice[0]].norms * choice[1]
        return norms

    @property
    def norms(self) -> Real:
        return np.linalg.norm(self.level_norms, axis=0)

    def needed(self, level: int) -> Iterator[tuple[int, Pieces]]:
        """The kinds that this level matters for, by their rank."""
        weights = zip(self.choices, self.level_norms[level], strict=False)
        used = {choice[0] for choice, weight in weights if choice and weight}
        return ((rank, self.kinds[m]) for rank, m in enumerate(self.kinds) if m in used)

    def expand(self) -> Iterator[Statement]:
        select, axis, level = registers(self.select_bits, self.bits, self.bits.bit_length())
        work = count(self.width)
        compute, kind, _ = label([choice and choice[0] for choice in self.choices], select, work)
        yield WriteLevel((self.bits,), (0,))(*level, *axis)
        body = [*self.write_wavelet(kind, axis, level, next(work)), *self._shift(kind, axis)]
        yield from [within(compute, body)] if compute else body
        yield from inverted(prepare(self.level_norms, level, select))

    def _shift(self, kind: Sequence[int], axis: Sequence[int]) -> Iterator[Statement]:
        shifts = [pieces.shift for pieces in self.kinds.values()]
        least = min(shifts)
        if least % 2**self.bits:
            yield AddConstant(self.bits, least)(*axis)
        for rank, shift in enumerate(shifts):
            if shift > least:  # by one point, for the kind with no difference
                yield Increment(self.bits)(*axis).when(*equal_to(kind, rank))


class TabledAxis(AxisDerivative):
    """Each level's pieces come from a table of 2^bits amplitudes: narrow, for small grids."""

    kind = "TABLED_AXIS"

    @property
    def piece_flags(self) -> int:
        return self.bits - 1

    def write_wavelet(
        self, kind: Sequence[int], axis: Sequence[int], level: Sequence[int], work: int
    ) -> Iterator[Statement]:
        for value in range(self.bits + 1):
            if any(self.needed(value)):
                yield from controlled(self._level(value, kind, axis), *equal_to(level, value))

    def _level(self, level: int, kind: Sequence[int], axis: Sequence[int]) -> Iterator[Statement]:
        upper = max(level - 1, 0)
        cell, (first, *rest) = self.spare_flags[:upper], axis[upper:]
        prepared = np.zeros((2**upper, 2, 2 ** len(rest), 2 ** len(kind)))
        projected = np.zeros((2**upper, 2, 2 ** len(kind)))
        for rank, pieces in self.needed(level):
            cells = pieces.heads[level].cells % 2**upper
            states, projected[cells, :, rank] = pieces.heads[level].factors()
            for site in pieces.sites[: len(rest)][::-1]:
                states = np.tensordot(states, site, 1)
            prepared[cells, :, :, rank] = states.reshape(len(cells), 2, -1)
        if level:
            yield X(first)
        yield from prepare(prepared, [*cell, first, *rest], kind)
        if upper:
            yield Add(upper)(*cell, *axis[:upper])
        yield from inverted(prepare(projected, cell, [first, *kind]))
        yield H(first)
