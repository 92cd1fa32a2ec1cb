"""A piecewise angle as a lookup and an addition into the phase-gradient register.

Each term of the series is a word that the piece selects and a parity negates. Negation is an XOR
on every bit of the word, and XORs are free, so a piecewise-linear angle needs no multiplier: it
costs one And a piece, and one a bit of each word.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain, count, islice, pairwise
from operator import or_
from typing import NamedTuple

import numpy as np

from pdeq.compiler.ir.core import Block, Op, Shape, Statement, registers, within
from pdeq.compiler.ir.gates import AND, H, S, X
from pdeq.compiler.lowering.narrowing.fitter import Narrowable
from pdeq.compiler.lowering.narrowing.pebbling import pebbled_chain
from pdeq.compiler.ops.phase_sum import (
    FIRST_ADDED,
    batchings,
    global_turns,
    phase_sum,
    signed_digits,
)
from pdeq.compiler.ops.rotations.pieces import Piece, places, split, wires_of
from pdeq.compiler.ops.rotations.unary_iteration import xor_word

# Bits added at once. Each holds two work qubits, and each batch wastes about ten Ands on carries.
BATCH = 96
WIDE = 32
WIDE_PARITY = Block("PARITY", Shape(data=WIDE + 1), tuple(X(0).when(w + 1) for w in range(WIDE)))


class Bit(NamedTuple):
    """Worth 2^-column turns: bit `piece` of the pattern, XOR the target and the parity."""

    pattern: int
    parity: int
    column: int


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
        added = sum(bit.column >= FIRST_ADDED for bit in self.addends[0])
        return max(len(self.pieces) - 2, 0) + added

    @cached_property
    def addends(self) -> tuple[list[Bit], int]:
        """The bits to add, and a constant in units of the last column."""
        modulus = 2**self.columns
        words: dict[int, list[int]] = defaultdict(lambda: [0] * len(self.pieces))
        for i, (_, _, terms) in enumerate(self.pieces):
            for parity, turns in terms:
                words[parity][i] = (round(turns * modulus) + modulus // 2) % modulus - modulus // 2
        bits, constant, everywhere = [], 0, 2 ** len(self.pieces) - 1
        for parity, word in words.items():
            base, unit, length = _window(word, self.columns)
            rest = np.array(word, dtype=object if self.columns > 60 else np.int64) - base
            for place in range(unit, min(unit + length, self.columns)):
                digits = np.packbits(((rest >> place) & 1).astype(bool), bitorder="little")
                pattern = int.from_bytes(digits.tobytes(), "little")
                bits.append(Bit(pattern, parity, self.columns - place))
            constant += base
            for column, negative in signed_digits(_sign_weight(base, unit, length), self.columns):
                bits.append(Bit(everywhere * negative, parity, column))
                constant -= negative << (self.columns - column)
        return bits, constant % modulus

    def circuit(self, axis: str, controlled: bool, bits: int, gradient_bits: int) -> Op:
        """Its wires are the control if any, the target, the register and the gradient. The
        control is the bit above the register, as far as the pieces are concerned."""
        pieces = tuple(self.pieces)
        return LookupRotation(pieces, self.columns, axis, controlled, bits, gradient_bits)


@dataclass(frozen=True, eq=False)
class LookupRotation(Narrowable):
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

    def expand(self) -> list[Statement]:
        size = len(self._addends[0])
        batches = -(-size // max(BATCH, len(self.pieces)))
        ends = (size * i // max(batches, 1) for i in range(batches + 1))
        return self._decoded_once([range(*pair) for pair in pairwise(ends)])

    def narrow_forms(self, room: int) -> Iterator[Op]:
        """Smaller batches, with the pieces decoded once if they fit, or else for each batch."""
        columns = [bit.column for bit in self._addends[0]]
        for batches in batchings(columns, room - len(self.pieces) + 1):
            yield Block(self.name, self.shape, tuple(self._decoded_once(batches)))
        depth = max(mask.bit_count() for mask, _, _ in self.pieces)
        spare = room - pebbled_chain(max(depth - 1, 0))
        for batches in batchings(columns, room) if spare > 0 else ():
            parts = [
                batch[start : start + spare]
                for batch in batches
                for start in range(0, len(batch), spare)
            ]
            yield Block(self.name, self.shape, tuple(self._decoded_for_each(parts)))

    @cached_property
    def _addends(self) -> tuple[list[Bit], int]:
        return Lookup(self.pieces, self.columns).addends

    @cached_property
    def _wires(self) -> tuple[int, tuple[int, ...], tuple[int, ...]]:
        """The target, the register with its control, and the gradient."""
        control, (target,), data, gradient = registers(
            self.controlled, 1, self.bits, self.gradient_bits
        )
        return target, (*control, *data), gradient

    def _decoded_once(self, batches: Sequence[range]) -> list[Statement]:
        past = range(self.width, self.width + len(self.pieces) - 1)
        decode = list(decode_pieces(self.pieces, 0, self._wires[1], [None, *past, None]))
        body: list[Statement] = []
        for batch in batches:
            held = {wire: self._addends[0][i] for wire, i in enumerate(batch, past.stop)}
            load = [*load_patterns(held, past), *self._signs(held)]
            body.append(within(load, self._sum(held, past.stop + len(held))))
        return self._framed(decode, body)

    def _decoded_for_each(self, batches: Sequence[range]) -> list[Statement]:
        """One walk of the tree both erases a batch and writes the next."""
        body: list[Statement] = []
        held: dict[int, Bit] = {}
        register, work = self._wires[1], count(self.width)
        for batch in (*batches, range(0)):
            wires = islice(chain(held, work), len(batch))
            new = {wire: self._addends[0][i] for wire, i in zip(wires, batch, strict=True)}
            changes = {wire: bit.pattern for wire, bit in held.items()}
            changes |= {wire: changes.get(wire, 0) ^ bit.pattern for wire, bit in new.items()}
            words = _transposed(list(changes.values()), len(self.pieces))
            rows = [(*piece[:2], word) for piece, word in zip(self.pieces, words, strict=True)]
            body.append(xor_word(rows, len(changes), len(register))(*changes, *register))
            if held := new:
                body.append(within(self._signs(held), self._sum(held, self._past_all_batches)))
        return self._framed([], body)

    @property
    def _past_all_batches(self) -> int:
        return self.width + len(self._addends[0])

    def _signs(self, held: dict[int, Bit]) -> Iterator[Statement]:
        target, register, _ = self._wires
        for wire, bit in held.items():
            yield from (X(wire).when(w) for w in (target, *wires_of(bit.parity, register)))

    def _sum(self, held: dict[int, Bit], work: int) -> list[Statement]:
        return phase_sum([(wire, bit.column) for wire, bit in held.items()], self._wires[2], work)

    def _framed(self, decode: list[Statement], body: list[Statement]) -> list[Statement]:
        basis = [S(self._wires[0]), H(self._wires[0])] if self.axis == "y" else []
        turn = [within([*decode, *basis], body)] if self._addends[0] else []
        return [*turn, *global_turns(self._addends[1] / 2**self.columns)]


def _transposed(patterns: Sequence[int], pieces: int) -> list[int]:
    """Each piece's word, with the first pattern as its top bit."""
    digits = [f"{pattern:0{pieces}b}"[::-1] for pattern in patterns]
    return [int("".join(row[piece] for row in digits) or "0", 2) for piece in range(pieces)]


