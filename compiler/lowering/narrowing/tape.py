"""A lowered op as a straight list of calls, with what each does to the value of each wire.

Values are symbolic. Each is an XOR of random words, which stand for inputs, Ands and the results
of calls. So two equal values mean that a wire holds the same bit at both times, on every path
through the circuit, and a work wire whose value is 0 is free.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import count
from random import Random
from typing import NamedTuple

from pdeq.compiler.ir.core import Apply, Block, Body, Op, Repeat, Shape, Within, inverted, touched
from pdeq.compiler.ir.gates import Gate, Phase, X
from pdeq.compiler.ir.walk import renumbered
from pdeq.compiler.lowering.tally import T_PER_AND, modelled_rotation_cost

WORD_BITS = 128  # so many that no two values are equal by chance
ROTATION_COST = modelled_rotation_cost(1e-7)  # a typical one: it only ranks alternatives


class Entry(NamedTuple):
    """One call. Each life of a work wire, from zero back to zero, has a wire number of its own."""

    call: Apply
    changes: tuple[tuple[int, int], ...]  # a wire, and what is XORed into its value
    cost: float  # T gates, as the mean of the call and its inverse
    classical: bool  # it permutes basis states, up to phases that need no synthesis
    rounds: int = 1  # more than one for the body of a Repeat

    def inverted(self) -> "Entry":
        return self._replace(call=self.call.inverted())

    def renamed(self, names: Mapping[int, int]) -> "Entry":
        call, new = self.call, names.get
        if names.keys().isdisjoint(call.touched):
            return self
        wires = tuple([new(wire, wire) for wire in call.wires])
        controls = tuple([(new(wire, wire), value) for wire, value in call.controls])
        changes = tuple([(new(wire, wire), change) for wire, change in self.changes])
        return Entry(Apply(call.op, wires, controls, call.inverse), changes, *self[2:])


def net_changes(entries: Iterable[Entry]) -> set[int]:
    """The wires that may end with another value than they began with."""
    net: dict[int, int] = {}
    for entry in entries:
        for wire, change in entry.changes:
            net[wire] = net.get(wire, 0) ^ change
    return {wire for wire, change in net.items() if change}


class Tape:
    """The calls of `op`, with the bodies of the `opened` ops in place of calls to them."""

    def __init__(self, op: Op, tape_of: Callable[[Op], "Tape"], opened: Container[Op] = ()) -> None:
        self.width = op.width
        self.entries: list[Entry] = []
        self._tape_of = tape_of
        self._opened = opened
        self._random = Random(0)
        self._values = {wire: self._unknown() for wire in range(op.width)}
        self._lives = {wire: wire for wire in range(op.width)}
        self._ended: set[int] = set()  # wires whose own number has been used for a life
        self._new_wires = count(max(op.width, max(touched(op.body), default=0) + 1))
        self._ands: dict[frozenset[int], int] = {}
        self._results: dict[tuple[Op, bool, tuple[int, ...]], tuple[int, ...]] = {}
        self._follow(op.body)
        self.unproved = {wire for wire in self._values if wire >= op.width}  # to end at zero
        del self._values, self._lives, self._ands, self._results

    @cached_property
    def changed(self) -> frozenset[int]:
        return frozenset(wire for wire in net_changes(self.entries) if wire < self.width)

    @cached_property
    def classical(self) -> bool:
        return all(entry.classical for entry in self.entries)

    @cached_property
    def cost(self) -> float:
        return sum(entry.cost for entry in self.entries)

    @cached_property
    def is_linear(self) -> bool:
        """Whether it is made of NOTs and CNOTs on its own wires."""
        calls = (entry.call for entry in self.entries)
        return all(call.op == X and max(call.touched) < self.width for call in calls)

    def linear_image(self, values: Sequence[int], inverse: bool) -> list[int]:
        image = list(values)
        for entry in self.entries[:: -1 if inverse else 1]:
            source = [image[wire] ^ (not value) for wire, value in entry.call.controls]
            image[entry.call.wires[0]] ^= source[0] if source else 1
        return image

    @cached_property
    def littering(self) -> set[Op]:
        """Callees that leave garbage: work wires which nothing but their own inverse reads."""
        users: dict[int, set[Op]] = defaultdict(set)
        for entry in self.entries:
            for wire in entry.call.touched:
                users[wire].add(entry.call.op)
        alone = (ops for wire, ops in users.items() if wire >= self.width and len(ops) == 1)
        found = (op for ops in alone for op in ops if not isinstance(op, Gate))
        return {op for op in found if self._tape_of(op).classical}

    def _unknown(self) -> int:
        return self._random.getrandbits(WORD_BITS)

    def _follow(self, body: Body) -> None:
        for statement in body:
            if isinstance(statement, Repeat):
                self._repeat(statement)
            elif isinstance(statement, Within):
                if gate := _with_open_controls(statement):
                    self._gate(gate)
                else:
                    self._follow((*statement.compute, *statement.body))
                    self._follow(inverted(statement.compute))
            elif isinstance(statement.op, Gate):
                self._gate(statement)
            elif statement.op in self._opened:
                self._open(statement)
            else:
                self._call(statement)

    def _open(self, call: Apply) -> None:
        wires = dict(enumerate(call.wires))
        wires |= {w: next(self._new_wires) for w in sorted(touched(call.op.body)) if w not in wires}
        body = renumbered(call.op.body, wires.__getitem__)
        self._follow(inverted(body) if call.inverse else body)

    def _gate(self, call: Apply) -> None:
        gate, before = call.op, self._read(call.wires)
        controls = [self._values.get(wire, 0) ^ (not value) for wire, value in call.controls]
        after: Sequence[int] = before
        name = gate.name
        if name == "AND":
            product = self._ands.setdefault(frozenset(controls), self._unknown())
            after = [0 if call.inverse else product]
        elif name in ("X", "Y"):
            after = [before[0] ^ (controls[0] if controls else 1)]
        elif name == "SWAP":
            after = before[::-1]
        elif name == "H":
            after = [self._unknown()]
        synthesised = isinstance(gate, Phase)
        cost = ROTATION_COST * synthesised + T_PER_AND / 2 * (name == "AND") + (name == "T")
        self._record(call, after, cost, not synthesised and name != "H")

    def _call(self, call: Apply, rounds: int = 1) -> None:
        callee, before = self._tape_of(call.op), self._read(call.wires)
        if callee.is_linear and rounds == 1:
            return self._record(call, callee.linear_image(before, call.inverse), 0, True)
        after = tuple(self._unknown() if i in callee.changed else v for i, v in enumerate(before))
        if callee.classical and rounds == 1:
            after = self._results.setdefault((call.op, call.inverse, before), after)
            self._results[call.op, not call.inverse, after] = before
        self._record(call, after, rounds * callee.cost, callee.classical, rounds)

    def _repeat(self, repeat: Repeat) -> None:
        """As a call to one round, whose work is the wires that are zero before and after it."""
        if repeat.count < 2:
            return self._follow(repeat.body * repeat.count)
        work = sorted(wire for wire in repeat.touched if not self._values.get(wire))
        while True:
            shared = sorted(repeat.touched.difference(work))
            number = dict(zip((*shared, *work), count()))
            body = renumbered(repeat.body, number.__getitem__)
            op = Block("ROUND", Shape(data=len(shared)), body)
            unproved = self._tape_of(op).unproved
            if unproved.isdisjoint(number[wire] for wire in work):
                return self._call(op(*shared), repeat.count)
            work = [wire for wire in work if number[wire] not in unproved]

    def _read(self, wires: Sequence[int]) -> tuple[int, ...]:
        return tuple(self._values.get(wire, 0) for wire in wires)

    def _record(
        self, call: Apply, after: Sequence[int], cost: float, classical: bool, rounds: int = 1
    ) -> None:
        values, lives = self._values, self._lives
        for wire in (*call.wires, *(wire for wire, _ in call.controls)):
            if wire not in lives:
                lives[wire] = next(self._new_wires) if wire in self._ended else wire
                values[wire] = 0
        changes = []
        for wire, value in zip(call.wires, after, strict=True):
            if value != values[wire]:
                changes.append((wire, value ^ values[wire]))
                values[wire] = value
        work = [wire for wire in call.touched if wire >= self.width]
        entry = Entry(call, tuple(changes), cost, classical, rounds)
        moved = {wire: lives[wire] for wire in work if lives[wire] != wire}
        self.entries.append(entry.renamed(moved) if moved else entry)
        for wire in work:
            if not values[wire]:
                del values[wire], lives[wire]
                self._ended.add(wire)


def _with_open_controls(within: Within) -> Apply | None:
    """The one gate that this is, if it only flips some controls of that gate."""
    gate = within.body[0] if len(within.body) == 1 else None
    if not isinstance(gate, Apply) or not gate.controls:
        return None
    controls = dict(gate.controls)
    for flip in within.compute:
        plain = isinstance(flip, Apply) and flip.op == X and not flip.controls
        if not plain or (wire := min(flip.touched)) not in controls:
            return None
        controls[wire] = not controls[wire]
    return Apply(gate.op, gate.wires, tuple(controls.items()), gate.inverse)
