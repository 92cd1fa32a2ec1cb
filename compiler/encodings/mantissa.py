"""The symbol of a difference, relative to the top of the current band."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice

import numpy as np

from pdeq.compiler.ir.core import Op, Shape, Statement, registers, within
from pdeq.compiler.ir.gates import AND, Ry, X
from pdeq.compiler.ops.arithmetic import Add
from pdeq.compiler.ops.combine import flag_unless
from pdeq.compiler.ops.rotations.choice import function_rotation
from pdeq.compiler.ops.states import prepare_state

ZERO, ANY = -1, -2  # in place of a wire: a bit that is always 0, and one that is never asked for


@dataclass(frozen=True, eq=False)
class AxisSymbol(Op):
    """Encodes (|k| / 2^s) sinc(pi k / N), where s = level - offset - 1 and |k| <= 2^s.

    The data wires are the level in binary, then the index that `Magnitude` makes of k. The first
    factor is a sum over binary places: choose place j with probability 2^-(j+1), and keep the
    branch if the bit j places below the level is 1. Since |k| = m + 0.111..., the places below
    m read as 1 unless k = 0.
    """

    kind = "AXIS_SYMBOL"

    bits: int
    offset: int
    top: int
    tolerance: float

    @cached_property
    def _place_bits(self) -> int:
        """The size of the register for j: it reaches every place, or every place that matters."""
        exact = (self.top - self.offset - 1).bit_length()
        enough = (math.ceil(math.log2(2 / self.tolerance)) - 1).bit_length()
        return min(exact, enough)

    @property
    def shape(self) -> Shape:
        return Shape(data=self.top.bit_length() + self.bits, flags=self._place_bits + 2)

    def expand(self) -> Iterator[Statement]:
        level, index, place, (miss, damp) = registers(
            self.top.bit_length(), self.bits, self._place_bits, 2
        )
        work = count(self.width)
        position = (*islice(work, max(len(place) - len(level), 0) + 1), *level)
        padded = (*islice(work, len(position) - len(place)), *place)
        compute = [*self._choose_place(place), Add(len(position))(*padded, *position).inverted()]
        half = 2 ** (len(position) - 1)
        word = [self._wire_at(t, index, len(place)) for t in (*range(half), *range(-half, 0))]
        bit = _multiplex(word, position, compute, work)
        yield within(compute, flag_unless(miss, [(bit, True)]))
        sinc = function_rotation(
            self.bits - 1,
            lambda m: np.arccos(np.sinc((m + 1.0) / 2.0**self.bits)),
            self.tolerance / 2,
            "auto",
            "y",
            cosine=True,
        )
        yield sinc(damp, *index[:-1])

    def _choose_place(self, place: Sequence[int]) -> list[Statement]:
        odds = 0.5 ** np.arange(1, 2 ** len(place) + 1)
        if 0.5 ** len(odds) > self.tolerance / 2:
            odds[-1] *= 2  # every place from the last one down reads the same
            return [prepare_state(np.sqrt(odds))(*place)] if place else []
        # A geometric distribution is a product over the bits of j.
        return [Ry(2 * math.atan(2 ** -(2.0**i / 2)))(w) for i, w in enumerate(reversed(place))]

    def _wire_at(self, position: int, index: Sequence[int], place_bits: int) -> int:
        if not -(2**place_bits) < position <= self.top:
            return ANY
        own = position - self.offset
        return ZERO if own > self.bits else index[-max(own, 1)]


def _multiplex(
    word: Sequence[int], address: Sequence[int], compute: list[Statement], work: Iterator[int]
) -> int:
    """A wire that holds word[address], at one And for each choice; appends to `compute`."""
    if not address:
        return word[0]
    halves = word[: len(word) // 2], word[len(word) // 2 :]
    low, high = (_multiplex(half, address[1:], compute, work) for half in halves)
    if low == high or ANY in (low, high):
        return max(low, high)
    chosen = next(work)
    if ZERO in (low, high):
        compute.append(AND(chosen).when((address[0], low == ZERO), max(low, high)))
    else:
        differ = within([X(high).when(low)], [AND(chosen).when(address[0], high)])
        compute += [differ, X(chosen).when(low)]
    return chosen
