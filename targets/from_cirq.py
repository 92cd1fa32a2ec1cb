"""A Cirq circuit as an op of the IR, global phase included."""

import cmath
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Apply, Block, Op, Shape
from pdeq.compiler.ir.gates import SWAP, GlobalPhase, H, Phase, Ry, S, T, X, Y, Z

if TYPE_CHECKING:
    import cirq

ROUNDING = 1e-12
CHECKED_QUBITS = 6  # Cirq's decompositions may drop a phase, which is restored up to this size


def state_from_cirq(circuit: "cirq.AbstractCircuit") -> Op:
    """What the circuit makes of zeros, with its qubits in sorted order."""
    qubits = sorted(circuit.all_qubits())
    if any(qubit.dimension != 2 for qubit in qubits):
        raise PdeqError("The source circuit must act on qubits, not on qudits.")
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    body = (call for each in circuit.all_operations() for call in _calls(each, wires))
    return Block("USER_SOURCE", Shape(outputs=len(qubits)), tuple(body))


def _calls(operation: Any, wires: Mapping[Any, int]) -> Iterator[Apply]:
    import cirq

    if cirq.is_parameterized(operation):
        raise PdeqError(f"The source circuit has an unresolved parameter in {operation!s:.60}.")
    if not cirq.has_unitary(operation) or not wires.keys() >= set(operation.qubits):
        raise PdeqError(
            f"The source circuit must be unitary on its own qubits, since amplification runs it "
            f"backwards, and {operation!s:.60} is not."
        )
    gate, own = operation.gate, [wires[qubit] for qubit in operation.qubits]
    targets = {cirq.X: (cirq.CXPowGate, cirq.CCXPowGate), cirq.Z: (cirq.CZPowGate, cirq.CCZPowGate)}
    pauli = next((each for each, kinds in targets.items() if isinstance(gate, kinds)), None)
    if not own:
        yield from _phase(cirq.unitary(operation)[0, 0])
    elif len(own) == 1:
        yield from _single(cirq.unitary(operation), own[0])
    elif pauli is not None:
        yield from (c.when(*own[:-1]) for c in _single(cirq.unitary(pauli**gate.exponent), own[-1]))
        yield from _phase(cmath.exp(1j * math.pi * gate.exponent * gate.global_shift))
    elif gate in (cirq.SWAP, cirq.CSWAP):
        yield SWAP(*own[-2:]).when(*own[:-2])
    elif isinstance(gate, cirq.ControlledGate):
        count = gate.num_controls()
        inner = list(_calls(gate.sub_gate.on(*operation.qubits[count:]), wires))
        for values in gate.control_values.expand():
            yield from (c.when(*zip(own, map(bool, values), strict=False)) for c in inner)
    else:
        yield from _decomposed(operation, wires)


def _decomposed(operation: Any, wires: Mapping[Any, int]) -> Iterator[Apply]:
    import cirq

    parts, small = cirq.decompose_once(operation, None), len(operation.qubits) <= CHECKED_QUBITS
    if parts is None and small:
        parts = list(cirq.quantum_shannon_decomposition(operation.qubits, cirq.unitary(operation)))
    if parts is None:
        raise PdeqError(f"Cirq cannot decompose {operation!s:.60}, in the source circuit.")
    for part in parts:
        yield from _calls(part, wires)
    if small:
        found = cirq.Circuit(parts).unitary(operation.qubits, operation.qubits)
        yield from _phase(complex(np.vdot(found, cirq.unitary(operation))))


def _single(matrix: np.ndarray, wire: int) -> Iterator[Apply]:
    """A named gate if it is one, and otherwise up to three rotations."""
    for gate in (X, Y, Z, H, S, T):
        for call, own in (
            (gate(wire), gate.matrix()),
            (gate(wire).inverted(), gate.matrix().conj().T),
        ):
            overlap = complex(np.vdot(own, matrix)) / 2
            if np.abs(overlap * own - matrix).max() < ROUNDING:
                yield from (call, *_phase(overlap))
                return
    if np.abs(matrix.imag).max() < ROUNDING and np.linalg.det(matrix).real > 0:
        angle = 2 * math.atan2(matrix[1, 0].real, matrix[0, 0].real)
        yield from [Ry(angle)(wire)] * (abs(angle) > ROUNDING)
        return
    (a, b), (c, d) = matrix
    if abs(c) < ROUNDING:
        common, before, tilt, after = a, d / a, 0.0, 1.0
    else:
        common = a if abs(a) > ROUNDING else 1.0
        before, tilt, after = -b / common, 2 * math.atan2(abs(c), abs(a)), c / common
    for kind, angle in ((Phase, cmath.phase(before)), (Ry, tilt), (Phase, cmath.phase(after))):
        yield from [kind(angle)(wire)] * (abs(angle) > ROUNDING)
    yield from _phase(common)


def _phase(factor: complex) -> list[Apply]:
    angle = cmath.phase(factor)
    return [GlobalPhase(angle)()] * (abs(angle) > ROUNDING)
