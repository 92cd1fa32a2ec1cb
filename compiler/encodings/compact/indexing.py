"""Reversible logic on an index in interleaved order, which is k, a one, and then zeros."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

from pdeq.compiler.classical.levels import top_level
from pdeq.compiler.ir.core import Apply, Control, Op, Shape, Statement, registers, within
from pdeq.compiler.ir.gates import AND, SWAP, X
from pdeq.compiler.ops.arithmetic import Add


@dataclass(frozen=True, eq=False)
class WriteLevel(Op):
    """Writes the level of `classical.levels` in binary, for indices in interleaved order."""

    kind = "WRITE_LEVEL"

    bits: tuple[int, ...]
    offsets: tuple[int, ...]

    @property
    def shape(self) -> Shape:
        return Shape(top_level(self.bits, self.offsets).bit_length(), sum(self.bits))

    def expand(self) -> Iterator[Statement]:
        code, *axes = registers(self.shape.outputs, *self.bits)
        top, work = top_level(self.bits, self.offsets), count(self.width)
        ladder: list[Apply] = []
        writes = _flips(code, top, ())
        below: tuple[Control, ...] = ()  # the level is below the one in hand
        for level in range(top, 0, -1):
            for axis, offset in zip(axes, self.offsets, strict=True):
                if 0 < level - offset <= len(axis):
                    below += ((axis[level - offset - 1], False),)
            if len(below) > 1 and level > 1:
                ladder.append(AND(next(work)).when(*below))
                below = ((ladder[-1].wires[0], True),)
            writes += _flips(code, level ^ (level - 1), below)
        yield within(ladder, writes)


def _flips(register: Sequence[int], mask: int, controls: tuple[Control, ...]) -> list[Apply]:
    return [X(w).when(*controls) for place, w in enumerate(register[::-1]) if mask >> place & 1]


@dataclass(frozen=True, eq=False)
class AddCell(Op):
    """Adds a two's complement cell number to the top level - 1 bits of an axis. The wires are
    the level, the cell and the axis. A barrel shifter lines the cell up for one addition."""

    kind = "ADD_CELL"

    bits: int
    cell_bits: int

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits.bit_length() + self.cell_bits + self.bits)

    def expand(self) -> Iterator[Statement]:
        sizes = self.bits.bit_length(), self.cell_bits, self.bits, self.bits
        level, cell, axis, spare = registers(*sizes)
        line, addend = (*cell, *spare), spare[1:]
        # As differences of neighbouring bits, the sign's extension is all zeros and need not move.
        align: list[Statement] = [X(high).when(low) for high, low in pairwise(cell)]
        used = len(cell)
        for power, control in enumerate(reversed(level)):
            distance = 2**power
            used = min(used + distance, len(line))
            for place in reversed(range(distance, used)):
                align.append(SWAP(line[place - distance], line[place]).when(control))
        align += [X(high).when(low) for low, high in pairwise(addend[::-1])]
        yield within(align, [Add(len(addend))(*addend, *axis[:-1])])


def each_value(
    register: Sequence[int], values: int, work: int, case: Callable[[int, int], Iterable[Statement]]
) -> list[Statement]:
    """Runs case(value, wire) for each of two or more values in rising order, with the wire set
    if the register holds that value. Any larger value counts as one of them."""

    def branch(first: int, rest: Sequence[int], wire: int | None, spare: int) -> list[Statement]:
        if not rest:
            assert wire is not None
            return list(case(first, wire))
        middle = first + 2 ** (len(rest) - 1)
        if middle >= values:
            return branch(first, rest[1:], wire, spare)
        if wire is None:
            here, compute, flip = rest[0], [], X(rest[0])
        else:
            here, compute, flip = spare, [AND(spare).when(wire, rest[0])], X(spare).when(wire)
        low, high = (branch(at, rest[1:], here, spare + len(compute)) for at in (first, middle))
        return [within(compute, [within([flip], low), *high])]

    return branch(0, register, None, work)
