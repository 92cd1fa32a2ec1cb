"""A netlist as gates, for the compute half of a Within."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, reduce
from itertools import accumulate, count, islice, pairwise
from operator import or_
from typing import NamedTuple

import numpy as np

from pdeq.compiler.ir.core import Block, Control, Op, Shape, Statement, registers, within
from pdeq.compiler.ir.gates import AND, X
from pdeq.compiler.ir.walk import renumbered
from pdeq.compiler.ops.rotations.pieces import places
from pdeq.compiler.oracles.logic.netlist import (
    ONE,
    ZERO,
    Bit,
    Netlist,
    Node,
    Shortcut,
    StageEnd,
    parity,
    terms_in,
)

LEAST = -1  # a room that asks for the fewest work wires, whatever the Ands
PARITY_WIDTH = 8  # long parities are written in blocks of this many CNOTs, to keep bodies short
LONG_PARITY = 16  # from this many terms, an array of digits is quicker than one term at a time


class _Stage(NamedTuple):
    """`nodes` and `kept` are in the stage's own numbering, so that like stages are one op."""

    name: str
    nodes: tuple[Node, ...]
    kept: tuple[int, ...]
    reads: list[Bit]
    writes: list[Bit]
    shortcut: Shortcut | None = None  # its arguments are the last of the kept nodes


def computed(
    net: Netlist,
    name: str,
    results: Sequence[Bit],
    inputs: Sequence[int],
    work: Iterator[int],
    room: int | None = None,
) -> tuple[list[Statement], list[int]]:
    """Statements that put each result on a wire of its own, and those wires. The `inputs` are only
    read. Nodes that no result needs are left out.

    To come within `room` work wires, or as near as may be, the first stages keep only what later
    ones read. That doubles their Ands. A room of LEAST asks it of all, and takes the shortcuts.
    """
    results = net.owned(results, 0)
    net.end_stage(name)
    stages = _stages(net, parity(results), room == LEAST)
    narrow = 0 if room is None else len(stages) if room == LEAST else _narrowed(stages, room)
    wire_of = dict(zip(net.inputs, inputs, strict=True))
    statements: list[Statement] = []
    for index, (label, nodes, kept, reads, writes, shortcut) in enumerate(stages):
        op = (_narrow_stage if index < narrow else _stage)(label, len(reads), nodes, kept)
        op = _with_shortcut(label, op, shortcut.build()) if shortcut else op
        outputs = list(islice(work, op.shape.outputs))
        wire_of.update(zip(writes, outputs, strict=False))
        statements.append(op(*outputs, *(wire_of[bit] for bit in reads)))
    return statements, [wire_of[bit] for bit in results]


def _stages(net: Netlist, wanted: Bit, shortcuts: bool) -> list[_Stage]:
    first, stages = 1 + len(net.inputs), []
    for before, end in reversed(list(pairwise([StageEnd("", 0), *net.stages]))):
        shortcut = end.shortcut if shortcuts else None
        if shortcut and not wanted & parity(shortcut.results):
            continue
        arguments = [Node(ZERO, ZERO, bit) for bit in shortcut.arguments] if shortcut else []
        used, live = reduce(or_, (node.plus for node in arguments), ZERO), {}
        for index in reversed(range(before.nodes, shortcut.start if shortcut else end.nodes)):
            if (wanted | used) >> first + index & 1:
                live[first + index] = net.nodes[index]
                used |= reduce(or_, net.nodes[index])
        reads, made = places(used % 2 ** (first + before.nodes) & ~ONE)[::-1], sorted(live)
        local = _renumbering([0, *reads, *made])
        nodes = tuple(
            Node(*map(local, node)) for node in (*map(live.__getitem__, made), *arguments)
        )
        kept = {i: 1 << place for i, place in enumerate(made) if wanted >> place & 1}
        writes = [*kept.values(), *(shortcut.results if shortcut else ())]
        own, wanted = (*kept, *range(len(made), len(nodes))), wanted | used
        if nodes:
            stages.append(_Stage(end.name, nodes, own, [1 << p for p in reads], writes, shortcut))
    return stages[::-1]


def _renumbering(terms: Sequence[int]) -> Callable[[Bit], Bit]:
    """From a parity of these terms, in rising order, to one in which they are 0, 1, 2 and so on."""
    own = {term: 1 << i for i, term in enumerate(terms)}
    index, size = np.array(terms), terms[-1] // 8 + 1

    def local(bit: Bit) -> Bit:
        if bit.bit_count() < LONG_PARITY:
            return sum(own[term] for term in places(bit))
        digits = np.frombuffer(bit.to_bytes(size, "little"), np.uint8)
        kept = np.unpackbits(digits, bitorder="little")[index]
        return int.from_bytes(np.packbits(kept, bitorder="little").tobytes(), "little")

    return local


def _with_shortcut(name: str, prepare: Op, shortcut: Op) -> Op:
    """`prepare` writes what later stages read, and then the shortcut's arguments."""
    size, length = prepare.shape.outputs - shortcut.shape.data, shortcut.shape.outputs
    kept, results, data, made = registers(size, length, prepare.shape.data, prepare.shape.outputs)
    copies = [X(target).when(wire) for target, wire in zip(kept, made, strict=False)]
    body = within([prepare(*made, *data)], [*copies, shortcut(*results, *made[size:])])
    return Block(f"NARROW_{name}", Shape(size + length, len(data)), (body,))


