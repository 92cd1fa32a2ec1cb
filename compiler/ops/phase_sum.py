"""A phase that is a weighted sum of bits, by addition into a phase-gradient register.

A bit in column c is worth 2^-c of a turn. Columns 1 to 3 are Z, S and T gates. Below them, full
adders squeeze each column to one bit, and that one word is added to the register. Every adder is
one And, undone by measurement, and takes one bit away: the cost is about one And a bit.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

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
    free = count(work)
    squeeze, columns = _squeezed(bits, FIRST_ADDED, free)
    body: list[Statement] = [
        gate(wire) for column, gate in EXACT_COLUMNS.items() for wire in columns[column]
    ]
    body += _added(columns, FIRST_ADDED, gradient, free, T)
    return [within(squeeze, body)] if squeeze else body


def word_sum(
    bits: Iterable[tuple[int, int]], register: Sequence[int], work: int
) -> list[Statement]:
    """Like `phase_sum`, but it adds the bits to a register whose first wire is column 1."""

    def into_top(wire: int) -> Statement:
        return X(register[0]).when(wire)

    free = count(work)
    squeeze, columns = _squeezed(bits, 2, free)
    body = [*map(into_top, columns[1]), *_added(columns, 2, register, free, into_top)]
    return [within(squeeze, body)] if squeeze else body


def _squeezed(
    bits: Iterable[tuple[int, int]], first: int, free: Iterator[int]
) -> tuple[list[Statement], dict[int, list[int]]]:
    """Adders that leave one bit in each column from `first` on, and the wires in each column."""
    columns: dict[int, list[int]] = defaultdict(list)
    for wire, column in bits:
        columns[column].append(wire)
    lowest = max(columns, default=0)
    squeeze: list[Statement] = []
    for column in range(lowest, first - 1, -1):
        wires = columns[column]
        while len(wires) > (2 if column == lowest else 1):  # the lowest has room for a carry in
            carry = next(free)
            group, wires[:3] = wires[:3], []
            squeeze += bit_adder(group, carry)
            wires.append(group[0])
            columns[column - 1].append(carry)
    return squeeze, columns


def _added(
    columns: dict[int, list[int]],
    first: int,
    register: Sequence[int],
    free: Iterator[int],
    use_carry: Callable[[int], Statement],
) -> list[Statement]:
    lowest = max(columns, default=0)
    if lowest < first:
        return []
    word = [columns[c][0] if columns[c] else None for c in range(first, lowest + 1)]
    carry_in = columns[lowest][1] if len(columns[lowest]) > 1 else None
    part = register[first - 1 : lowest]
    return ripple(word, part, carry_in, free, lambda out: [] if out is None else [use_carry(out)])


class Batching(NamedTuple):
    ands: int  # about as many as its sums take
    runs: tuple[range, ...]


def batchings(columns: Sequence[int], room: int) -> list[Batching]:
    """Ways to cut bits in these columns into runs, so that the wires of each run and the carries
    of its `phase_sum` fit in `room`: with the last adder whole, or pebbled. Cheapest first."""
    found: set[Batching] = set()
    # A run that leaves gaps in its word may need more wires than a plain chain does.
    for chain, limit in ((int, room), (pebbled_chain, room), (pebbled_chain, room - 2)):
        runs, start, ands = [], 0, 0
        while start < len(columns):
            stop, own = start, 0
            while stop < len(columns):
                squeezing, rippling = _adders(columns[start : stop + 1])
                held = stop + 1 - start + squeezing
                if held + chain(rippling) > limit:
                    break
                stop, own = stop + 1, squeezing + rippling + max(held + rippling - room, 0)
            if stop == start:
                break
            runs.append(range(start, stop))
            start, ands = stop, ands + own
        if start == len(columns):
            found.add(Batching(ands, tuple(runs)))
    return sorted(found, key=lambda each: (each.ands, [len(run) for run in each.runs]))


def _adders(columns: Sequence[int]) -> tuple[int, int]:
    """The Ands that squeeze these bits to one word, and those that add it."""
    heights, lowest = Counter(columns), max(columns)
    squeezing = carries = 0
    for column in range(lowest, FIRST_ADDED - 1, -1):
        carries = max(heights[column] + carries - (column == lowest), 0) // 2
        squeezing += carries
    return squeezing, max(lowest - FIRST_ADDED + 1, 0)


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
