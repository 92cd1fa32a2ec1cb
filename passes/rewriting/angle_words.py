"""A piecewise rotation in two parts: look its angle up as a word, and rotate by that word.

The first part does not involve the target, so it can cancel between one query and the next.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import count, islice

from pdeq.compiler.ir.core import Apply, Block, Op, Shape, Statement, Within
from pdeq.compiler.ir.gates import X
from pdeq.compiler.lowering.costing import Costing
from pdeq.compiler.ops.phase_sum import FIRST_ADDED, bit_adder
from pdeq.compiler.ops.rotations.decoding import decode_pieces, load_patterns
from pdeq.compiler.ops.rotations.lookup import Lookup
from pdeq.compiler.ops.rotations.multiplexed import PiecewiseRotation
from pdeq.compiler.ops.rotations.pieces import wires_of

ANGLE_WORD = "ANGLE_WORD"
MAX_COLUMNS = 48  # angles with more binary places than this were never rounded
LEAST_GAIN = 0.8  # two calls, with one lookup between them, must cost this much of what they did


def in_two_parts(call: Apply, work: Iterator[int]) -> Within | None:
    """The call as a lookup round a rotation, if that can gain."""
    if not isinstance(call.op, PiecewiseRotation):
        return None
    parts = _parts(call.op, len(call.controls))
    if parts is None:
        return None
    lookup, word, rotation = parts
    target, *address = call.wires
    held = tuple(islice(work, lookup.shape.outputs))
    turn = replace(call, op=rotation, wires=(target, *(held[wire] for wire in word)))
    return Within((lookup(*held, *address),), (turn,))


@lru_cache(maxsize=256)
def _parts(op: PiecewiseRotation, controls: int) -> tuple[Op, tuple[int, ...], Op] | None:
    """The lookup, those of its outputs that hold the word, and the rotation by the word."""
    ratios = [turns.as_integer_ratio() for *_, terms in op.pieces for _, turns in terms]
    columns = max((denominator.bit_length() - 1 for _, denominator in ratios), default=0)
    if not FIRST_ADDED <= columns <= MAX_COLUMNS:
        return None
    body, word, constant, size = _word(Lookup(op.pieces, columns), op.bits)
    lookup = Block(ANGLE_WORD, Shape(outputs=size, data=op.bits), body)
    # A bit b in column c is worth b / 2^c of a turn, and b is (1 - Z) / 2.
    halves = [0.5 ** (column + 1) for _, column in word]
    terms = [(1 << place, -half) for place, half in enumerate(reversed(halves))]
    series = ((0, constant / 2**columns + sum(halves)), *terms)
    rotation = PiecewiseRotation(len(word), ((0, 0, series),), op.axis)
    costing = Costing(columns + 1, always=True)
    whole, turn = (costing.cost(each, controls).ands for each in (op, rotation))
    if costing.cost(lookup).ands + 2 * turn > LEAST_GAIN * 2 * whole:
        return None
    return lookup, tuple(wire for wire, _ in word), rotation


def _word(
    lookup: Lookup, bits: int
) -> tuple[tuple[Statement, ...], list[tuple[int, int]], int, int]:
    """Statements, the (wire, column) of each bit that they leave, a constant to add to those in
    units of the last column, and the number of wires used. The register follows those wires."""
    added, constant = lookup.addends
    everywhere = 2 ** len(lookup.pieces) - 1
    fixed = [bit for bit in added if not bit.parity and bit.pattern in (0, everywhere)]
    constant += sum(1 << (lookup.columns - bit.column) for bit in fixed if bit.pattern)
    past = range(len(lookup.pieces) - 1)
    loaded = dict(enumerate((bit for bit in added if bit not in fixed), past.stop))

    columns: dict[int, list[int]] = defaultdict(list)
    for wire, bit in loaded.items():
        columns[bit.column].append(wire)
    free = count(past.stop + len(loaded))
    squeeze: list[Statement] = []
    for column in range(lookup.columns, FIRST_ADDED - 1, -1):
        wires = columns[column]
        while len(wires) > 1:
            group, wires[:3], carry = wires[:3], [], next(free)
            squeeze += bit_adder(group, carry)
            wires.append(group[0])
            columns[column - 1].append(carry)

    size = next(free)
    register = range(size, size + bits)
    body = [
        *decode_pieces(lookup.pieces, 0, register, [None, *past, None]),
        *load_patterns(loaded, past),
    ]
    for wire, bit in loaded.items():
        body += [X(wire).when(source) for source in wires_of(bit.parity, register)]
    word = [(wire, column) for column, wires in sorted(columns.items()) for wire in wires]
    return (*body, *squeeze), word, constant % 2**lookup.columns, size