def _narrowed(stages: Sequence[_Stage], room: int) -> int:
    def peak(narrow: int) -> int:
        held = list(accumulate(len(stage.kept) for stage in stages[:narrow]))
        peaks = [wires + len(stage.nodes) for wires, stage in zip(held, stages, strict=False)]
        return max([*peaks, sum(held[-1:]) + sum(len(stage.nodes) for stage in stages[narrow:])])

    return min(range(len(stages) + 1), key=lambda narrow: max(peak(narrow), room))


@lru_cache(maxsize=64)
def _stage(name: str, inputs: int, nodes: tuple[Node, ...], kept: tuple[int, ...]) -> Op:
    """Its outputs are the kept nodes, then the others, which only its own inverse reads."""
    writer = _Writer(inputs)
    wires = [writer.write(node) for node in nodes]
    body = writer.finished()
    others = sorted(set(range(len(nodes))) - set(kept))
    order = [*(wires[i] for i in (*kept, *others)), *range(inputs), *writer.scratch]
    position = {wire: i for i, wire in enumerate(order)}
    return Block(name, Shape(len(nodes), inputs), renumbered(body, position.__getitem__))


def _narrow_stage(name: str, inputs: int, nodes: tuple[Node, ...], kept: tuple[int, ...]) -> Op:
    wide, width = _stage(name, inputs, nodes, kept), len(kept) + inputs
    if len(kept) == len(nodes):
        return wide
    call = wide(*range(width, width + len(nodes)), *range(len(kept), width))
    copies = [X(wire).when(width + wire) for wire in range(len(kept))]
    return Block(f"NARROW_{name}", Shape(len(kept), inputs), (within([call], copies),))


class _Writer:
    """Operands that are not a single wire are built on two scratch wires. One And's operands are
    much like the last one's, so only the difference is written."""

    def __init__(self, inputs: int) -> None:
        self._wire_of = [-1, *range(inputs)]
        self._fresh = count(inputs)
        self.scratch = {next(self._fresh): ZERO for _ in range(2)}  # what each holds
        self._body: list[Statement] = []

    def write(self, node: Node) -> int:
        """The wire that the node gets."""
        wire = self._product(node) if node.left else self._copy(node.plus)
        self._wire_of.append(wire)
        return wire

    def finished(self) -> tuple[Statement, ...]:
        for wire in self.scratch:
            self._move(wire, ZERO)
        return tuple(self._body)

    def _product(self, node: Node) -> int:
        (a, b, plus), (first, second), wire = node, self.scratch, next(self._fresh)
        orders = ((a, first), (b, second)), ((b, first), (a, second))
        order = min(orders, key=lambda pairs: sum(self._distance(*pair) for pair in pairs))
        self._body.append(AND(wire).when(*(self._operand(*pair) for pair in order)))
        self._flip(wire, plus)
        return wire

    def _copy(self, bit: Bit) -> int:
        """A scratch wire that nearly holds the bit is given up to it, and so is never cleared."""
        wire = min(self.scratch, key=lambda wire: terms_in(bit ^ self.scratch[wire]))
        if terms_in(bit ^ self.scratch[wire]) >= terms_in(bit):
            self._flip(wire := next(self._fresh), bit)
            return wire
        self._move(wire, bit)
        del self.scratch[wire]
        zero = bit ^ 1 << len(self._wire_of)
        self.scratch = {w: min(b, b ^ zero, key=terms_in) for w, b in self.scratch.items()}
        self.scratch[next(self._fresh)] = ZERO
        return wire

    def _distance(self, bit: Bit, wire: int) -> int:
        return terms_in(bit ^ self.scratch[wire]) if terms_in(bit) > 1 else 0

    def _operand(self, bit: Bit, wire: int) -> Control:
        if terms_in(bit) == 1:
            return self._wire_of[bit.bit_length() - 1], not bit & ONE
        self._move(wire, bit & ~ONE | self.scratch[wire] & ONE)
        return wire, self.scratch[wire] == bit

    def _move(self, wire: int, bit: Bit) -> None:
        self._flip(wire, bit ^ self.scratch[wire])
        self.scratch[wire] = bit

    def _flip(self, target: int, bit: Bit) -> None:
        """XORs the bit into the target, by way of a scratch wire if that takes fewer CNOTs."""
        options = [(bit, []), *((bit ^ b, [w]) for w, b in self.scratch.items() if w != target)]
        rest, sources = min(options, key=lambda option: terms_in(option[0]) + len(option[1]))
        sources += [self._wire_of[place] for place in places(rest & ~ONE)]
        while len(sources) >= PARITY_WIDTH:
            self._body.append(_parity()(target, *sources[-PARITY_WIDTH:]))
            del sources[-PARITY_WIDTH:]
        self._body += [X(target).when(source) for source in sources] + [X(target)] * (rest & ONE)


@cache
def _parity() -> Op:
    body = tuple(X(0).when(wire + 1) for wire in range(PARITY_WIDTH))
    return Block("PARITY", Shape(data=PARITY_WIDTH + 1), body)
