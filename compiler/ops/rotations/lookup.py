"""A piecewise angle as a lookup and an addition into the phase-gradient register.

Each term of the series is a word that the piece selects and a parity negates. Negation is an XOR
on every bit of the word, and XORs are free, so a piecewise-linear angle needs no multiplier: it
costs one And a piece, and one a bit of each word.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from operator import or_

import numpy as np

from pdeq.compiler.ir.core import Op, Shape, Statement, registers, within
from pdeq.compiler.ir.gates import H, S, X
from pdeq.compiler.ops.phase_sum import (
    FIRST_ADDED,
    global_turns,
    phase_sum,
    signed_digits,
)
from pdeq.compiler.ops.rotations.batches import BatchedLookup
from pdeq.compiler.ops.rotations.decoding import Bit
from pdeq.compiler.ops.rotations.pieces import Piece


@dataclass(frozen=True)
class Lookup:
    """`pieces`, in the order of their tree, with each coefficient rounded to 2^-columns turns."""

    pieces: Sequence[Piece]
    columns: int

    @cached_property
    def error(self) -> float:
        scale = 2.0**self.columns
        worst = max(sum(abs(c * scale - round(c * scale)) for _, c in p[2]) for p in self.pieces)
        return 2 * np.pi * worst / scale

    @cached_property
    def ands(self) -> int:
        """Close to the circuit's count, and much quicker to get."""
        added = 0
        for word in self._words.values():
            base, unit, length = self._window(word)
            added += max(min(length, self.columns - FIRST_ADDED + 1 - unit), 0)
            added += sum(
                c >= FIRST_ADDED for c, _ in _sign_digits(base, unit, length, self.columns)
            )
        return max(len(self.pieces) - 2, 0) + added

    @cached_property
    def _words(self) -> dict[int, dict[int, int]]:
        """For each parity, its rounded coefficient in the pieces that have it."""
        modulus, half = 2**self.columns, 2**self.columns // 2
        words: dict[int, dict[int, int]] = defaultdict(dict)
        for i, (_, _, terms) in enumerate(self.pieces):
            for parity, turns in terms:
                words[parity][i] = (round(turns * modulus) + half) % modulus - half
        return words

    def _window(self, word: dict[int, int]) -> tuple[int, int, int]:
        values = {*word.values(), *[0] * (len(word) < len(self.pieces))}
        low = min(values)
        differences = reduce(or_, [value - low for value in values])
        return _window(low, max(values), differences & -differences, self.columns)

    @cached_property
    def addends(self) -> tuple[list[Bit], int]:
        """The bits to add, and a constant in units of the last column."""
        modulus, kind = 2**self.columns, object if self.columns > 60 else np.int64
        bits, constant, everywhere = [], 0, 2 ** len(self.pieces) - 1
        for parity, word in self._words.items():
            base, unit, length = self._window(word)
            rest = np.full(len(self.pieces), -base, kind)
            rest[list(word)] = [value - base for value in word.values()]
            for place in range(unit, min(unit + length, self.columns)):
                digits = np.packbits(((rest >> place) & 1).astype(bool), bitorder="little")
                pattern = int.from_bytes(digits.tobytes(), "little")
                bits.append(Bit(pattern, parity, self.columns - place))
            constant += base
            for column, negative in _sign_digits(base, unit, length, self.columns):
                bits.append(Bit(everywhere * negative, parity, column))
                constant -= negative << (self.columns - column)
        return bits, constant % modulus

    def circuit(self, axis: str, controlled: bool, bits: int, gradient_bits: int) -> Op:
        """Its wires are the control if any, the target, the register and the gradient. The
        control is the bit above the register, as far as the pieces are concerned."""
        pieces = tuple(self.pieces)
        return LookupRotation(pieces, self.columns, axis, controlled, bits, gradient_bits)


@dataclass(frozen=True, eq=False)
class LookupRotation(BatchedLookup):
    """See `Lookup.circuit`."""

    pieces: tuple[Piece, ...]
    columns: int
    axis: str
    controlled: bool
    bits: int
    gradient_bits: int

    @property
    def name(self) -> str:
        return "LOOKUP"

    @property
    def shape(self) -> Shape:
        return Shape(data=self.controlled + 1 + self.bits + self.gradient_bits)

    @cached_property
    def _addends(self) -> tuple[list[Bit], int]:
        return Lookup(self.pieces, self.columns).addends

    @property
    def added(self) -> list[Bit]:
        return self._addends[0]

    @cached_property
    def address(self) -> tuple[int, ...]:
        control, _, data = registers(self.controlled, 1, self.bits)
        return (*control, *data)

    def signs(self, held: dict[int, Bit]) -> Iterator[Statement]:
        for wire, bit in held.items():
            yield X(wire).when(int(self.controlled))
            yield from super().signs({wire: bit})

    def summed(self, held: dict[int, Bit], work: int) -> list[Statement]:
        gradient = range(self.width - self.gradient_bits, self.width)
        return phase_sum([(wire, bit.column) for wire, bit in held.items()], gradient, work)

    def framed(self, decode: list[Statement], body: list[Statement]) -> list[Statement]:
        target = int(self.controlled)
        basis = [S(target), H(target)] if self.axis == "y" else []
        turn = [within([*decode, *basis], body)] if self.added else []
        return [*turn, *global_turns(self._addends[1] / 2**self.columns)]


@lru_cache(maxsize=2**14)
def _sign_digits(base: int, unit: int, length: int, columns: int) -> tuple[tuple[int, bool], ...]:
    """For w = base + rest, (1 - 2 s) w = base + (rest XOR s) + s times these signed digits."""
    return tuple(signed_digits((1 - 2**length << unit) - 2 * base, columns))


@lru_cache(maxsize=2**14)
def _window(low: int, high: int, step: int, columns: int) -> tuple[int, int, int]:
    """The cheapest (base, unit, length) whose base + 2^unit * range(2^length) holds the values
    from `low` to `high`. Their `step` is a power of two."""
    if low == high:
        return low, 0, 0
    unit = step.bit_length() - 1
    shortest = ((high - low) >> unit).bit_length()
    options = []
    for length in (shortest, shortest + 1):
        least = high - (2**length - 1 << unit)
        # The roundest middle leaves the fewest digits in the sign's weight.
        half = 2 ** (length - 1) << unit
        for place in range(columns + 1, unit - 1, -1):
            base = ((low + half) >> place << place) - half + low % 2**unit
            if base >= least:
                digits = len(_sign_digits(base, unit, length, columns))
                options.append((length + digits, base, length))
                break
    _, base, length = min(options)
    return base, unit, length
