"""A phase that is a weighted sum of bits, by addition into a phase-gradient register.

A bit in column c is worth 2^-c of a turn. Columns 1 to 3 are Z, S and T gates. Below them, full
adders squeeze each column to one bit, and that one word is added to the register. Every adder is
one And, undone by measurement, and takes one bit away: the cost is about one And a bit.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

from pdeq.compiler.ir.core import Statement, within
from pdeq.compiler.ir.gates import AND, GlobalPhase, S, T, X, Z
from pdeq.compiler.lowering.narrowing.pebbling import pebbled_chain
from pdeq.compiler.ops.arithmetic import ripple

EXACT_COLUMNS = {1: Z, 2: S, 3: T}
FIRST_ADDED = len(EXACT_COLUMNS) + 1


def phase_sum(
    bits: Iterable[tuple[int, int]], gradient: Sequence[int], work: int
) -> list[Statement]:
    """The phase of these (wire, column) pairs. The wires are distinct, and free from `work` on."""
    columns: dict[int, list[int]] = defaultdict(list)
    for wire, column in bits:
        columns[column].append(wire)
    lowest, free = max(columns, default=0), count(work)
    squeeze: list[Statement] = []
    for column in range(lowest, FIRST_ADDED - 1, -1):
        wires = columns[column]
        while len(wires) > (2 if column == lowest else 1):  # the lowest has room for a carry in
            carry = next(free)
            group, wires[:3] = wires[:3], []
            squeeze += bit_adder(group, carry)
            wires.append(group[0])
            columns[column - 1].append(carry)
    body: list[Statement] = [
        gate(wire) for column, gate in EXACT_COLUMNS.items() for wire in columns[column]
    ]
    if lowest >= FIRST_ADDED:
        word = [columns[c][0] if columns[c] else None for c in range(FIRST_ADDED, lowest + 1)]
        carry_in = columns[lowest][1] if len(columns[lowest]) > 1 else None
        register = gradient[FIRST_ADDED - 1 : lowest]
        body += ripple(word, register, carry_in, free, lambda out: [] if out is None else [T(out)])
    return [within(squeeze, body)] if squeeze else body


def batchings(columns: Sequence[int], room: int) -> list[list[range]]:
    """Ways to cut bits in these columns into runs, so that the wires of each run and the carries
    of its `phase_sum` fit in `room`: with the last adder whole, or pebbled."""
    found = []
    # A run that leaves gaps in its word may need more wires than a plain chain does.
    for pebbled, limit in ((False, room), (True, room), (True, room - 2)):
        runs, start = [], 0
        while start < len(columns):
            stop = start
            while stop < len(columns) and _wires(columns[start : stop + 1], pebbled) <= limit:
                stop += 1
            if stop == start:
                break
            runs.append(range(start, stop))
            start = stop
        if start == len(columns) and runs not in found:
            found.append(runs)
    return found


def _wires(columns: Sequence[int], pebbled: bool) -> int:
    heights, lowest = Counter(columns), max(columns)
    squeezing = carries = 0
    for column in range(lowest, FIRST_ADDED - 1, -1):
        carries = max(heights[column] + carries - (column == lowest), 0) // 2
        squeezing += carries
    rippling = max(lowest - FIRST_ADDED + 1, 0)
    return len(columns) + squeezing + (pebbled_chain(rippling) if pebbled else rippling)


def bit_adder(group: Sequence[int], carry: int) -> list[Statement]:
    """Leaves the sum of two or three bits on the first of them and on `carry`."""
    first, *others = group
    gather = [X(first).when(wire) for wire in others]
    if len(others) == 1:
        return [AND(carry).when(*group), *gather]
    spread = [X(wire).when(first) for wire in others]
    return [*spread, AND(carry).when(*others), X(carry).when(first), *gather]


def signed_digits(number: int, columns: int) -> Iterator[tuple[int, bool]]:
    """number / 2^columns of a turn as the fewest (column, negative) powers of two."""
    for column in range(columns, 0, -1):
        if number & 1:
            negative = number & 3 == 3
            yield column, negative
            number += negative
        number >>= 1


def global_turns(turns: float) -> list[Statement]:
    return [GlobalPhase(math.tau * (turns % 1))()] if turns % 1 else []
