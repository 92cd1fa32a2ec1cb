"""Oracles for the places and the values of an observable's entries, and those of M' from them.

A location oracle takes |row>|index> and writes the column of the row's entry of that index. A
value oracle takes |row>|column> and writes the entry, as whole multiples of its `alpha` in two's
complement. Each writes to its outputs, which come first among its wires.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op, Shape, Statement, equal_to, registers, within
from pdeq.compiler.ir.gates import AND, X
from pdeq.compiler.measurement.quadratic_forms import Diagonal, Observable, PauliString, PauliSum
from pdeq.compiler.ops.arithmetic import AddConstant
from pdeq.compiler.ops.rotations.choice import require_table_size

MAX_WORD_BITS = 53


def sparse_oracles(observable: Observable, word_bits: int) -> tuple[Op, Op]:
    """The location and value oracles of M. Those of a Pauli sum grow with its terms and with n.
    The value oracle of a weight is a table."""
    if not 3 <= word_bits <= MAX_WORD_BITS:
        raise PdeqError(f"A value has from 3 to {MAX_WORD_BITS} bits, not {word_bits}.")
    largest = 2 ** (word_bits - 2)  # a spare bit takes the rounding of each term
    if isinstance(observable, Diagonal):
        sizes = [axis.n for axis in observable.field.axes]
        require_table_size(sum(sizes))
        samples = np.broadcast_to(observable.field.samples(), [2**n for n in sizes]).ravel()
        unit = float(np.abs(samples).max()) / largest or 1.0
        words = tuple(round(sample / unit) for sample in samples.tolist())
        return FlipLocation(sum(sizes), (0,)), DiagonalValue(
            words, word_bits, unit * observable.volume
        )
    assert isinstance(observable, PauliSum)
    bits = observable.n * observable.dimensions
    unit = sum(abs(c) for _, c in observable.terms) / largest
    terms = tuple(
        (_mask(string, "XY", bits), _mask(string, "YZ", bits), round(c / unit))
        for string, c in observable.terms
    )
    flips = sorted({flip for flip, _, _ in terms})
    # Spare indices must still name distinct columns, where the entry is zero.
    spare = (flip for flip in count() if flip not in flips)
    padded = (*flips, *islice(spare, 2 ** (len(flips) - 1).bit_length() - len(flips)))
    return FlipLocation(bits, padded), PauliValue(bits, terms, word_bits, unit)


def _mask(string: PauliString, letters: str, bits: int) -> int:
    return sum(1 << (bits - 1 - qubit) for qubit, letter in string if letter in letters)


def _ones(register: Sequence[int], value: int) -> list[int]:
    return [wire for wire, bit in equal_to(register, value) if bit]


def _differences(target: Sequence[int], source: Sequence[int]) -> list[Statement]:
    return [X(wire).when(other) for wire, other in zip(target, source, strict=True)]


def _look_up(
    words: Sequence[int], address: Sequence[int], out: Sequence[int], here: Sequence[int], work: int
) -> Iterator[Statement]:
    """Flips `out` by the addressed word where the wires `here` are 1. Equal runs are merged."""
    if len(set(words)) == 1:
        yield from (X(wire).when(*here) for wire in _ones(out, words[0]))
        return
    half = len(words) // 2
    low = _look_up(words[:half], address[1:], out, [work], work + 1)
    high = _look_up(words[half:], address[1:], out, [work], work + 1)
    yield AND(work).when(*here, (address[0], False))
    yield from (*low, X(work).when(*here), *high)
    yield AND(work).when(*here, address[0]).inverted()


@dataclass(frozen=True, eq=False)
class FlipLocation(Op):
    """The column is the row with the bits of flips[index] flipped."""

    kind = "LOCATION"

    bits: int
    flips: tuple[int, ...]

    @property
    def shape(self) -> Shape:
        return Shape(outputs=self.bits, data=self.bits + (len(self.flips) - 1).bit_length())

    def expand(self) -> Iterator[Statement]:
        column, row, index = registers(self.bits, self.bits, self.shape.data - self.bits)
        yield from _differences(column, row)
        yield from _look_up(self.flips, index, column, (), self.width)


@dataclass(frozen=True, eq=False)
class DiagonalValue(Op):
    """words[row] where the column is the row, and zero elsewhere."""

    kind = "DIAGONAL_VALUE"

    words: tuple[int, ...]
    word_bits: int
    unit: float

    @property
    def shape(self) -> Shape:
        return Shape(outputs=self.word_bits, data=2 * (len(self.words) - 1).bit_length())

    @property
    def alpha(self) -> float:
        return self.unit

    def expand(self) -> Iterator[Statement]:
        value, row, column = registers(self.word_bits, *[self.shape.data // 2] * 2)
        same = self.width
        test = [*_differences(column, row), AND(same).when(*equal_to(column, 0))]
        yield within(test, _look_up(self.words, row, value, [same], same + 1))


@dataclass(frozen=True, eq=False)
class PauliValue(Op):
    """Each term is (the bits with X or Y, the bits with Y or Z, its coefficient). The outputs are
    the entry's real part and, if a term has an odd number of Ys, its imaginary part."""

    kind = "PAULI_VALUE"

    bits: int
    terms: tuple[tuple[int, int, int], ...]
    word_bits: int
    unit: float

    @property
    def shape(self) -> Shape:
        imaginary = any((flip & sign).bit_count() % 2 for flip, sign, _ in self.terms)
        return Shape(outputs=self.word_bits * (1 + imaginary), data=2 * self.bits)

    @property
    def alpha(self) -> float:
        return self.unit

    def expand(self) -> Iterator[Statement]:
        sizes = self.word_bits, self.shape.outputs - self.word_bits, self.bits, self.bits
        *parts, row, column = registers(*sizes)
        match, odd = self.width, self.width + 1
        additions: dict[int, list[Statement]] = defaultdict(list)
        for flip, sign, word in self.terms:
            # Y is -i Z X, and complementing a register around an addition makes it a subtraction.
            turns, part = divmod((flip & sign).bit_count(), 2)
            add = AddConstant(self.word_bits, word * (-1) ** (turns + part))(*parts[part])
            negate = [X(odd).when(wire) for wire in _ones(row, sign)]
            negate += [X(wire).when(odd) for wire in parts[part] if sign]
            additions[flip].append(within(negate, [add.when(match)]))
        groups = (
            within([AND(match).when(*equal_to(column, flip))], body)
            for flip, body in additions.items()
        )
        yield within(_differences(column, row), groups)


