"""What the two unitary formats, Cirq and OpenQASM, share."""

from dataclasses import replace
from functools import lru_cache

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.flatten import Allocation
from pdeq.targets.limits import require_at_most, require_phases
from pdeq.targets.narrowing import narrowed
from pdeq.targets.stream import gate_counts


@lru_cache(maxsize=2)
def packed(circuit: Circuit) -> Circuit:
    """The circuit without its ladders of Ands, and with one pool for the other work qubits."""
    return replace(circuit, main=narrowed(circuit.main), shared_work=True)


def packed_qubits(circuit: Circuit) -> int:
    return Allocation(packed(circuit)).qubits


def gate_count(circuit: Circuit) -> int:
    """The gates in one run, where a gate with any number of controls is one."""
    return gate_counts(circuit.main).get(circuit.main, 1)


def require_gates(circuit: Circuit, limit: int, purpose: str) -> None:
    require_phases(circuit)
    require_at_most(gate_count(circuit), limit, "gates", purpose)
