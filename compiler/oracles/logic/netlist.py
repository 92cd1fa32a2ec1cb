"""A Boolean circuit of XORs and Ands.

XORs cost no T gates, so a bit is just a parity of variables: the inputs and the nodes. Each node
gets a wire and keeps it until the results have been used, so undoing it is all measurement.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple

from pdeq.compiler.ir.core import Op

Bit = int  # a mask of the terms in the parity: the constant 1, the inputs, then the nodes
ZERO, ONE = 0, 1


class Node(NamedTuple):
    """(left and right) xor plus. Where `left` is zero it is only a copy, with no And."""

    left: Bit
    right: Bit
    plus: Bit


class Shortcut(NamedTuple):
    """The nodes of a stage from `start` on, as an op that needs fewer wires. Its outputs are the
    `results`, and its data are the `arguments`."""

    start: int
    build: Callable[[], Op]
    arguments: Sequence[Bit]
    results: Sequence[Bit]


class StageEnd(NamedTuple):
    name: str
    nodes: int  # how many there are up to here
    shortcut: Shortcut | None = None


def parity(bits: Iterable[Bit]) -> Bit:
    return reduce(xor, bits, ZERO)


def terms_in(bit: Bit) -> int:
    """The number of variables in the parity."""
    return (bit >> 1).bit_count()


class Netlist:
    def __init__(self, inputs: int) -> None:
        self.inputs = [2 << i for i in range(inputs)]
        self.nodes: list[Node] = []
        self.stages: list[StageEnd] = []
        self._known: dict[Node, Bit] = {}

    def registers(self, *sizes: int) -> list[list[Bit]]:
        """The inputs, cut into registers of these sizes."""
        bits = iter(self.inputs)
        return [[next(bits) for _ in range(size)] for size in sizes]

    def end_stage(self, name: str, shortcut: Shortcut | None = None) -> None:
        """The nodes since the last stage become one op."""
        self.stages.append(StageEnd(name, len(self.nodes), shortcut))

    def both(self, a: Bit, b: Bit, plus: Bit = ZERO) -> Bit:
        a, b = sorted((a, b))
        if a <= ONE:
            return b * a ^ plus
        if a ^ b <= ONE:
            return a * (a == b) ^ plus
        return self._variable(Node(a, b, plus))

    def held(self, bit: Bit) -> Bit:
        """The same bit, on a wire of its own if it is a long parity. That saves CNOTs."""
        return self.copied(bit) if terms_in(bit) > 1 else bit

    def copied(self, bit: Bit) -> Bit:
        return self._variable(Node(ZERO, ZERO, bit))

    def owned(self, bits: Iterable[Bit], start: int) -> list[Bit]:
        """The bits as distinct nodes, none of them before `start`."""
        found: list[Bit] = []
        for bit in bits:
            if bit.bit_count() != 1 or bit < self._bit(start) or bit in found:
                self.nodes.append(Node(ZERO, ZERO, bit))
                found.append(self._bit(len(self.nodes) - 1))
            else:
                found.append(bit)
        return found

    def either(self, a: Bit, b: Bit) -> Bit:
        return self.both(a ^ ONE, b ^ ONE) ^ ONE

    def all_of(self, bits: Iterable[Bit]) -> Bit:
        return reduce(self.both, bits, ONE)

    def any_of(self, bits: Iterable[Bit]) -> Bit:
        return reduce(self.either, bits, ZERO)

    def none_of(self, bits: Iterable[Bit]) -> Bit:
        return self.any_of(bits) ^ ONE

    def choose(self, selector: Bit, if_zero: Bit, if_one: Bit) -> Bit:
        return self.both(selector, if_zero ^ if_one, if_zero)

    def majority(self, a: Bit, b: Bit, c: Bit) -> Bit:
        return self.both(a ^ b, a ^ c, a)

    def at_zero(self, bits: Iterable[Bit]) -> list[int]:
        """Their values where every input is 0."""
        ones = ONE

        def value(bit: Bit) -> int:
            return (bit & ones).bit_count() & 1

        for place, (left, right, plus) in enumerate(self.nodes, 1 + len(self.inputs)):
            ones |= (value(left) & value(right) ^ value(plus)) << place
        return list(map(value, bits))

    def _bit(self, node: int) -> Bit:
        return 2 << len(self.inputs) + node

    def _variable(self, node: Node) -> Bit:
        if node not in self._known:
            self._known[node] = self._bit(len(self.nodes))
            self.nodes.append(node)
        return self._known[node]