def _sign_weight(base: int, unit: int, length: int) -> int:
    """For w = base + rest, (1 - 2 s) w = base + (rest XOR s) + s times this."""
    return (1 - 2**length << unit) - 2 * base


def _window(word: Sequence[int], columns: int) -> tuple[int, int, int]:
    """The cheapest (base, unit, length) with each value in base + 2^unit * range(2^length)."""
    low, high = min(word), max(word)
    if low == high:
        return low, 0, 0
    differences = reduce(or_, (value - low for value in word))
    unit = (differences & -differences).bit_length() - 1
    shortest = ((high - low) >> unit).bit_length()
    options = []
    for length in (shortest, shortest + 1):
        least = high - (2**length - 1 << unit)
        # The roundest middle leaves the fewest digits in the sign's weight.
        half = 2 ** (length - 1) << unit
        for place in range(columns + 1, unit - 1, -1):
            base = ((low + half) >> place << place) - half + low % 2**unit
            if base >= least:
                digits = len(list(signed_digits(_sign_weight(base, unit, length), columns)))
                options.append((length + digits, base, length))
                break
    _, base, length = min(options)
    return base, unit, length


def decode_pieces(
    pieces: Sequence[Piece], decided: int, register: Sequence[int], past: Sequence[int | None]
) -> Iterator[Statement]:
    """Sets past[i] where the register lies in piece i or a later one, given the first and last.

    All are kept until the end, so that uncomputing them costs no T.
    """
    if len(pieces) == 1:
        return
    bit, low, high = split(pieces, decided)
    (wire,), first, middle, last = wires_of(bit, register), past[0], past[len(low)], past[-1]
    assert middle is not None
    if last is None:
        yield X(middle).when(wire) if first is None else AND(middle).when(first, wire)
    elif first is None:
        yield from (AND(middle).when((last, False), wire), X(middle).when(last))
    else:
        inside = X(first).when(last)
        yield from (inside, AND(middle).when(first, wire), inside, X(middle).when(last))
    yield from decode_pieces(low, decided | bit, register, past[: len(low) + 1])
    yield from decode_pieces(high, decided | bit, register, past[len(low) :])


def load_patterns(batch: dict[int, Bit], past: range) -> Iterator[Statement]:
    """Writes each pattern by its changes from piece to piece. Words that are shifts of one slope
    have nearly equal patterns, so each starts from the nearest that is already written."""
    written: dict[int, int | None] = {0: None}
    for wire, bit in batch.items():
        changes = (bit.pattern ^ bit.pattern << 1) % 2 ** (len(past) + 1)
        nearest = min(written, key=lambda other: (other ^ changes).bit_count())
        sources = [past[place - 1] for place in places(changes ^ nearest) if place]
        if (copy := written[nearest]) is not None:
            sources.append(copy)
        if (changes ^ nearest) & 1:
            yield X(wire)
        loose = len(sources) % WIDE
        yield from (X(wire).when(source) for source in sources[:loose])
        yield from (
            WIDE_PARITY(wire, *sources[i : i + WIDE]) for i in range(loose, len(sources), WIDE)
        )
        written[changes] = wire
