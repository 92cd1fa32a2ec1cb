"""A Boolean circuit of XORs and Ands, and its reversible form.

XORs are free, so a bit is just a parity of the inputs and of earlier Ands. Each And gets a wire and
keeps it until the results have been used. Undoing the circuit is then all measurement.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, reduce
from itertools import count
from operator import or_, xor

from pdeq.compiler.ir.core import Block, Control, Op, Shape, Statement
from pdeq.compiler.ir.gates import AND, X
from pdeq.compiler.ops.rotations.pieces import places

Bit = int  # a mask of the terms in the parity: the constant 1, the inputs, then the Ands
ZERO, ONE = 0, 1
PARITY_WIDTHS = (32, 8)  # CNOTs go in blocks of these sizes, which keeps bodies short


def parity(bits: Iterable[Bit]) -> Bit:
    return reduce(xor, bits, ZERO)


class Netlist:
    def __init__(self, inputs: int) -> None:
        self.inputs = [2 << i for i in range(inputs)]
        self._terms: dict[tuple[Bit, Bit], int] = {}  # each And's place, by its operands

    def registers(self, *sizes: int) -> list[list[Bit]]:
        """The inputs, cut into registers of these sizes."""
        bits = iter(self.inputs)
        return [[next(bits) for _ in range(size)] for size in sizes]

    def both(self, a: Bit, b: Bit) -> Bit:
        a, b = sorted((a, b))
        if a <= ONE:
            return b * a
        if a ^ b <= ONE:
            return a * (a == b)
        return 1 << self._terms.setdefault((a, b), 1 + len(self.inputs) + len(self._terms))

    def either(self, a: Bit, b: Bit) -> Bit:
        return self.both(a ^ ONE, b ^ ONE) ^ ONE

    def all_of(self, bits: Iterable[Bit]) -> Bit:
        return reduce(self.both, bits, ONE)

    def any_of(self, bits: Iterable[Bit]) -> Bit:
        return reduce(self.either, bits, ZERO)

    def none_of(self, bits: Iterable[Bit]) -> Bit:
        """By the same Ands as the first path of a decision tree on these bits."""
        return reduce(lambda path, bit: path ^ self.both(path, bit), bits, ONE)

    def choose(self, selector: Bit, if_zero: Bit, if_one: Bit) -> Bit:
        return if_zero ^ self.both(selector, if_zero ^ if_one)

    def majority(self, a: Bit, b: Bit, c: Bit) -> Bit:
        return self.both(a ^ c, b ^ c) ^ c

    def at_least(self, register: Sequence[Bit], threshold: int) -> Bit:
        if not 0 < threshold < 2 ** len(register):
            return int(threshold <= 0)
        result = ONE
        for place, bit in enumerate(reversed(register)):
            result = (self.both if threshold >> place & 1 else self.either)(bit, result)
        return result

    def incremented(self, register: Sequence[Bit], carry: Bit) -> list[Bit]:
        """register + carry, with the carry out as one more bit on top."""
        result = []
        for bit in reversed(register):
            result.append(bit ^ carry)
            carry = self.both(bit, carry)
        return [carry, *reversed(result)]

    def ands(self, results: Iterable[Bit]) -> int:
        return len(self._needed(results))

    def computed(
        self, name: str, results: Sequence[Bit], wires: Sequence[int], work: Iterator[int]
    ) -> tuple[list[Statement], list[int]]:
        """Statements for the compute half of a Within, given the inputs' wires, and a wire of its
        own for each result."""
        needed = self._needed(results)
        size = len(results) + len(needed)
        wire_of = {place: wire for wire, (place, _) in enumerate(needed, len(results))}
        wire_of |= {1 + i: size + i for i in range(len(wires))}
        writer = _Writer(wire_of, size + len(wires))
        for place, operands in needed:
            writer.product(wire_of[place], *operands)
        for wire, bit in enumerate(results):
            writer.flip(wire, bit)
        block = Block(name, Shape(outputs=size, data=len(wires)), writer.finished())
        held = [next(work) for _ in range(size)]
        return [block(*held, *wires)] if size else [], held[: len(results)]

    def _needed(self, results: Iterable[Bit]) -> list[tuple[int, tuple[Bit, Bit]]]:
        used, found = reduce(or_, results, ZERO), []
        for (a, b), place in reversed(self._terms.items()):
            if used >> place & 1:
                used |= a | b
                found.append((place, (a, b)))
        return found[::-1]


class _Writer:
    """Operands that are not a single wire are built on two work wires. One And's operands are
    much like the last one's, so only the difference is written."""

    def __init__(self, wire_of: dict[int, int], work: int) -> None:
        self._wire_of = wire_of
        self._holds = dict(zip(count(work), (ZERO, ZERO), strict=False))
        self._body: list[Statement] = []

    def product(self, target: int, a: Bit, b: Bit) -> None:
        first, second = self._holds
        orders = ((a, first), (b, second)), ((b, first), (a, second))
        order = min(orders, key=lambda pairs: sum(self._distance(*pair) for pair in pairs))
        self._body.append(AND(target).when(*(self._operand(*pair) for pair in order)))

    def flip(self, target: int, bit: Bit) -> None:
        """XORs the bit into the target, by way of a work wire if that takes fewer CNOTs."""
        options = [(bit, []), *((bit ^ b, [w]) for w, b in self._holds.items() if w != target)]
        rest, sources = min(options, key=lambda o: (o[0] >> 1).bit_count() + len(o[1]))
        sources += [self._wire_of[place] for place in places(rest & ~ONE)]
        for width in PARITY_WIDTHS:
            while len(sources) >= width:
                self._body.append(_parity_op(width)(target, *sources[-width:]))
                del sources[-width:]
        self._body += [X(target).when(source) for source in sources] + [X(target)] * (rest & ONE)

    def finished(self) -> tuple[Statement, ...]:
        for wire in self._holds:
            self._move(wire, ZERO)
        return tuple(self._body)

    def _distance(self, bit: Bit, wire: int) -> int:
        return ((bit ^ self._holds[wire]) >> 1).bit_count() * ((bit >> 1).bit_count() > 1)

    def _operand(self, bit: Bit, wire: int) -> Control:
        if (bit >> 1).bit_count() == 1:
            return self._wire_of[bit.bit_length() - 1], not bit & ONE
        self._move(wire, bit)
        return wire, True

    def _move(self, wire: int, bit: Bit) -> None:
        self.flip(wire, bit ^ self._holds[wire])
        self._holds[wire] = bit


@cache
def _parity_op(width: int) -> Op:
    return Block("PARITY", Shape(data=width + 1), tuple(X(0).when(w + 1) for w in range(width)))
