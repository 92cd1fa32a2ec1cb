"""A lookup that holds one path of its tree at a time (Babbush et al., arXiv 1805.03662)."""

from collections import Counter
from collections.abc import Iterator, Sequence

from pdeq.compiler.ir.core import Block, Control, Op, Shape, Statement, registers
from pdeq.compiler.ir.gates import AND, X
from pdeq.compiler.ops.rotations.pieces import merged, places, split, wires_of

Row = tuple[int, int, int]  # (mask, value, word): the word applies wherever index & mask == value


def xor_word(rows: Sequence[Row], length: int, bits: int) -> Op:
    """XORs a word onto `length` wires, as the register after them selects. It takes about one And
    a row, and one work wire for each level of the tree."""
    word, register = registers(length, bits)
    rows = merged(rows)
    ((commonest, _),) = Counter(row[2] for row in rows).most_common(1)
    rows = merged([(mask, value, own ^ commonest) for mask, value, own in rows])

    def walk(part: Sequence[Row], decided: int, inside: Control | None, work: int) -> Iterator:
        if len(part) == 1:
            yield from (X(w).when(*[inside] if inside else []) for w in wires_of(part[0][2], word))
            return
        bit, *halves = split(part, decided)
        (wire,) = wires_of(bit, register)
        # Going down the long side first leaves a plain ladder, which can be pebbled.
        sides = sorted((False, True), key=lambda side: -len(halves[side]))
        sides = [side for side in sides if any(row[2] for row in halves[side])]
        if inside is None:
            for side in sides:
                yield from walk(halves[side], decided | bit, (wire, side), work)
        elif sides:
            yield AND(work).when(inside, (wire, sides[0]))
            for side in sides:
                yield from [X(work).when(inside)] * (side != sides[0])
                yield from walk(halves[side], decided | bit, (work, True), work + 1)
            yield AND(work).when(inside, (wire, sides[-1])).inverted()

    body: list[Statement] = [X(word[-1 - place]) for place in places(commonest)]
    body += walk(rows, 0, None, length + bits)
    return Block("LOAD_WORD", Shape(data=length + bits), tuple(body))
