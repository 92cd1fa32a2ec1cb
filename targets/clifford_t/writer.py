"""Flat Clifford+T as OpenQASM 2, streamed in bounded memory."""

from collections.abc import Iterator, Mapping
from typing import TextIO

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.gates import Phase
from pdeq.targets.clifford_t.gadgets import statements
from pdeq.targets.clifford_t.synthesis import Word
from pdeq.targets.clifford_t.synthesised import synthesise_circuit
from pdeq.targets.limits import require_phases
from pdeq.targets.qasm import header
from pdeq.targets.stream import Placed, rendered_runs


def check_clifford_t(circuit: Circuit) -> None:
    require_phases(circuit)
    synthesise_circuit(circuit).check_writable()


def write_clifford_t(circuit: Circuit, stream: TextIO) -> None:
    stream.writelines(clifford_t_text(circuit))


def clifford_t_text(circuit: Circuit) -> Iterator[str]:
    """The file in pieces, each of whole lines."""
    check_clifford_t(circuit)
    synthesised = synthesise_circuit(circuit)
    assert synthesised.words is not None
    yield header(synthesised.qubits) + "creg c[1];\n"
    yield from gates_text(synthesised.lowered.circuit, synthesised.words)


def gates_text(lowered: Circuit, words: Mapping[float, Word]) -> Iterator[str]:
    """The statements of a lowered circuit, given a word for each of its angles."""

    def render(gate: Placed) -> str:
        qubits = [f"q[{q}]" for q in (*(q for q, _ in gate.controls), *gate.qubits)]
        if isinstance(gate.op, Phase):
            word = words[gate.op.angle]
            names = (word.inverted() if gate.inverse else word).gates
            return f" {qubits[0]};\n".join((*names, ""))
        lines = statements(gate.op, gate.inverse, bool(gate.controls))
        return ";\n".join((*lines, "")).format(*qubits)

    return map("".join, rendered_runs(lowered, render))
