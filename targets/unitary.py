"""What the two unitary formats, Cirq and OpenQASM, share."""

from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.flatten import Allocation
from pdeq.targets.limits import require_at_most, require_phases
from pdeq.targets.stream import gate_counts


def packed(circuit: Circuit) -> Circuit:
    """The circuit with one pool of work qubits, which is the narrowest it can be."""
    return replace(circuit, shared_work=True)


def packed_qubits(circuit: Circuit) -> int:
    return Allocation(packed(circuit)).qubits


def gate_count(circuit: Circuit) -> int:
    """The gates in one run, where a gate with any number of controls is one."""
    return gate_counts(circuit.main).get(circuit.main, 1)


def require_gates(circuit: Circuit, limit: int, purpose: str) -> None:
    require_phases(circuit)
    require_at_most(gate_count(circuit), limit, "gates", purpose)
