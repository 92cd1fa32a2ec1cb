"""The lowered hierarchy as routines, whose leaves are straight segments of operations.

Small ops are inlined, so that their gates overlap with their neighbours'. A routine's wires are
its op's, then the work qubits of each pool that it or its callees use.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Op
from pdeq.compiler.ir.flatten import Allocation, Tops
from pdeq.compiler.ir.gates import Fixed, Gate, Phase
from pdeq.compiler.ir.walk import Step, steps
from pdeq.targets.surface_code.operations import GateCall, Operation, translate
from pdeq.targets.surface_code.ordering import by_urgency

INLINE_GATES = 40

Qubits = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Segment:
    name: str
    operations: tuple[Operation, ...]


class Call(NamedTuple):
    callee: "Routine | Segment"
    wires: Qubits
    times: int = 1


@dataclass(frozen=True, eq=False)
class Routine:
    calls: tuple[Call, ...]


def program_of(lowered: Circuit, rotation_t: Callable[[float], int]) -> Call:
    """The whole program, as one call on all qubits."""
    allocation = Allocation(lowered)
    builder = _Builder(allocation, rotation_t)
    return Call(builder.routine(lowered.main, False), tuple(range(allocation.qubits)))


def segment_runs(program: Call, limit: int) -> dict[tuple[Segment, Qubits], int] | None:
    """How often each segment runs on each set of qubits, or None if those distinct placements
    hold more than `limit` operations and calls."""
    children: dict[tuple[Routine | Segment, Qubits], list[Call]] = {}

    def visit(node: Routine | Segment, qubits: Qubits) -> None:
        nonlocal limit
        if (node, qubits) in children or limit < 0:
            return
        calls = node.calls if isinstance(node, Routine) else ()
        limit -= len(node.operations if isinstance(node, Segment) else calls)
        placed = [Call(c.callee, tuple([qubits[w] for w in c.wires]), c.times) for c in calls]
        for call in placed:
            visit(call.callee, call.wires)
        children[node, qubits] = placed

    visit(program.callee, program.wires)
    if limit < 0:
        return None
    runs = dict.fromkeys(children, 0) | {(program.callee, program.wires): program.times}
    for key in reversed(children):
        for call in children[key]:
            runs[call.callee, call.wires] += runs[key] * call.times
    return {(node, qubits): n for (node, qubits), n in runs.items() if isinstance(node, Segment)}


class _Builder:
    def __init__(self, allocation: Allocation, rotation_t: Callable[[float], int]) -> None:
        self._allocation = allocation
        self._rotation_t = rotation_t
        self._contents: dict[tuple[Op, bool], list[GateCall | Call]] = {}
        self._routines: dict[tuple[Op, bool], Routine] = {}
        self._segments: dict[tuple[GateCall, ...], Segment] = {}

    def routine(self, op: Op, inverse: bool) -> Routine:
        if (op, inverse) not in self._routines:
            self._routines[op, inverse] = self._grouped(op.name, self._content(op, inverse))
        return self._routines[op, inverse]

    def _content(self, op: Op, inverse: bool) -> list[GateCall | Call]:
        if (op, inverse) not in self._contents:
            tops, width = {}, op.width
            for pool, size in sorted(self._allocation.peaks[op].items()):
                tops[pool] = width
                width += size
            found = self._walk(op, steps(op), inverse, tops, width)
            self._contents[op, inverse] = list(found)
        return self._contents[op, inverse]

    def _walk(
        self, op: Op, sequence: Sequence[Step], inverse: bool, tops: Tops, width: int
    ) -> Iterator[GateCall | Call]:
        place = (*range(op.width), *self._allocation.work_qubits(op, tops))
        for step in reversed(sequence) if inverse else sequence:
            call = step.call
            if call is None:
                body = list(self._walk(op, step.steps, inverse, tops, width))
                if len(body) * step.count > INLINE_GATES:
                    yield Call(self._grouped(op.name, body), tuple(range(width)), step.count)
                elif body:
                    yield from body * step.count
            elif isinstance(call.op, Gate):
                if gate := self._gate(call, inverse != call.inverse, place):
                    yield gate
            else:
                free = self._allocation.inside(op, step, tops)
                wires = [place[wire] for wire in call.wires]
                for pool, size in sorted(self._allocation.peaks[call.op].items()):
                    wires += range(free[pool], free[pool] + size)
                yield from self._called(call.op, inverse != call.inverse, wires)

    def _called(self, op: Op, inverse: bool, wires: list[int]) -> Iterator[GateCall | Call]:
        content = self._content(op, inverse)
        if len(content) > INLINE_GATES:
            yield Call(self.routine(op, inverse), tuple(wires))
            return
        for what, own, number in content:
            moved = tuple([wires[wire] for wire in own])
            yield (what, moved, number) if isinstance(what, str) else Call(what, moved, number)

    def _gate(self, call: Apply, inverse: bool, place: Qubits) -> GateCall | None:
        gate = call.op
        if isinstance(gate, Phase):
            return "PHASE", (place[call.wires[0]],), self._rotation_t(gate.angle)
        if not isinstance(gate, Fixed):
            return None
        name = gate.label
        if name == "AND":
            (first, _), (second, _) = call.controls
            wires = (place[first], place[second], place[call.wires[0]])
            return "UNAND" if inverse else name, wires, 0
        if call.controls:
            return "C" + name, (place[call.controls[0][0]], place[call.wires[0]]), 0
        return None if name in ("X", "Y", "Z") else (name, tuple(place[w] for w in call.wires), 0)

    def _grouped(self, name: str, content: list[GateCall | Call]) -> Routine:
        calls: list[Call] = []
        run: list[GateCall] = []
        for item in [*content, None]:
            if item is not None and not isinstance(item, Call):
                run.append(item)
                continue
            if run:
                calls.append(self._segment(name, run))
                run = []
            if item:
                calls.append(item)
        return Routine(tuple(calls))

    def _segment(self, name: str, gates: list[GateCall]) -> Call:
        """Wires are numbered by first use, so that equal runs share one segment."""
        used = tuple(dict.fromkeys(wire for _, wires, _ in gates for wire in wires))
        number = {wire: i for i, wire in enumerate(used)}.__getitem__
        key = tuple([(gate, tuple(map(number, wires)), t) for gate, wires, t in gates])
        if key not in self._segments:
            self._segments[key] = Segment(name, by_urgency(translate(key, len(used))))
        return Call(self._segments[key], used)