@dataclass(frozen=True, eq=False)
class ExtendedLocation(Op):
    """The location oracle of M', the 4 by 4 block matrix of Ms, from one query to that of M.
    The row, the index and the column each gain two leading bits."""

    kind = "EXTENDED_LOCATION"

    oracle: Op

    @property
    def shape(self) -> Shape:
        return Shape(outputs=self.oracle.shape.outputs + 2, data=self.oracle.shape.data + 4)

    def expand(self) -> Iterator[Statement]:
        bits, rest = self.oracle.shape.outputs, self.oracle.shape.data - self.oracle.shape.outputs
        block, column, _, row, chosen, index = registers(2, bits, 2, bits, 2, rest)
        yield from _differences(block, chosen)
        yield self.oracle(*column, *row, *index)


@dataclass(frozen=True, eq=False)
class ExtendedValue(Op):
    """The value oracle of M' from one query to that of M. Every block is the same."""

    kind = "EXTENDED_VALUE"

    oracle: Op

    @property
    def shape(self) -> Shape:
        return Shape(outputs=self.oracle.shape.outputs, data=self.oracle.shape.data + 4)

    @property
    def alpha(self) -> float:
        return self.oracle.alpha

    def expand(self) -> Iterator[Statement]:
        bits = self.oracle.shape.data // 2
        value, _, row, _, column = registers(self.oracle.shape.outputs, 2, bits, 2, bits)
        yield self.oracle(*value, *row, *column)
