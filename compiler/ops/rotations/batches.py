"""Look up the bits of a piecewise function and add them, in batches that suit the work qubits."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, count, islice, pairwise
from typing import ClassVar

from pdeq.compiler.ir.core import Block, Op, Statement, within
from pdeq.compiler.ir.gates import X
from pdeq.compiler.lowering.narrowing.fitter import Narrowable
from pdeq.compiler.lowering.narrowing.pebbling import pebbled_chain
from pdeq.compiler.ops.phase_sum import batchings
from pdeq.compiler.ops.rotations.decoding import Bit, decode_pieces, load_patterns
from pdeq.compiler.ops.rotations.pieces import Piece, wires_of
from pdeq.compiler.ops.rotations.unary_iteration import xor_word

# Bits added at once. Each holds two work qubits, and each batch wastes about ten Ands on carries.
BATCH = 96
WALKED_SHARE = 0.7  # of the pieces, which one batch typically tells apart


class BatchedLookup(Narrowable):
    """A subclass says what is looked up, and what it is added to."""

    pieces: tuple[Piece, ...]
    column_shift: ClassVar[int] = 0  # how much longer its adders are than those of a `phase_sum`

    @property
    def added(self) -> Sequence[Bit]:
        raise NotImplementedError

    @property
    def address(self) -> Sequence[int]:
        """The wires that choose the piece."""
        raise NotImplementedError

    def summed(self, held: dict[int, Bit], work: int) -> list[Statement]:
        """Adds the bits that these wires hold."""
        raise NotImplementedError

    def framed(self, decode: list[Statement], body: list[Statement]) -> list[Statement]:
        """The whole op, given what its batches share and the batches."""
        raise NotImplementedError

    def signs(self, held: dict[int, Bit]) -> Iterator[Statement]:
        for wire, bit in held.items():
            yield from (X(wire).when(source) for source in wires_of(bit.parity, self.address))

    def expand(self) -> list[Statement]:
        size = len(self.added)
        batches = -(-size // max(BATCH, len(self.pieces)))
        ends = (size * i // max(batches, 1) for i in range(batches + 1))
        return self._decoded_once([range(*pair) for pair in pairwise(ends)])

    def narrow_forms(self, room: int) -> Iterator[Op]:
        """Smaller batches, with the pieces decoded once if they fit, or else for each batch."""
        columns = [bit.column + self.column_shift for bit in self.added]
        pieces = len(self.pieces)
        options = [
            (ands + pieces, partial(self._decoded_once, runs))
            for ands, runs in batchings(columns, room - pieces + 1)
        ]
        depth = max(mask.bit_count() for mask, _, _ in self.pieces)
        spare = room - pebbled_chain(max(depth - 1, 0))
        for ands, runs in batchings(columns, room) if spare > 0 else ():
            parts = [run[i : i + spare] for run in runs for i in range(0, len(run), spare)]
            walks = WALKED_SHARE * pieces * (len(parts) + 1)
            options.append((ands + round(walks), partial(self._decoded_for_each, parts)))
        for _, statements in sorted(options, key=lambda option: option[0]):
            yield Block(self.name, self.shape, tuple(statements()))

    def _decoded_once(self, batches: Sequence[range]) -> list[Statement]:
        past = range(self.width, self.width + len(self.pieces) - 1)
        decode = list(decode_pieces(self.pieces, 0, self.address, [None, *past, None]))
        body: list[Statement] = []
        for batch in batches:
            held = {wire: self.added[i] for wire, i in enumerate(batch, past.stop)}
            load = [*load_patterns(held, past), *self.signs(held)]
            body.append(within(load, self.summed(held, past.stop + len(held))))
        return self.framed(decode, body)

    def _decoded_for_each(self, batches: Sequence[range]) -> list[Statement]:
        """One walk of the tree both erases a batch and writes the next."""
        body: list[Statement] = []
        held: dict[int, Bit] = {}
        register, work = self.address, count(self.width)
        for batch in (*batches, range(0)):
            wires = islice(chain(held, work), len(batch))
            new = {wire: self.added[i] for wire, i in zip(wires, batch, strict=True)}
            changes = {wire: bit.pattern for wire, bit in held.items()}
            changes |= {wire: changes.get(wire, 0) ^ bit.pattern for wire, bit in new.items()}
            words = _transposed(list(changes.values()), len(self.pieces))
            rows = [(*piece[:2], word) for piece, word in zip(self.pieces, words, strict=True)]
            body.append(xor_word(rows, len(changes), len(register))(*changes, *register))
            if held := new:
                body.append(within(self.signs(held), self.summed(held, self._past_all_batches)))
        return self.framed([], body)

    @property
    def _past_all_batches(self) -> int:
        return self.width + len(self.added)


def _transposed(patterns: Sequence[int], pieces: int) -> list[int]:
    """Each piece's word, with the first pattern as its top bit."""
    digits = [f"{pattern:0{pieces}b}"[::-1] for pattern in patterns]
    return [int("".join(row[piece] for row in digits) or "0", 2) for piece in range(pieces)]
