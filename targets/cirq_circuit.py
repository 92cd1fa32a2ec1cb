"""The program as a flat, unitary Cirq circuit, and as JSON that Cirq alone can load."""

import cmath
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, TextIO

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.gates import GlobalPhase, Phase, Rotation, Ry
from pdeq.targets.stream import Placed, rendered_runs
from pdeq.targets.unitary import packed, packed_qubits, require_gates

if TYPE_CHECKING:
    import cirq

MAX_GATES = 10**7


def check_cirq(circuit: Circuit) -> None:
    require_gates(circuit, MAX_GATES, "for Cirq")


def cirq_qubits(circuit: Circuit) -> "list[cirq.NamedQubit]":
    """Main's wires in order, then the work qubits."""
    import cirq

    return [cirq.NamedQubit(name) for name in circuit.wire_names(packed_qubits(circuit))]


def to_cirq(circuit: Circuit) -> "cirq.Circuit":
    """Standard gates under native controls, with the global phase as a last operation."""
    check_cirq(circuit)
    import cirq

    table = _Operations(circuit)
    built: dict[tuple[int, ...], cirq.Moment] = {}
    moments = []
    for numbers in table.moments():
        if numbers not in built:
            built[numbers] = cirq.Moment.from_ops(*(table.operations[i] for i in numbers))
        moments.append(built[numbers])
    return cirq.Circuit.from_moments(*moments)


def write_cirq_json(circuit: Circuit, stream: TextIO) -> None:
    """The circuit of `to_cirq`. Each distinct operation and moment is spelt out once, and after
    that named by one of the references that Cirq's JSON format has."""
    check_cirq(circuit)
    import cirq

    table = _Operations(circuit)
    references: dict[int | tuple[int, ...], str] = {}

    def text(item: int | tuple[int, ...]) -> str:
        if item in references:
            return references[item]
        if isinstance(item, tuple):
            value = f'{{"cirq_type":"Moment","operations":[{",".join(map(text, item))}]}}'
        else:
            value = cirq.to_json(table.operations[item], indent=None, separators=(",", ":"))
        key = len(references)
        references[item] = f'{{"cirq_type":"REF","key":{key}}}'
        return f'{{"cirq_type":"VAL","key":{key},"val":{value}}}'

    stream.write('{"cirq_type":"Circuit","moments":[')
    separator = "\n"
    for numbers in table.moments():
        stream.write(separator + text(numbers))
        separator = ",\n"
    stream.write("\n]}\n")


class _Operations:
    """Numbers the distinct Cirq operations of a circuit."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.qubits = cirq_qubits(circuit)
        self.operations: list[cirq.Operation] = []
        self._known: dict[Placed, tuple[int, int, float]] = {}

    def moments(self) -> Iterator[tuple[int, ...]]:
        """Each moment's operations. A moment ends at the first gate that overlaps it, so that a
        subroutine gives the same moments each time it runs."""
        import cirq

        moment: list[int] = []
        busy, used, phase = 0, 0, 0.0
        for run in rendered_runs(packed(self.circuit), self._render):
            for number, mask, angle in run:
                if not mask:
                    phase = math.remainder(phase + angle, math.tau)
                    continue
                if busy & mask:
                    yield tuple(moment)
                    used |= busy
                    moment, busy = [], 0
                moment.append(number)
                busy |= mask
        idle = [q for i, q in enumerate(self.qubits) if not (used | busy) >> i & 1]
        moment += [self._number(cirq.I(qubit)) for qubit in idle]
        if phase:
            moment.append(self._number(cirq.global_phase_operation(cmath.exp(1j * phase))))
        yield tuple(moment)

    def _number(self, operation: "cirq.Operation") -> int:
        self.operations.append(operation)
        return len(self.operations) - 1

    def _render(self, gate: Placed) -> tuple[int, int, float]:
        """The operation's number and a mask of its qubits, or else a global phase."""
        if gate not in self._known:
            mask = sum(1 << q for q in (*gate.qubits, *(q for q, _ in gate.controls)))
            if mask:
                self._known[gate] = (self._number(cirq_operation(gate, self.qubits)), mask, 0.0)
            else:
                self._known[gate] = (-1, 0, gate.angle)
        return self._known[gate]


def cirq_operation(gate: Placed, qubits: "list[cirq.NamedQubit]") -> "cirq.Operation":
    import cirq

    op, targets, controls = gate.op, gate.qubits, gate.controls
    if isinstance(op, GlobalPhase):
        (target, value), *rest = controls
        targets, controls = (target,), tuple(rest)
        half_turns = gate.angle / math.pi
        base = cirq.Z**half_turns if value else cirq.ZPowGate(exponent=-half_turns, global_shift=-1)
    elif isinstance(op, Phase):
        base = cirq.Z ** (gate.angle / math.pi)
    elif isinstance(op, Rotation):
        base = (cirq.ry if isinstance(op, Ry) else cirq.rz)(gate.angle)
    else:
        base = getattr(cirq, "X" if op.name == "AND" else op.name)
        if gate.inverse and op.name in ("S", "T"):
            base **= -1
    return base.on(*(qubits[q] for q in targets)).controlled_by(
        *(qubits[q] for q, _ in controls), control_values=[int(value) for _, value in controls]
    )
