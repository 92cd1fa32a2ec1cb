"""Find a register's piece with one wire for each, and write that piece's bits by CNOTs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pdeq.compiler.ir.core import Block, Shape, Statement
from pdeq.compiler.ir.gates import AND, X
from pdeq.compiler.ops.rotations.pieces import Piece, places, split, wires_of

WIDE = 32  # CNOTs onto one wire go in blocks of this many, which keeps bodies short
WIDE_PARITY = Block("PARITY", Shape(data=WIDE + 1), tuple(X(0).when(w + 1) for w in range(WIDE)))


class Bit(NamedTuple):
    """Worth 2^-column turns: bit `piece` of the pattern, XOR the target and the parity."""

    pattern: int
    parity: int
    column: int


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


def _nearest(patterns: list[int], wanted: int) -> int:
    distances = list(map(int.bit_count, map(wanted.__xor__, patterns)))
    return patterns[distances.index(min(distances))]


def load_patterns(batch: dict[int, Bit], past: range) -> Iterator[Statement]:
    """Writes each pattern by its changes from piece to piece. Words that are shifts of one slope
    have nearly equal patterns, so each starts from the nearest that is already written."""
    written: dict[int, int | None] = {0: None}
    for wire, bit in batch.items():
        changes = (bit.pattern ^ bit.pattern << 1) % 2 ** (len(past) + 1)
        nearest = changes if changes in written else _nearest(list(written), changes)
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
