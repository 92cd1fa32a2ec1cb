"""Some passes buy T with work qubits. For a simulator, each qubit doubles the cost."""

from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.lowering.lower import modelled_t_count

SIMULATED_WIRES = 32
SAVING_PER_QUBIT = 0.1


def if_worth_the_qubits(before: Circuit, after: Circuit) -> Circuit:
    """`after`, unless the circuit is meant for a simulator and has grown for little gain."""
    simulated = before.rotations == "synthesis" and before.main.width <= SIMULATED_WIRES
    if not simulated or after.main == before.main:
        return after
    old, new = (Allocation(replace(c, shared_work=True)).qubits for c in (before, after))
    if new <= old:
        return after
    needed = (1 - SAVING_PER_QUBIT) ** (new - old) * modelled_t_count(before)
    return after if modelled_t_count(after) <= needed else before
